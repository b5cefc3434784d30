package evaluation

import (
	"errors"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/drill"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/window"
)

func isLong() bool { return os.Getenv("FLOWPRISM_LONG") != "" }

// trials is few by default, and enough for the documented figures with FLOWPRISM_LONG.
func trials(few, many int) int {
	if isLong() {
		return many
	}
	return few
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func capture(t *testing.T, name string) string {
	t.Helper()
	if os.Getenv("FLOWPRISM_DATA") == "" || testing.Short() {
		t.Skip("needs the public captures in FLOWPRISM_DATA, and no -short")
	}
	t.Parallel()
	return filepath.Join(os.Getenv("FLOWPRISM_DATA"), "data", name)
}

func flowsOf(t *testing.T, path string) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		reader, err := ingest.Open([]string{path}, ingest.Options{})
		must(t, err)
		defer func() { must(t, reader.Close()) }()
		for batch := make([]ingest.Flow, 1024); ; {
			n, err := reader.Read(batch)
			if errors.Is(err, io.EOF) {
				return
			}
			must(t, err)
			for _, flow := range batch[:n] {
				if !yield(flow) {
					return
				}
			}
		}
	}
}

func settings(length, step time.Duration) engine.Config {
	c := engine.DefaultConfig()
	c.Window, c.Step = length, step
	return c
}

func cut(t *testing.T, c engine.Config, flows iter.Seq[ingest.Flow]) (traffic []window.Slice) {
	t.Helper()
	read, stop := synth.Reader(flows)
	defer stop()
	_, err := service.Replay(t.Context(), read, c.WindowOptions(), func(step service.Step) error {
		traffic = append(traffic, step.Slices...)
		return nil
	})
	must(t, err)
	return traffic
}

func watch(t *testing.T, c engine.Config, traffic []window.Slice) engine.Report {
	t.Helper()
	report, err := engine.New(c, engine.Options{}).Advance(t.Context(), traffic, traffic[len(traffic)-1].Start.Add(c.Step))
	must(t, err)
	if len(report.Unscored) > 0 {
		t.Errorf("windows went unscored: %v", report.Unscored)
	}
	return report
}

func opened(alerts []alert.Alert) []alert.Alert {
	return slices.DeleteFunc(slices.Clone(alerts), func(a alert.Alert) bool { return a.Status != alert.Open })
}

func logAlerts(t *testing.T, alerts []alert.Alert) {
	t.Helper()
	for _, a := range alerts {
		t.Logf("%s %s %s/%s %v > %v: %s", a.WindowEnd.Format(time.RFC3339), a.Graph, a.Detector, a.Residual, a.Statistic, a.Threshold, a.Summary)
	}
}

func mesh(hosts int, density float64) drill.Attack {
	return drill.Attack{Shape: detector.Mesh, Size: hosts, Density: density}
}

func block(sources, targets int, density float64) drill.Attack {
	return drill.Attack{Shape: detector.Block, Size: sources + targets, Sources: sources, Density: density}
}

// plant fails unless the given share of the attacks is found, and returns the incidents of the untouched traffic.
func plant(t *testing.T, c engine.Config, traffic []window.Slice, trials int, share float64, attacks ...drill.Attack) (untouched int) {
	t.Helper()
	result, err := drill.Run(t.Context(), traffic, c, drill.Options{Attacks: attacks, Trials: trials, Seed: 1})
	must(t, err)
	var found, tried int
	for _, row := range result.Rows {
		t.Logf("%s of %v: found %d of %d, F1 %v, after %v s", row.Shape, row.Attack, row.Found, row.Trials, row.F1, row.DelaySeconds)
		found, tried = found+row.Found, tried+row.Trials
	}
	t.Logf("untouched: %+v", result.Untouched)
	if tried == 0 || float64(found) < share*float64(tried) {
		t.Errorf("found %d of %d, want a share of %v", found, tried, share)
	}
	return result.Untouched.Incidents
}
