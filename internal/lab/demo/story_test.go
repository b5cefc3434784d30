package demo

import (
	"io"
	"iter"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service"
)

func TestTheIntrusionIsOneIncidentAndEveryKindIsReported(t *testing.T) {
	if testing.Short() {
		t.Skip("scores a million flows")
	}
	script := firstScript(workingMorning(time.Now()))
	incidents := incidentsIn(t, script.flows(func(time.Time, string) {}), script.FirstAttack.Add(8*attackEvery+outageLength))
	slices.Reverse(incidents)
	checkIntrusion(t, script, incidents[0])
	reported := map[string]bool{}
	for _, i := range incidents {
		for _, chapter := range i.Story {
			reported[chapter.Kind] = true
			t.Log(i.Incident, chapter.Began.Format(time.TimeOnly), chapter.Summary)
		}
	}
	for _, kind := range alert.Kinds() {
		if !reported[kind.Name] && kind.Name != "shift" {
			t.Errorf("no incident has a %s", kind.Name)
		}
	}
}

func checkIntrusion(t *testing.T, script Script, first alert.Incident) {
	t.Helper()
	var kinds []string
	for _, chapter := range first.Story {
		kinds = append(kinds, chapter.Kind)
	}
	if diff := cmp.Diff([]string{"callback", "spread", "upload"}, kinds); diff != "" {
		t.Errorf("the first incident's story: %s", diff)
	}
	for _, tactic := range []string{"Command and Control", "Lateral Movement", "Exfiltration"} {
		if !slices.ContainsFunc(first.Techniques, func(t alert.Technique) bool { return t.Tactic == tactic }) {
			t.Errorf("no technique of %s is among %v", tactic, first.Techniques)
		}
	}
	if opened := first.Timeline[0].WindowEnd; opened.Before(script.Intrusion.Add(-dwell)) {
		t.Errorf("an incident opened at %v, before any attack", opened)
	}
}

func incidentsIn(t *testing.T, flows iter.Seq[ingest.Flow], until time.Time) []alert.Incident {
	t.Helper()
	next, stop := iter.Pull(synth.Batches(flows, 1000))
	defer stop()
	read := func(into []ingest.Flow) (int, error) {
		if batch, _ := next(); batch[len(batch)-1].Start.Before(until) {
			return copy(into, batch), nil
		}
		return 0, io.EOF
	}
	config := engine.DefaultConfig()
	m := engine.New(config, engine.Options{})
	if _, err := service.Replay(t.Context(), read, config.WindowOptions(), func(step service.Step) error {
		_, err := m.Advance(t.Context(), step.Slices, step.Through)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return m.Incidents()
}

func TestTheDemoStartsOnAWorkingMorningInThePast(t *testing.T) {
	for now, want := range map[string]string{
		"2026-03-04T00:00:00Z":      "2026-03-03T10:00:00Z",
		"2026-03-03T00:00:00Z":      "2026-02-27T10:00:00Z",
		"2026-03-02T23:00:00Z":      "2026-02-27T10:00:00Z",
		"2026-03-01T12:00:00Z":      "2026-02-27T10:00:00Z",
		"2026-03-05T08:00:00+13:00": "2026-03-03T10:00:00Z",
	} {
		at, _ := time.Parse(time.RFC3339, now)
		if got := workingMorning(at).Format(time.RFC3339); got != want {
			t.Errorf("at %s it starts at %s, want %s", now, got, want)
		}
	}
}
