package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// scope is one part of the traffic, with graphs and incidents of its own.
type scope struct {
	name    string
	graphs  []*graph // shortest window first
	tracker alert.Tracker
	// lastSlice is the start of the latest slice.
	lastSlice time.Time
}

// graph is one plan at work in one scope.
type graph struct {
	plan  *Plan
	store *graphstore.Store
	tests []*test
	// end is that of the step being filled. It is zero while the scope has had no flow for a whole window.
	end time.Time
	// steps counts the closed steps, as far as the plan's settling.
	steps int
	size  graphstore.Size
}

type test struct {
	detector *detector.Detector
	latest   Score
	trace    []Sample
}

func (m *Monitor) newScope(name string) *scope {
	s := &scope{name: name}
	s.tracker.Options = m.trackerOptions(name)
	limits := m.config.Limits
	for at := range m.plans {
		plan := &m.plans[at]
		s.graphs = append(s.graphs, &graph{plan: plan, tests: newTests(plan), store: graphstore.New(graphstore.Options{
			Window: plan.Window, Step: plan.Step, MaxHosts: limits.Hosts, MaxPairs: limits.Pairs, MaxHistory: limits.History,
		})})
	}
	return s
}

func newTests(plan *Plan) (tests []*test) {
	for at, name := range plan.Tests {
		d, _ := detector.New(name, plan.calibrations[at]) // a plan has only tests that exist
		tests = append(tests, &test{detector: d})
	}
	return tests
}

func (m *Monitor) trackerOptions(scope string) alert.Options {
	return alert.Options{
		Scope: scope, HomeNetworks: m.config.HomeNetworks.Prefixes(),
		LearnAfter: max(m.config.LearnAfter, m.config.Window), MaxOpen: m.config.Limits.OpenIncidents,
	}
}

func (m *Monitor) add(s *scope, slice window.Slice, report *Report) {
	began := time.Now()
	s.lastSlice = slice.Start
	if missing := len(s.graphs) - len(m.links); missing > 0 {
		m.links = append(m.links, make([][]window.Link, missing)...)
	}
	shed := make([]uint64, len(s.graphs))
	var adding sync.WaitGroup
	for at, g := range s.graphs {
		if g.end.IsZero() {
			g.end = endOfStep(slice.Start, g.plan.Step)
		}
		add := func() { shed[at] = g.store.Add(g.plan.filter.sift(slice.Links, &m.links[at])) }
		if len(slice.Links) >= parallelPairs {
			adding.Go(add)
		} else {
			add()
		}
	}
	adding.Wait()
	report.Shed += slices.Max(shed)
	report.Updating += time.Since(began)
}

// endOfStep counts steps from 1970, as slices do.
func endOfStep(t time.Time, step time.Duration) time.Time {
	into := (time.Duration(t.UnixNano())%step + step) % step
	return t.Add(step - into).UTC()
}

// onsetWindows are the one in which an incident opens and the one before, when its attack may have begun.
const onsetWindows = 2

// closeSteps scores the windows that end by the limit, and resolves the incidents that do.
func (m *Monitor) closeSteps(ctx context.Context, s *scope, limit time.Time, report *Report) error {
	for end := s.nextEnd(); !end.IsZero() && !end.After(limit); end = s.nextEnd() {
		m.advanceTracker(s, end.Add(-time.Nanosecond), report)
		for _, g := range s.graphs {
			if !g.end.Equal(end) {
				continue
			}
			if err := m.examine(ctx, s, g, report); err != nil {
				return err
			}
		}
		before := len(report.Alerts)
		m.advanceTracker(s, end, report)
		opened := slices.ContainsFunc(report.Alerts[before:], func(a alert.Alert) bool { return a.Status == alert.Open })
		// No graph slides before all are examined, or it could learn what a later one finds.
		for _, g := range s.graphs {
			if !g.end.Equal(end) {
				continue
			}
			for at := 0; opened && at < len(g.tests); at++ {
				g.tests[at].detector.Forget(onsetWindows)
			}
			m.slide(s, g, report)
		}
	}
	m.advanceTracker(s, limit, report)
	return nil
}

func (s *scope) nextEnd() (end time.Time) {
	for _, g := range s.graphs {
		if !g.end.IsZero() && (end.IsZero() || g.end.Before(end)) {
			end = g.end
		}
	}
	return end
}

func (m *Monitor) advanceTracker(s *scope, through time.Time, report *Report) {
	m.view.Lock()
	defer m.view.Unlock()
	report.Alerts = append(report.Alerts, s.tracker.Advance(through)...)
}

func (m *Monitor) slide(s *scope, g *graph, report *Report) {
	began := time.Now()
	g.store.Slide()
	g.steps = min(g.steps+1, g.plan.settling())
	if g.end = g.end.Add(g.plan.Step); s.lastSlice.Before(g.end.Add(-g.plan.Window)) {
		g.end = time.Time{}
	}
	size := g.store.Size()
	report.Evicted += size.Evicted - g.size.Evicted
	m.view.Lock()
	g.size = size
	m.view.Unlock()
	report.Updating += time.Since(began)
}
