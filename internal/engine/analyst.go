package engine

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/alert"
)

const maxSuppressions = 1000

// Changed signals that an analyst has changed something. Call Advance, with no slices if need be,
// for the alerts that this caused, and save the monitor.
func (m *Monitor) Changed() <-chan struct{} { return m.changed }

// amend applies an analyst's change, and signals it if it took effect.
func (m *Monitor) amend(change func() bool) bool {
	m.work.Lock()
	defer m.work.Unlock()
	m.view.Lock()
	defer m.view.Unlock()
	if !change() {
		return false
	}
	select {
	case m.changed <- struct{}{}:
	default:
	}
	return true
}

// Acknowledge sets or clears an analyst's mark, if the incident exists.
func (m *Monitor) Acknowledge(id string, acknowledged bool) (exists bool) {
	return m.amend(func() bool {
		return slices.ContainsFunc(m.sortedScopes(), func(s *scope) bool { return s.tracker.Acknowledge(id, acknowledged) })
	})
}

// MarkBenign resolves an incident, if it exists, and has it excuse its own repeats.
func (m *Monitor) MarkBenign(id string) (exists bool) {
	return m.amend(func() bool {
		return slices.ContainsFunc(m.sortedScopes(), func(s *scope) bool {
			alerts, exists := s.tracker.MarkBenign(id)
			m.unsent = append(m.unsent, m.named(s, alerts)...)
			return exists
		})
	})
}

// UndoBenign takes a benign mark back, if the incident exists.
func (m *Monitor) UndoBenign(id string) (exists bool) {
	return m.amend(func() bool {
		return slices.ContainsFunc(m.sortedScopes(), func(s *scope) bool { return s.tracker.UndoBenign(id) })
	})
}

// Review lets change amend an incident's notes and verdict, if it exists.
func (m *Monitor) Review(id string, change func(*alert.Review)) (exists bool) {
	return m.amend(func() bool {
		return slices.ContainsFunc(m.sortedScopes(), func(s *scope) bool { return s.tracker.Review(id, change) })
	})
}

// Suppress adds an analyst's suppression, which is saved with the monitor. It is given an id unless it has one,
// and replaces any other with that id.
func (m *Monitor) Suppress(s Suppression) (Suppression, error) {
	var graphs []string
	for _, plan := range m.Plans() {
		graphs = append(graphs, plan.Name)
	}
	if found := s.problems(graphs); len(found) > 0 {
		return s, errors.New(strings.TrimSpace("the suppression " + strings.TrimSpace(found[0].Key+" "+found[0].Reason)))
	}
	known := m.Assets().Tags()
	for _, tag := range s.Tags {
		if !slices.Contains(known, strings.ToLower(tag)) {
			return s, fmt.Errorf("no host has the tag %.40q; check its spelling, and the inventory that --assets names", tag)
		}
	}
	if s.ID == "" {
		s.ID = strings.ToLower(rand.Text()[:16])
	}
	added := m.amend(func() bool {
		others := slices.DeleteFunc(slices.Clone(m.suppressions), func(other Suppression) bool { return other.ID == s.ID })
		if len(others)-len(m.config.Suppressions) >= maxSuppressions {
			return false
		}
		m.suppressions = slices.Concat(others, []Suppression{s})
		return true
	})
	if !added {
		return s, fmt.Errorf("there are %d suppressions already; remove one first", maxSuppressions)
	}
	return s, nil
}

// Unsuppress removes an analyst's suppression, if it exists.
func (m *Monitor) Unsuppress(id string) (exists bool) {
	return id != "" && m.amend(func() bool {
		before := len(m.suppressions)
		m.suppressions = slices.DeleteFunc(m.suppressions, func(s Suppression) bool { return s.ID == id })
		return len(m.suppressions) < before
	})
}

// Suppressions lists the configuration's, and then the analysts'.
func (m *Monitor) Suppressions() []Suppression {
	m.view.RLock()
	defer m.view.RUnlock()
	return slices.Clone(m.suppressions)
}

func (m *Monitor) analystSuppressions() []Suppression {
	return m.suppressions[len(m.config.Suppressions):]
}
