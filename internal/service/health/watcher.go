package health

import (
	"slices"
	"time"
)

const (
	// recentPeriod is how long a loss counts against health, and the time over which rates are taken.
	recentPeriod = 2 * time.Minute
	// samplePause is the time between the samples that are kept of that period.
	samplePause = 5 * time.Second
)

// Watcher turns a series of facts into reports. It is for one goroutine.
type Watcher struct {
	settings Settings
	started  time.Time
	samples  []sample
	// began is when each state's cause was first seen, if it has been seen ever since.
	began   map[State]time.Time
	through time.Time
	rhythms rhythms
}

type sample struct {
	at        time.Time
	counts    Counts
	lag       int64
	exporters map[string]exporterCounts
}

// NewWatcher is for a process that starts now.
func NewWatcher(settings Settings) *Watcher {
	now := time.Now()
	return &Watcher{settings: settings, started: now, samples: []sample{{at: now}}, began: map[State]time.Time{}}
}

// moment is what each rule looks at.
type moment struct {
	*Watcher
	Facts
	// recent is what has been counted since the oldest sample.
	recent Counts
	oldest sample
	// listed has the exporters as the report shows them.
	listed []Exporter
}

// Assess should be called about once a second.
func (w *Watcher) Assess(facts Facts) Report {
	w.remember(facts)
	m := moment{Watcher: w, Facts: facts, oldest: w.samples[0], recent: facts.since(w.samples[0].counts)}
	m.listed = withDatagrams(m.listExporters(), facts.Senders)

	healthy := Condition{Label: "Watching", Explanation: "Every test is scoring each window."}
	if !w.settings.Scores {
		healthy = Condition{
			Label:       "Aggregating",
			Explanation: "This node only reduces flows. Incidents are on the nodes of --role detect.",
		}
	}
	report := newReport(healthy,
		m.readiness(), m.silence(), m.unreadable(), m.lostRecords(), m.lostDatagrams(), m.dropping(m.recent, m.listed),
		m.openTransaction(), m.heldBack(), m.stalled(), m.behind(), m.stoppedExporters(),
		m.unscored(), m.failingSinks(), m.nothingInside(), m.warmUp())
	report.Exporters, report.Notes = m.listed, m.offsets()
	return report
}

func (w *Watcher) remember(facts Facts) {
	if time.Since(w.samples[len(w.samples)-1].at) >= samplePause {
		w.samples = append(w.samples, sample{time.Now(), facts.Counts, facts.lag(), countExporters(facts.Exporters)})
	}
	for len(w.samples) > 1 && time.Since(w.samples[1].at) >= recentPeriod {
		w.samples = slices.Delete(w.samples, 0, 1)
	}
}

// lasted returns how long a state's cause has held without a break, or a negative time if it does not hold.
func (w *Watcher) lasted(state State, holds bool) time.Duration {
	if !holds {
		delete(w.began, state)
		return -1
	}
	if w.began[state].IsZero() {
		w.began[state] = time.Now()
	}
	return time.Since(w.began[state])
}
