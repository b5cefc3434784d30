package ingest_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/ingest"
)

func write(t *testing.T, folder, name string, data []byte) string {
	path := filepath.Join(folder, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

// rows returns a table with a flow at each of count seconds after noon.
func rows(first, step, count int) []byte {
	text := []byte("ts,src,dst\n")
	for i := range count {
		text = fmt.Appendf(text, "%d,10.0.0.1,10.0.0.2\n", noon+first+i*step)
	}
	return text
}

func byStart(a, b ingest.Flow) int { return a.Start.Compare(b.Start) }

func TestFilesMergeInTimeOrder(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "a.csv", rows(5000, 1, 1000))
	write(t, folder, "b.csv", rows(0, 3, 2000))
	write(t, folder, "day/c.csv.gz", gzipped(t, rows(1, 2, 700)))
	write(t, folder, "day/empty.csv", nil)
	write(t, folder, "notes.zip", []byte("PK\x03\x04\x14\x00\x00\x00"))
	write(t, folder, ".hidden/d.csv", rows(0, 1, 5))

	r, err := ingest.Open([]string{filepath.Join(folder, "*.csv"), folder}, ingest.Options{})
	must(t, err)
	flows, stats, err := drain(r)
	must(t, err)
	if done, total := r.Progress(); done != total || total == 0 {
		t.Errorf("progress ends at %d of %d", done, total)
	}
	if len(flows) != 3700 || stats.Flows != 3700 || !slices.IsSortedFunc(flows, byStart) || stats.Errors() != 1 {
		t.Errorf("%d flows, sorted %v, %+v", len(flows), slices.IsSortedFunc(flows, byStart), stats)
	}
}

func TestAFlowFromTheFutureDoesNotHoldItsFileBack(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "a.csv", slices.Concat(rows(2e9, 1, 1), rows(0, 2, 500)))
	write(t, folder, "b.csv", rows(1, 2, 500))
	flows, _ := readFiles(t, ingest.Options{}, folder)
	flows = slices.DeleteFunc(flows, func(f ingest.Flow) bool { return f.Start.Year() > 2025 })
	if len(flows) != 1000 || !slices.IsSortedFunc(flows, byStart) {
		t.Errorf("%d flows, sorted %v", len(flows), slices.IsSortedFunc(flows, byStart))
	}
}

func TestSort(t *testing.T) {
	if flows, _ := read(t, rows(0, -1, 1000), ingest.Options{Sort: true}); len(flows) != 1000 ||
		!slices.IsSortedFunc(flows, byStart) {
		t.Errorf("%d flows, sorted %v", len(flows), slices.IsSortedFunc(flows, byStart))
	}
}

func TestALaterDateSettlesTheOrder(t *testing.T) {
	path := write(t, t.TempDir(), "a.csv",
		[]byte("ts,src,dst\n"+strings.Repeat("06/02/2025 12:00,::1,::2\n", 9000)+"06/13/2025 12:00,::1,::2\n"))
	flows, stats := readFiles(t, ingest.Options{}, path)
	if expect(t, flows[:1], "12:00:00 ::1:0 ::2:0 0 0 0"); stats.Flows != 9001 {
		t.Errorf("%+v", stats)
	}
}

func TestACutArchiveGivesItsFlowsAndThenAnError(t *testing.T) {
	packed := gzipped(t, rows(0, 1, 50_000))
	r, err := ingest.Open([]string{write(t, t.TempDir(), "a.gz", packed[:len(packed)/2])}, ingest.Options{})
	must(t, err)
	if flows, _, err := drain(r); len(flows) < 10_000 || err == nil ||
		!strings.Contains(err.Error(), "a.gz: the compressed data is cut short") {
		t.Errorf("%d flows, %v", len(flows), err)
	}
}

func TestAPipeGivesFlowsAsTheyCome(t *testing.T) {
	for _, text := range [][]byte{[]byte(header + csvRow), []byte(jsonRow), load(t, "goflow2-protobuf.bin")} {
		in, out := io.Pipe()
		go func() { _, _ = out.Write(text) }()
		r, err := ingest.NewReader("pipe", in, ingest.Options{})
		must(t, err)
		if n, err := r.Read(make([]ingest.Flow, 100)); n == 0 {
			t.Errorf("%q: %v", text, err)
		}
		must(t, out.Close())
	}
}
