package ingest_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// checkPromises holds any result to what the documentation of Flow and Skip says.
func checkPromises(t *testing.T, flows []ingest.Flow, stats ingest.Stats) {
	for _, f := range flows {
		for _, addr := range []netip.Addr{f.Src, f.Dst} {
			if !addr.IsValid() || addr.Is4In6() || addr.Zone() != "" {
				t.Fatalf("bad address in %+v", f)
			}
		}
		if f.Start.Unix() < 0 || f.End.Before(f.Start) || f.Src.IsUnspecified() && f.Dst.IsUnspecified() {
			t.Fatalf("impossible flow %+v", f)
		}
	}
	if stats.Flows != uint64(len(flows)) {
		t.Fatalf("%d flows count as %d", len(flows), stats.Flows)
	}
	for _, example := range stats.Examples {
		if text := example.String(); len(text) > 2000 ||
			strings.ContainsFunc(text, func(r rune) bool { return r < ' ' }) {
			t.Fatalf("unsafe to print: %q", text)
		}
	}
}

func fuzzMessages(f *testing.F, seeds func(fixture) bool) {
	for _, fixture := range fixtures(f) {
		if seeds(fixture) {
			f.Add(fixture.data)
		}
	}
	fuzzDecoder(f)
}

// fuzzLines starts from the lines of fixtures and cases that have one of the marks.
func fuzzLines(f *testing.F, marks ...string) {
	var all string
	for _, fixture := range fixtures(f) {
		all += string(fixture.data)
	}
	for _, c := range inputCases(f) {
		all += c.input
	}
	for line := range strings.Lines(all) {
		if slices.ContainsFunc(marks, func(mark string) bool { return strings.Contains(line, mark) }) {
			f.Add([]byte(line))
		}
	}
	fuzzDecoder(f)
}

func FuzzKeyValue(f *testing.F) { fuzzLines(f, "logid=", "SRC=", "RT_FLOW", "time=", "netflow,") }
func FuzzCEF(f *testing.F)      { fuzzLines(f, "CEF:", "LEEF:") }
func FuzzCisco(f *testing.F)    { fuzzLines(f, "%ASA-", "%FTD-") }
func FuzzPANOS(f *testing.F)    { fuzzLines(f, ",TRAFFIC,", ",THREAT,") }
func FuzzSysmon(f *testing.F)   { fuzzLines(f, "UtcTime") }

func fuzzDecoder(f *testing.F) {
	topic := newTopic(f, ingest.Options{})
	f.Fuzz(func(t *testing.T, message []byte) {
		original, decoder := bytes.Clone(message), topic.Decoder()
		flows := decoder.Decode(nil, message, time.Time{})
		checkPromises(t, flows, decoder.TakeStats())
		if len(decoder.Decode(nil, []byte(jsonRow), time.Time{})) != 1 || !bytes.Equal(message, original) {
			t.Fatal("the message harmed the next one, or was changed")
		}
	})
}

func FuzzJSON(f *testing.F) {
	fuzzMessages(f, func(f fixture) bool { return strings.Contains(f.name, ".json") })
}

func FuzzTable(f *testing.F) {
	fuzzMessages(f, func(f fixture) bool { return f.isText() && !strings.Contains(f.name, ".json") })
}

func FuzzProtobuf(f *testing.F) { fuzzMessages(f, func(f fixture) bool { return !f.isText() }) }

// FuzzFile also checks that the flows of a text do not depend on the pieces in which it arrives.
func FuzzFile(f *testing.F) {
	for _, fixture := range fixtures(f) {
		f.Add(fixture.data)
	}
	for _, c := range inputCases(f) {
		f.Add([]byte(c.input))
	}
	topic := newTopic(f, ingest.Options{})
	f.Fuzz(func(t *testing.T, data []byte) {
		flows, stats, _ := drain(ingest.ReaderLike(topic, bytes.NewReader(data)))
		checkPromises(t, flows, stats)
		if bytes.ContainsFunc(data, func(r rune) bool { return r < ' ' && r != '\n' && r != '\t' }) {
			return // encodings are told by the first piece
		}
		if len(data) > 2048 {
			return // a record is scanned again for each piece
		}
		pieces := ingest.ReaderLike(topic, iotest.OneByteReader(bytes.NewReader(data)))
		if again, _, _ := drain(pieces); !slices.Equal(again, flows) {
			t.Fatalf("%d flows at once, %d a byte at a time", len(flows), len(again))
		}
	})
}

// TestSplicedFixtures reaches deeper than a short run of the fuzzers, by joining pieces of real records.
func TestSplicedFixtures(t *testing.T) {
	rounds := 3000
	if os.Getenv("FLOWPRISM_LONG") != "" {
		rounds = 100_000
	}
	all, random, topic := fixtures(t), rand.New(rand.NewPCG(3, 4)), newTopic(t, ingest.Options{})
	decoder := topic.Decoder()
	for range rounds {
		data := bytes.Clone(all[random.IntN(len(all))].data)
		for range 1 + random.IntN(4) {
			donor, at := all[random.IntN(len(all))].data, random.IntN(len(data)+1)
			from, span := random.IntN(len(donor)), 1<<random.IntN(9)
			data = slices.Replace(data, at, min(at+random.IntN(span), len(data)),
				donor[from:min(from+random.IntN(span+1), len(donor))]...)
		}
		flows := decoder.Decode(nil, data, time.Time{})
		checkPromises(t, flows, decoder.TakeStats())
		flows, stats, _ := drain(ingest.ReaderLike(topic, bytes.NewReader(data)))
		checkPromises(t, flows, stats)
	}
}
