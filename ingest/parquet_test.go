package ingest_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/parquet-go/parquet-go"

	"github.com/flowprism/flowprism/ingest"
)

// parquetFiles were written by Apache Arrow, so that the reader's own library is not the only witness.
// Each has the two usual flows, of which the second is denied, and between them a record that is no flow.
func parquetFiles(t testing.TB) map[string][]byte {
	paths, _ := filepath.Glob("testdata/parquet/*")
	files := map[string][]byte{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		must(t, err)
		files[path] = data
	}
	if len(files) == 0 {
		t.Fatal("no Parquet files")
	}
	return files
}

func TestParquet(t *testing.T) {
	want := []string{
		"10:00:00 10.1.2.3:51234 203.0.113.9:443 6 4000/12 back 0",
		"10:00:15 2001:db8::a:40001 2001:db8:1::53:53 17 200/2 back 0 denied",
		"not_a_flow 1",
	}
	for path, data := range parquetFiles(t) {
		format, _, _ := strings.Cut(filepath.Base(path), ".")
		check := func(flows []ingest.Flow, stats ingest.Stats) {
			t.Helper()
			if diff := cmp.Diff(want, describeResult(flows, stats)); diff != "" || stats.Formats[format] != 2 {
				t.Errorf("%s, read as %v (-want +got):\n%s", path, stats.Formats, diff)
			}
		}
		check(readFiles(t, ingest.Options{}, path))
		check(read(t, data, ingest.Options{Format: format}))
		check(read(t, gzipped(t, data), ingest.Options{}))
	}
}

func readError(t *testing.T, data []byte) string {
	r, err := ingest.NewReader("input", bytes.NewReader(data), ingest.Options{})
	must(t, err)
	if _, _, err = drain(r); err == nil {
		t.Fatal("no error")
	}
	return err.Error()
}

func TestAParquetFileThatIsCutShortSaysSo(t *testing.T) {
	for path, data := range parquetFiles(t) {
		if message := readError(t, data[:len(data)/2]); !strings.Contains(message, "cut short") {
			t.Errorf("%s: %s", path, message)
		}
	}
}

func TestParquetColumnsCanBeMapped(t *testing.T) {
	type link struct{ A, B string }
	type record struct {
		At   int64
		Link link
	}
	var file bytes.Buffer
	must(t, parquet.Write(&file, []record{{noon, link{"10.0.0.1", "10.0.0.2"}}}))
	if message := readError(t, file.Bytes()); !strings.Contains(message, "input.fields") {
		t.Errorf("the refusal is %q", message)
	}
	flows, _ := read(t, file.Bytes(), ingest.Options{Fields: ingest.Fields{Time: "at", Src: "link.a", Dst: "link.b"}})
	expect(t, flows, "12:00:00 10.0.0.1:0 10.0.0.2:0 0 0 0")
}

func FuzzParquet(f *testing.F) {
	for _, data := range parquetFiles(f) {
		f.Add(data)
	}
	topic := newTopic(f, ingest.Options{})
	f.Fuzz(func(t *testing.T, data []byte) {
		flows, stats, _ := drain(ingest.ReaderLike(topic, bytes.NewReader(data)))
		checkPromises(t, flows, stats)
	})
}

func TestParquetNumbersAreReadByTheirLogicalTypes(t *testing.T) {
	type record struct {
		Time     int64    `parquet:"ts"`
		Src      string   `parquet:"src"`
		Dst      string   `parquet:"dst"`
		Duration int32    `parquet:"duration,decimal(3:9)"`
		Bytes    uint32   `parquet:"bytes"`
		Packets  [16]byte `parquet:"packets,decimal(2:38)"`
	}
	var file bytes.Buffer
	must(t, parquet.Write(&file, []record{{noon, "10.0.0.1", "10.0.0.2", 1500, 3_000_000_000, [16]byte{14: 1200 >> 8, 15: 1200 & 0xff}}}))
	flows, _ := read(t, file.Bytes(), ingest.Options{})
	if len(flows) != 1 {
		t.Fatalf("read %+v", flows)
	}
	if f := flows[0]; f.End.Sub(f.Start) != 1500*time.Millisecond || f.Bytes != 3_000_000_000 || f.Packets != 12 {
		t.Errorf("read %+v", f)
	}
}
