package engine_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func TestSavingAndLoadingAtAnyPointChangesNothing(t *testing.T) {
	const from, to = 9 * 60, 11*60 + 30
	c := engine.DefaultConfig()
	c.Graphs = []engine.Graph{{Name: "all", Detectors: []string{"l1", "norm", "chi2"}}, {Name: "slow", Window: 12 * time.Minute, Step: 3 * time.Minute}}
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 0))
		when := func() int { return from + 35 + random.IntN(100) }
		traffic := cut(c, synth.Office{Seed: seed, Workstations: 12}.Flows(minute(from), minute(to)),
			mesh(when(), 1, 445), sweep(when(), 2, 22), attackAt(when(), 80).Flood(hosts(5, 3), hosts(6, 1)[0], 9000))
		whole := engine.New(c, engine.Options{})
		want := play(t, whole, traffic, from, to)

		var got engine.Report
		m := engine.New(c, engine.Options{})
		for at := from; at < to; {
			next := min(at+1+random.IntN(6), to)
			report := play(t, m, traffic, at, next)
			got.Alerts, got.Scores, at = append(got.Alerts, report.Alerts...), append(got.Scores, report.Scores...), next
			var resets []string
			if m, resets = restart(t, m, c); len(resets) > 0 {
				t.Fatal(resets)
			}
		}
		if len(want.Alerts) < 3 {
			t.Fatalf("seed %d: only %d alerts to compare", seed, len(want.Alerts))
		}
		text := func(r engine.Report, m *engine.Monitor) string {
			incidents, _ := json.MarshalIndent(m.Incidents(), "", "")
			return fmt.Sprint(r.Alerts, r.Scores, m.Status(), m.Trace("", "all", "l1", "history"), string(incidents))
		}
		if a, b := text(want, whole), text(got, m); a != b {
			t.Fatalf("seed %d: %s", seed, cmp.Diff(a, b))
		}
	}
}

func TestAChangedConfigurationKeepsWhatStillApplies(t *testing.T) {
	c := engine.DefaultConfig()
	m := engine.New(c, engine.Options{})
	play(t, m, cut(c, routine(0, 40)), 0, 40)

	c.Graphs = []engine.Graph{
		{Name: "all", Detectors: []string{"l1", "spca"}}, {Name: "admin"}, {Name: "slow", Window: time.Hour}, {Name: "dns"},
		{Name: "links", Detectors: []string{"surprise"}, Step: 10 * time.Minute},
	}
	m, resets := restart(t, m, c)
	want := []string{
		"detector spca/history is new to graph all, and starts its warm-up",
		"graph admin has another filter, so it keeps its history but warms up again",
		"graph dns is new, and starts its warm-up",
		"graph links has another step, so its history is dropped and it warms up again",
		"graph mail is no longer configured, so its history is dropped",
		"graph slow has another window or step, so it keeps its history but warms up again",
	}
	if diff := cmp.Diff(want, resets); diff != "" {
		t.Error(diff)
	}
	expectIncidents(t, play(t, m, cut(c, routine(40, 50), mesh(41, 1, 445)), 40, 50).Alerts, "mesh 12")
}

func TestDamagedAndNewerStatesAreRefused(t *testing.T) {
	c := engine.DefaultConfig()
	m := engine.New(c, engine.Options{})
	play(t, m, cut(c, routine(0, 45), mesh(40, 1, 445)), 0, 45)
	data, _ := m.MarshalBinary()
	for length := 0; length < len(data); length += len(data) / 40 {
		if _, _, err := engine.Restore(c, engine.Options{}, data[:length]); !errors.Is(err, codec.ErrDamaged) {
			t.Fatalf("the first %d bytes gave %v", length, err)
		}
	}
	data[0]++
	if _, _, err := engine.Restore(c, engine.Options{}, data); !errors.Is(err, codec.ErrNewer) || !strings.Contains(err.Error(), "upgrade") {
		t.Error(err)
	}
}
