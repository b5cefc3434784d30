package evaluation

import (
	"testing"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/drill"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func monday() time.Time { return time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC) }

// The office has days, nights and weekends, a nightly backup, and desks that change address.
func TestWeeksWithoutAttackStayUnderTheCeiling(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates weeks")
	}
	t.Parallel()
	days, c := trials(14, 28), engine.DefaultConfig()
	office := synth.Office{Seed: 3, Workstations: trials(15, 100), Churn: 0.02}
	traffic := cut(t, c, office.Flows(monday(), monday().AddDate(0, 0, days)))
	for _, ceiling := range []float64{1, 0.2}[:trials(1, 2)] {
		c.FalseIncidentsPerDay = ceiling
		incidents := opened(watch(t, c, traffic).Alerts)
		logAlerts(t, incidents)
		if t.Logf("ceiling %v: %d incidents in %d days", ceiling, len(incidents), days); float64(len(incidents)) > ceiling*float64(days) {
			t.Error("over the ceiling")
		}
	}
}

// A monitor that has only seen a weekend meets a whole office at once. A few incidents are its price, but not one for each desk.
func TestTheFirstMondayIsNoStorm(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates days")
	}
	t.Parallel()
	c := engine.DefaultConfig()
	for _, before := range []time.Duration{61 * time.Hour, 36 * time.Hour} {
		traffic := cut(t, c, synth.Office{Seed: 4, Workstations: trials(40, 200)}.Flows(monday().Add(-before), monday().Add(18*time.Hour)))
		incidents := opened(watch(t, c, traffic).Alerts)
		if logAlerts(t, incidents); len(incidents) > 6 {
			t.Errorf("%d incidents after a start %v before Monday", len(incidents), before)
		}
	}
}

// Desks that browse form new pairs all day, which must not excuse new pairs among themselves.
func TestAttacksAmongBusyDesksAreFound(t *testing.T) {
	t.Parallel()
	c, start := engine.DefaultConfig(), monday().Add(9*time.Hour)
	traffic := cut(t, c, synth.Office{Seed: 6, Workstations: 60}.Flows(start, start.Add(2*time.Hour)))
	plant(t, c, traffic, trials(3, 30), 0.9, mesh(15, 0.7), mesh(7, 0.8), block(12, 25, 0.5), block(4, 10, 0.9),
		drill.Attack{Shape: detector.FanOut, Size: 1000}, drill.Attack{Shape: detector.FanIn, Size: 1000}, drill.Attack{Shape: detector.Flood, Size: 10000})
}
