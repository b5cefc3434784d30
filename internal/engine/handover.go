package engine

import (
	"maps"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
)

// Rewind says that the clock has come back, so that Advance takes slices from the given time on.
// History and nulls age by steps and are not touched. Open incidents keep the time that they had left.
func (m *Monitor) Rewind(to time.Time) {
	m.work.Lock()
	defer m.work.Unlock()
	m.view.Lock()
	defer m.view.Unlock()
	back := m.through.Sub(to)
	if back <= 0 {
		return
	}
	m.through, m.lastSlice = to.UTC(), m.lastSlice.Add(-back)
	for _, s := range m.scopes {
		s.lastSlice = s.lastSlice.Add(-back)
		s.tracker.Rewind(back)
		for _, g := range s.graphs {
			if !g.end.IsZero() {
				g.end = endOfStep(to, g.plan.Step)
			}
			for _, t := range g.tests {
				t.trace = slices.DeleteFunc(t.trace, func(sample Sample) bool { return sample.WindowEnd.After(to) })
			}
		}
	}
}

// Keep drops every scope but the wanted ones, so that a state can be divided among nodes.
// Analysts' suppressions stay, since they may apply to any scope.
func (m *Monitor) Keep(wanted func(scope string) bool) {
	m.work.Lock()
	defer m.work.Unlock()
	m.view.Lock()
	defer m.view.Unlock()
	maps.DeleteFunc(m.scopes, func(name string, _ *scope) bool { return !wanted(name) })
	m.unsent = slices.DeleteFunc(m.unsent, func(a alert.Alert) bool { return !wanted(a.Scope) })
	m.audit = slices.DeleteFunc(m.audit, func(e AuditEntry) bool { return e.Incident != "" && !wanted(e.Scope) })
}

// Adopt takes the scopes and the analysts' suppressions that other has and m lacks, and the later of the two clocks.
// Both must have the same configuration, and other must not be used again.
func (m *Monitor) Adopt(other *Monitor) {
	m.work.Lock()
	defer m.work.Unlock()
	m.view.Lock()
	defer m.view.Unlock()
	other.Keep(func(name string) bool { return m.scopes[name] == nil })
	for name, s := range other.scopes {
		m.scopes[name] = s
		m.configure(s)
	}
	m.unsent = append(m.unsent, other.unsent...)
	m.audit = trimAudit(MergeAudits(m.audit, other.audit))
	for _, s := range other.analystSuppressions() {
		if !slices.ContainsFunc(m.suppressions, func(own Suppression) bool { return own.ID == s.ID }) {
			m.suppressions = append(m.suppressions, s)
		}
	}
	if other.through.After(m.through) {
		m.through, m.lastSlice = other.through, other.lastSlice
	}
}
