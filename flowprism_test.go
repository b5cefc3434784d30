package flowprism_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/flowprism/flowprism"
	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/window"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func save(t *testing.T, e *flowprism.Engine) *bytes.Buffer {
	t.Helper()
	var saved bytes.Buffer
	if err := e.Save(&saved); err != nil {
		t.Fatal(err)
	}
	return &saved
}

// attackedOffice lasts 27 hours, so that every default graph warms up. It has a mesh, and a chain that takes an hour.
func attackedOffice() []ingest.Flow {
	office := synth.Office{Seed: 3, Workstations: 16}
	hour := func(n int) time.Time { return time.Date(2026, time.March, 3, 9+n, 0, 0, 0, time.UTC) }
	desks := office.Desks(hour(0))
	mesh := synth.Attack{Seed: 1, Start: hour(2), Duration: 3 * time.Minute, Port: 4444}.Mesh(desks[:8], 1)
	chain := synth.Attack{Seed: 2, Start: hour(25), Port: 5985}.Tree(desks[8:], 1, 15*time.Minute)
	return slices.Collect(synth.Merge(office.Flows(hour(0), hour(27)), mesh, chain))
}

func TestALoadedEngineGoesOnAsIfItHadNeverStopped(t *testing.T) {
	if testing.Short() {
		t.Skip("it scores a day of traffic twice")
	}
	flows := attackedOffice()
	whole := must(flowprism.New(flowprism.Options{}))
	want := slices.Concat(must(whole.Add(t.Context(), flows)).Alerts, must(whole.Flush(t.Context())).Alerts)
	for _, kind := range []string{"mesh", "spread"} {
		if !slices.ContainsFunc(want, func(a alert.Alert) bool { return a.Kind == kind }) {
			t.Fatalf("there is no %s to compare", kind)
		}
	}
	if graphs := whole.WarmingUp(); len(graphs) > 0 {
		t.Errorf("%v are still warming up", graphs)
	}

	// It stops before its clock has started, in the middle of steps, and after every alert.
	var got []alert.Alert
	e := must(flowprism.New(flowprism.Options{}))
	for at, batch := range slices.Collect(slices.Chunk(flows, 37)) {
		report := must(e.Add(t.Context(), batch))
		got = append(got, report.Alerts...)
		if at%200 == 0 || len(report.Alerts) > 0 {
			e = must(flowprism.Load(flowprism.Options{}, save(t, e)))
		}
		if at%200 == 100 {
			save(t, e)
		}
	}
	got = append(got, must(e.Flush(t.Context())).Alerts...)
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(flows[0].Src), cmpopts.EquateEmpty()); diff != "" {
		t.Error(diff)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	empty := save(t, must(flowprism.New(flowprism.Options{}))).Bytes()
	for settings, want := range map[string]string{
		"step: 0s":                     "Settings:1: step: is 0s",
		"step: 1m\nwindow: 90s":        "Settings:2: window: is 1m30s",
		"sinks: []":                    `"sinks": is not a setting`,
		"home_networks: [office]":      "home_networks",
		"graphs: [":                    "this must be YAML",
		"assets: no-such-hosts.csv":    "no-such-hosts.csv",
		"false_incidents_per_day: -1 ": "use a number above 0",
	} {
		options := flowprism.Options{Settings: settings}
		_, newErr := flowprism.New(options)
		_, loadErr := flowprism.Load(options, bytes.NewReader(empty))
		for _, err := range []error{newErr, loadErr} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q gives %v, want %q", settings, err, want)
			}
		}
	}
}

func trained(t *testing.T) *flowprism.Engine {
	e := must(flowprism.New(flowprism.Options{}))
	for minute := range 40 {
		must(e.Add(t.Context(), flowsOf(minute)))
	}
	return e
}

func TestDamagedStateIsRefused(t *testing.T) {
	saved := save(t, trained(t)).Bytes()
	for at := 0; at < len(saved); at += 1 + at/2 {
		flipped := slices.Clone(saved)
		flipped[at] ^= 1
		for _, data := range [][]byte{saved[:at], flipped} {
			if _, err := flowprism.Load(flowprism.Options{}, bytes.NewReader(data)); err == nil {
				t.Fatalf("state that is damaged at byte %d was loaded", at)
			}
		}
	}
}

func TestReportsTellOfResetsAndLosses(t *testing.T) {
	e := must(flowprism.Load(flowprism.Options{Settings: "window: 10m"}, save(t, trained(t))))
	if notes := must(e.Add(t.Context(), nil)).Notes; !strings.Contains(strings.Join(notes, "\n"), "warms up again") {
		t.Errorf("the notes are %q", notes)
	}
	if graphs := e.WarmingUp(); !slices.Contains(graphs, "all") {
		t.Errorf("only %v are warming up", graphs)
	}

	// The second flow is empty, as a careless caller might leave it.
	stale := flowsOf(-24 * 60)[:2]
	stale[1] = ingest.Flow{}
	late := must(e.Add(t.Context(), slices.Concat(stale, flowsOf(40), flowsOf(41)))).Losses.Late
	if late += must(e.Flush(t.Context())).Losses.Late; late == 0 {
		t.Error("a flow of the day before was not counted as late")
	}
}

func TestAnInterruptedEngineIsNotSaved(t *testing.T) {
	e := trained(t)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, first := e.Add(ended, slices.Concat(flowsOf(40), flowsOf(41), flowsOf(42), flowsOf(43)))
	_, second := e.Flush(t.Context())
	for _, err := range []error{first, second, e.Save(&bytes.Buffer{})} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("the error is %v", err)
		}
	}
}

func TestUsersBuildNoServerOrClient(t *testing.T) {
	packages := programtest.Run(t, exec.Command(programtest.Find(t, "go"), "list", "-deps", "."))
	for name := range strings.Lines(packages) {
		for _, unwanted := range []string{"kafka", "franz", "prometheus", "/internal/sink", "/internal/web"} {
			if strings.Contains(name, unwanted) {
				t.Errorf("the package imports %s", name)
			}
		}
	}
}

func TestTheStagesWorkWithZeroOptions(t *testing.T) {
	if (graphstore.Options{}).Check() == nil {
		t.Error("a store has no default window, so its check must refuse the zero value")
	}
	partition, merger := window.NewPartition(window.Options{}), window.NewMerger(window.Options{})
	for minute := range 50 {
		merger.Add("", partition.Add(flowsOf(minute)))
	}
	merger.Add("", partition.End())
	complete, _ := merger.Complete()

	for _, test := range detector.Tests() {
		store := graphstore.New(graphstore.Options{Window: time.Minute, Step: time.Minute})
		d := must(detector.New(test, detector.Calibration{}))
		var tracker alert.Tracker
		var graph graphstore.Graph
		for _, slice := range complete {
			store.Add(slice.Links)
			store.Window(&graph)
			score, end := must(d.Score(t.Context(), &graph)), slice.Start.Add(time.Minute)
			for _, finding := range score.Findings {
				tracker.Observe(alert.Window{Start: slice.Start, End: end, Graph: &graph}, finding)
			}
			tracker.Advance(end)
			if math.IsNaN(score.Statistic + score.Threshold + score.PValue + score.WarmUp) {
				t.Fatalf("%s scores %+v", test, score)
			}
			d.Learn(score)
			store.Slide()
		}
	}
	if len(complete) != 50 {
		t.Errorf("%d slices, want one for each of 50 minutes", len(complete))
	}
}
