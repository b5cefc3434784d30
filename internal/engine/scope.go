package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// scope is one part of the traffic, with graphs and incidents of its own.
type scope struct {
	name    string
	graphs  []*graph // shortest window first
	tracker alert.Tracker
	survey  survey
	// lastSlice is the start of the latest slice, and silence how long other scopes have had traffic since.
	lastSlice time.Time
	silence   time.Duration
}

// graph is one plan at work in one scope.
type graph struct {
	plan    *Plan
	watcher watcher
	tests   []*test
	// end is that of the step being filled. It is zero while the scope has had no flow for a whole window.
	end time.Time
	// steps counts the closed steps, as far as the plan's settling.
	steps int
	size  graphstore.Size
}

// test is what readers see of one test.
type test struct {
	latest Score
	trace  []Sample
}

func (m *Monitor) newScope(name string) *scope {
	s := &scope{name: name}
	for at := range m.plans {
		g := &graph{watcher: newWatcher(&m.plans[at], m.config.Limits)}
		for range m.plans[at].Tests {
			g.tests = append(g.tests, &test{})
		}
		s.graphs = append(s.graphs, g)
	}
	m.configure(s)
	return s
}

// configure passes the present settings on to a scope's parts.
func (m *Monitor) configure(s *scope) {
	home := m.config.HomeNetworks.Prefixes()
	if m.config.infersHome() {
		home = append(home, s.survey.prefixes()...)
	}
	s.tracker.Options = alert.Options{
		Scope: s.name, HomeNetworks: home,
		LearnAfter: max(m.config.LearnAfter, m.config.Window), MaxOpen: m.config.Limits.OpenIncidents,
	}
	for at, g := range s.graphs {
		g.plan = &m.plans[at]
		g.watcher.configure(g.plan, home)
	}
}

func (m *Monitor) add(s *scope, slice window.Slice, report *Report) {
	began := time.Now()
	s.lastSlice, s.silence = slice.Start, 0
	m.surveyHome(s, slice, report)
	if missing := len(s.graphs) - len(m.links); missing > 0 {
		m.links = append(m.links, make([][]window.Link, missing)...)
	}
	shed := make([]uint64, len(s.graphs))
	var adding sync.WaitGroup
	for at, g := range s.graphs {
		if g.end.IsZero() {
			g.end = endOfStep(slice.Start, g.plan.Step)
		}
		add := func() {
			share := slice
			share.Links = g.plan.filter.sift(slice.Links, m.inForce(s.name, g.plan.Name, g.end), &m.links[at])
			shed[at] = g.watcher.add(share)
		}
		if len(slice.Links) >= parallelPairs {
			adding.Go(add)
		} else {
			add()
		}
	}
	adding.Wait()
	report.Shed += slices.Max(shed)
	for at, g := range s.graphs {
		switch {
		case shed[at] == 0:
		case g.plan.WatchesLinks():
			report.blame("limits.history")
		default:
			report.blame("limits.hosts", "limits.pairs")
		}
	}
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
		m.slideAll(s, end, opened, report)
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
	alerts := s.tracker.Advance(through)
	m.view.Unlock()
	report.Alerts = append(report.Alerts, m.named(s, alerts)...)
}

// slideAll moves on the graphs whose step has this end. If an incident has opened, their nulls forget its onset.
func (m *Monitor) slideAll(s *scope, end time.Time, opened bool, report *Report) {
	began := time.Now()
	var sliding sync.WaitGroup
	for _, g := range s.graphs {
		if !g.end.Equal(end) {
			continue
		}
		if opened {
			g.watcher.forget(onsetWindows)
		}
		if g.watcher.size().Pairs >= parallelPairs {
			sliding.Go(g.watcher.slide)
		} else {
			g.watcher.slide()
		}
	}
	sliding.Wait()
	for _, g := range s.graphs {
		if g.end.Equal(end) {
			m.beginStep(s, g, report)
		}
	}
	report.Updating += time.Since(began)
}

func (m *Monitor) beginStep(s *scope, g *graph, report *Report) {
	g.steps = min(g.steps+1, g.plan.settling())
	g.end = g.end.Add(g.plan.Step)
	if s.lastSlice.Before(g.end.Add(-g.plan.Window)) {
		g.end = time.Time{}
	}
	size := g.watcher.size()
	report.Evicted += size.Evicted - g.size.Evicted
	m.view.Lock()
	g.size = size
	m.view.Unlock()
}
