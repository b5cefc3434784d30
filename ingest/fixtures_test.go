package ingest_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/lab/goflow"
	"github.com/flowprism/flowprism/internal/service/source"
)

// fixture is a file of testdata/formats. Each holds the same two flows, and its name starts with that of its format.
type fixture struct {
	name, format string
	data         []byte
}

func fixtures(t testing.TB) (all []fixture) {
	paths, _ := filepath.Glob("testdata/formats/*")
	for _, path := range paths {
		name := filepath.Base(path)
		format, _, _ := strings.Cut(name, ".")
		all = append(all, fixture{name, format, load(t, name)})
	}
	if len(all) == 0 {
		t.Fatal("no fixtures")
	}
	return all
}

func load(t testing.TB, name string) []byte {
	data, err := os.ReadFile(filepath.Join("testdata/formats", name))
	must(t, err)
	return data
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f fixture) isText() bool { return !strings.HasSuffix(f.name, ".bin") }

func (f fixture) check(t *testing.T, flows []ingest.Flow, stats ingest.Stats) {
	t.Helper()
	first, second := "4000 12", "200 2"
	switch f.format {
	case "hubble-json", "windows-firewall", "sysmon-json", "sysmon-xml":
		first, second = "0 0", "0 0"
	case "cisco-asa":
		first, second = "4000 0", "200 0"
	case "tshark-fields", "netfilter":
		first, second = "4000 1", "200 1"
	}
	expect(t, flows,
		"10:00:00 10.1.2.3:51234 203.0.113.9:443 6 "+first, "10:00:15 2001:db8::a:40001 2001:db8:1::53:53 17 "+second)
	if stats.Formats[f.format] != 2 ||
		stats.Errors()+stats.Guessed+stats.RepairedTimes+stats.Unread+stats.AssumedYear > 0 {
		t.Errorf("want two clean flows of %s, got %+v", f.format, stats)
	}
}

// expect compares flows in brief. The date shows unless it is 2 June 2025.
func expect(t *testing.T, flows []ingest.Flow, want ...string) {
	t.Helper()
	var got []string
	for _, f := range flows {
		start := strings.TrimPrefix(f.Start.Format("2006-01-02 15:04:05.999999999"), "2025-06-02 ")
		got = append(got, fmt.Sprintf("%s %v:%d %v:%d %d %d %d", start, f.Src, f.SrcPort, f.Dst, f.DstPort, f.Protocol,
			f.Bytes, f.Packets))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("flows (-want +got):\n%s", diff)
	}
}

// read returns no error for an input without flows, whose Stats tell why.
func read[Text string | []byte](t testing.TB, text Text, options ingest.Options) ([]ingest.Flow, ingest.Stats) {
	t.Helper()
	r, err := ingest.NewReader("input", bytes.NewReader([]byte(text)), options)
	must(t, err)
	flows, stats, err := drain(r)
	if len(flows) > 0 {
		must(t, err)
	}
	return flows, stats
}

func newTopic(t testing.TB, options ingest.Options, heads ...string) *ingest.Topic {
	topic, err := ingest.NewTopic("topic", options, func() (messages [][]byte) {
		for _, head := range heads {
			messages = append(messages, []byte(head))
		}
		return messages
	})
	must(t, err)
	return topic
}

func gzipped(t testing.TB, data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(data)
	must(t, err)
	must(t, w.Close())
	return out.Bytes()
}

