package ingest_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

func drain(r *ingest.Reader) (flows []ingest.Flow, stats ingest.Stats, err error) {
	for batch := make([]ingest.Flow, 100); err == nil; {
		var n int
		n, err = r.Read(batch)
		flows = append(flows, batch[:n]...)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return flows, r.Stats(), errors.Join(err, r.Close())
}

func readFiles(t testing.TB, options ingest.Options, paths ...string) ([]ingest.Flow, ingest.Stats) {
	t.Helper()
	r, err := ingest.Open(paths, options)
	if err != nil {
		t.Fatal(err)
	}
	flows, stats, err := drain(r)
	if err != nil {
		t.Fatal(err)
	}
	return flows, stats
}

// TestOutsideSamples checks records that the exporters' own projects publish, against the tables that come with them.
func TestOutsideSamples(t *testing.T) {
	data := os.Getenv("FLOWPRISM_DATA")
	if data == "" {
		t.Skip("set FLOWPRISM_DATA to the folder of real data")
	}
	for _, folder := range []string{"samples", "cases"} {
		table, err := os.ReadFile(filepath.Join(data, "formats", folder, "expected.tsv"))
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
			name, want, _ := strings.Cut(row, "\t")
			t.Run(name, func(t *testing.T) {
				flows, stats := readFiles(t, ingest.Options{KeepUntimed: true}, filepath.Join(data, "formats", folder, name))
				format, _, _ := strings.Cut(want, "\t")
				first, start := flows[0], "-"
				if !first.Start.IsZero() {
					start = first.Start.Format(time.RFC3339Nano)
				}
				got := fmt.Sprintf("%s\t%d\t%v\t%v\t%d\t%s", format, stats.Formats[format], first.Src, first.Dst, first.DstPort, start)
				if got != want || len(stats.Formats) != 1 || stats.Errors() > 0 {
					t.Errorf("got  %s\nwant %s\n%+v", got, want, stats)
				}
			})
		}
	}
}
