package demo

import (
	"fmt"
	"io"
	"iter"
	"os"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service"
)

func TestEachAttackRaisesOneIncidentAndTheOfficeNone(t *testing.T) {
	want := []string{"mesh tcp/445", "block tcp/3389", "fan-out tcp/22", "mesh udp/16464", "fan-in udp/123", "flood tcp/443"}
	days := 1
	if os.Getenv("FLOWPRISM_LONG") != "" {
		days = 40 // the demo's traffic depends on the day on which it is run
	} else if testing.Short() {
		t.Skip("scores half a million flows")
	}
	for day := range days {
		from := workingMorning(time.Date(2026, 3, 3+3*day, 0, 0, 0, 0, time.UTC))
		firstAttack := from.Add(61 * time.Minute)
		var got []string
		for _, i := range incidentsIn(t, story(from, firstAttack, func(time.Time, string) {}), firstAttack.Add(time.Duration(len(want))*attackEvery)) {
			got = append([]string{fmt.Sprint(i.Shape, " ", i.Ports[0])}, got...)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("on %s:\n%s", from.Format(time.DateOnly), diff)
		}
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
		"2026-03-03T00:00:00Z":      "2026-03-02T10:00:00Z",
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
