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
	for _, set := range []string{"samples", "cases"} {
		folder, rows := expectedRows(t, set)
		for _, row := range rows {
			name, want, _ := strings.Cut(row, "\t")
			t.Run(name, func(t *testing.T) {
				flows, stats := readFiles(t, ingest.Options{KeepUntimed: true}, filepath.Join(folder, name))
				format, _, _ := strings.Cut(want, "\t")
				first, start := flows[0], "-"
				if !first.Start.IsZero() {
					start = first.Start.Format(time.RFC3339Nano)
				}
				got := fmt.Sprintf("%s\t%d\t%v\t%v\t%d\t%s", format, stats.Formats[format], first.Src, first.Dst,
					first.DstPort, start)
				if got != want || len(stats.Formats) != 1 || stats.Errors() > 0 {
					t.Errorf("got  %s\nwant %s\n%+v", got, want, stats)
				}
			})
		}
	}
}

// TestFieldCases checks made-up inputs that have the faults found in public reports. A dash is not checked.
func TestFieldCases(t *testing.T) {
	folder, rows := expectedRows(t, "field")
	for _, row := range rows {
		want := strings.Split(row, "\t")
		t.Run(want[0], func(t *testing.T) {
			flows, stats := readFiles(t, ingest.Options{}, filepath.Join(folder, want[0]))
			newFlows, bytes := totals(flows)
			f := flows[0]
			got := strings.Fields(fmt.Sprintln(want[0], newFlows, bytes,
				f.Src, f.Dst, f.DstPort, f.Protocol, f.Start.Format(time.RFC3339Nano), f.TwoWay))
			for i := range want {
				if got[i] != want[i] && want[i] != "-" || stats.Errors() > 0 {
					t.Fatalf("got  %s\nwant %s\n%+v", got, want, stats)
				}
			}
		})
	}
}

func totals(flows []ingest.Flow) (newFlows, bytes uint64) {
	for _, f := range flows {
		bytes += f.Bytes
		if !f.Continued {
			newFlows++
		}
	}
	return newFlows, bytes
}

// expectedRows reads the table of right results that comes with a folder of outside data.
func expectedRows(t *testing.T, name string) (folder string, rows []string) {
	data := os.Getenv("FLOWPRISM_DATA")
	if data == "" {
		t.Skip("set FLOWPRISM_DATA to the folder of real data")
	}
	folder = filepath.Join(data, "formats", name)
	table, err := os.ReadFile(filepath.Join(folder, "expected.tsv"))
	must(t, err)
	return folder, strings.Split(strings.TrimSpace(string(table)), "\n")[1:]
}
