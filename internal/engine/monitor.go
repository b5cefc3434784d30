// Package engine takes complete slices through every graph and detector of every scope, and returns alerts.
// It has no input, output or clock of its own, so run, replay, demo and drill all get the same alerts from it.
package engine

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// Options are what differs between a live stream and a replay.
type Options struct {
	// ScoreTimeout bounds the scoring of one graph's window. Zero means no bound.
	ScoreTimeout time.Duration
}

// Monitor holds all that has been learnt. Its methods may be called from any goroutine.
type Monitor struct {
	options Options

	// work is held by whatever changes the monitor, for as long as that takes.
	// view is held besides, briefly, while changing what readers see.
	work sync.Mutex
	view sync.RWMutex

	config  Config
	plans   []Plan
	scopes  map[string]*scope
	through time.Time
	// lastSlice is the start of the latest slice of any scope.
	lastSlice time.Time
	// step is the length of a slice.
	step time.Duration
	// suppressions are the configuration's, followed by the analysts'.
	suppressions []Suppression
	// unsent are alerts that analysts caused since the last Advance.
	unsent  []alert.Alert
	audit   []AuditEntry
	changed chan struct{}

	window graphstore.Graph // reused by each graph in turn
	links  [][]window.Link  // scratch for each graph's filter
}

// New returns a monitor that has learnt nothing. The configuration must have no problems.
func New(config Config, options Options) *Monitor {
	return &Monitor{
		options: options, config: config, plans: config.Plans(), suppressions: slices.Clone(config.Suppressions),
		scopes: map[string]*scope{}, changed: make(chan struct{}, 1), step: config.WindowOptions().Step,
	}
}

// Advance takes complete slices, oldest first, and scores every window that ends by the time through. How the slices are
// divided among calls makes no difference. It fails only if ctx ends, and the monitor must then be neither used nor saved.
func (m *Monitor) Advance(ctx context.Context, complete []window.Slice, through time.Time) (Report, error) {
	m.work.Lock()
	defer m.work.Unlock()
	report := Report{Alerts: m.unsent}
	m.unsent = nil
	report.Scores = slices.Grow(report.Scores, m.scoresOfSlices(len(complete)))
	for _, slice := range complete {
		if slice.Start.Before(m.through) {
			report.Late += slice.Flows()
			continue
		}
		if err := m.take(ctx, slice, &report); err != nil {
			return report, err
		}
	}
	if through.After(m.through) {
		for _, s := range m.sortedScopes() {
			if err := m.closeSteps(ctx, s, through, &report); err != nil {
				return report, err
			}
		}
		m.view.Lock()
		m.through = through.UTC()
		m.view.Unlock()
	}
	// The order in which the scopes got here depends on the call, and must not show.
	slices.SortStableFunc(report.Alerts, func(a, b alert.Alert) int {
		return cmp.Or(a.WindowEnd.Compare(b.WindowEnd), cmp.Compare(a.Scope, b.Scope))
	})
	slices.SortStableFunc(report.Scores, func(a, b Score) int {
		return cmp.Or(a.WindowEnd.Compare(b.WindowEnd), cmp.Compare(a.Scope, b.Scope))
	})
	return report, nil
}

// scoresOfSlices is about how many scores so many slices will bring.
func (m *Monitor) scoresOfSlices(count int) (scores int) {
	for at := range m.plans {
		p := &m.plans[at]
		scores += len(p.Tests) * int((time.Duration(count)*m.step+p.Step-1)/p.Step)
	}
	return scores
}

// take scores the windows that end before a slice, and then adds it to its scope.
func (m *Monitor) take(ctx context.Context, slice window.Slice, report *Report) error {
	if err := m.ageScopes(ctx, slice.Start, report); err != nil {
		return err
	}
	if m.scopes[slice.Scope] == nil && len(m.scopes) >= m.config.Limits.Scopes {
		if err := m.makeRoom(ctx, slice.Start, report); err != nil {
			return err
		}
	}
	s := m.scope(slice.Scope)
	if s == nil {
		report.Shed += slice.Flows()
		report.blame("limits.scopes")
		return nil
	}
	if err := m.closeSteps(ctx, s, slice.Start, report); err != nil {
		return err
	}
	m.add(s, slice, report)
	return nil
}

// scope finds or makes a scope. It returns nil past the limit.
func (m *Monitor) scope(name string) *scope {
	s := m.scopes[name]
	if s == nil && len(m.scopes) < m.config.Limits.Scopes {
		s = m.newScope(name)
		m.view.Lock()
		m.scopes[name] = s
		m.view.Unlock()
	}
	return s
}

func (m *Monitor) sortedScopes() (scopes []*scope) {
	for _, name := range slices.Sorted(maps.Keys(m.scopes)) {
		scopes = append(scopes, m.scopes[name])
	}
	return scopes
}