func TestEveryFormatAsAFile(t *testing.T) {
	zstdEncoder, err := zstd.NewWriter(nil)
	must(t, err)
	for _, f := range fixtures(t) {
		forms := map[string][]byte{"clean": f.data, "gzip": gzipped(t, f.data),
			"zstd": zstdEncoder.EncodeAll(f.data, nil)}
		if f.isText() {
			crlf := bytes.ReplaceAll(f.data, []byte("\n"), []byte("\r\n"))
			forms["mark and CRLF"] = slices.Concat([]byte("\ufeff"), crlf)
			forms["no last line feed"] = bytes.TrimSpace(f.data)
			forms["blank lines"] = slices.Concat([]byte("\n \n"),
				bytes.ReplaceAll(f.data, []byte("\n"), []byte("\n\n")))
			forms["title"] = slices.Concat([]byte("Flows from the office to the world\n"), f.data)
			forms["UTF-16LE"], _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(crlf)
			forms["UTF-16BE without a mark"], _ = unicode.UTF16(unicode.BigEndian,
				unicode.IgnoreBOM).NewEncoder().Bytes(f.data)
		}
		for form, data := range forms {
			t.Run(f.name+"/"+form, func(t *testing.T) {
				flows, stats := read(t, data, ingest.Options{})
				f.check(t, flows, stats)
			})
		}
		t.Run(f.name+"/a byte at a time, with its format named", func(t *testing.T) {
			r, err := ingest.NewReader("input", iotest.OneByteReader(bytes.NewReader(f.data)),
				ingest.Options{Format: f.format})
			must(t, err)
			flows, stats, err := drain(r)
			must(t, err)
			f.check(t, flows, stats)
		})
	}
}

func TestEveryFormatOnATopic(t *testing.T) {
	for _, f := range fixtures(t) {
		forms := map[string][][]byte{"one message": {f.data}, "compressed": {gzipped(t, f.data)}}
		if f.isText() && !strings.HasSuffix(f.name, ".json") && !strings.Contains(f.name, ".old.") {
			forms["a line to a message"] = bytes.Split(f.data, []byte("\n"))
		}
		for form, messages := range forms {
			t.Run(f.name+"/"+form, func(t *testing.T) {
				topic := newTopic(t, ingest.Options{})
				partitions := []*ingest.Decoder{topic.Decoder(), topic.Decoder(), topic.Decoder()}
				var flows []ingest.Flow
				var stats ingest.Stats
				for i, message := range messages {
					flows = partitions[i%3].Decode(flows, message, time.Now())
					stats.Add(partitions[i%3].TakeStats())
				}
				f.check(t, flows, stats)
			})
		}
	}
}

func TestFormatsMixOnOneTopic(t *testing.T) {
	decoder := newTopic(t, ingest.Options{}).Decoder()
	for _, f := range fixtures(t) {
		t.Run(f.name, func(t *testing.T) {
			flows := decoder.Decode(nil, f.data, time.Time{})
			f.check(t, flows, decoder.TakeStats())
		})
	}
}

func TestWhatFlowprismWritesReadsBackTheSame(t *testing.T) {
	for _, f := range fixtures(t) {
		want, _ := read(t, f.data, ingest.Options{})
		var printed bytes.Buffer
		must(t, source.NewPrinter(&printed, false).Print(want))
		for _, written := range [][]byte{printed.Bytes(), goflow.Append(goflow.Append(nil, &want[0]), &want[1])} {
			if got, _ := read(t, written, ingest.Options{}); !slices.Equal(got, want) {
				t.Errorf("%s as %q:\ngot  %+v\nwant %+v", f.name, written, got, want)
			}
		}
	}
}

func TestANamedFormatAdmitsNoOther(t *testing.T) {
	for _, f := range fixtures(t) {
		if flows, stats := read(t, f.data, ingest.Options{Format: "elastiflow"}); f.format != "elastiflow-json" &&
			(len(flows) > 0 || !strings.Contains(stats.Err().Error(), "leave out --format")) {
			t.Errorf("%s: %d flows, %v", f.name, len(flows), stats.Err())
		}
	}
}

func TestTheVocabularyHasRoomForTheUsersNames(t *testing.T) {
	spare, fields := ingest.SpareKeys(newTopic(t, ingest.Options{})), reflect.TypeFor[ingest.Fields]().NumField()
	if spare < fields {
		t.Errorf("there is room for %d more keys, and a user may name %d", spare, fields)
	}
}
