package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
)

const (
	// scopeLife is how long a scope without traffic is kept. By then its history would have faded.
	scopeLife = 21 * 24 * time.Hour
	// crowdedScopeLife applies in its place when a new scope needs the room.
	crowdedScopeLife = 6 * time.Hour
	// longestCounted is the most that a gap in all traffic adds to a scope's silence.
	longestCounted = time.Hour
)

// ageScopes counts the time up to a slice as silence in every scope, and drops those that have been silent for too long.
func (m *Monitor) ageScopes(ctx context.Context, now time.Time, report *Report) error {
	if !now.After(m.lastSlice) {
		return nil
	}
	passed := min(now.Sub(m.lastSlice), longestCounted)
	m.lastSlice = now
	for _, s := range m.sortedScopes() {
		s.silence += passed
		if s.silence <= scopeLife {
			continue
		}
		if err := m.dropScope(ctx, s, now, report); err != nil {
			return err
		}
	}
	return nil
}

// makeRoom drops the scope that is least likely to have traffic again, if any is unlikely to.
func (m *Monitor) makeRoom(ctx context.Context, now time.Time, report *Report) error {
	var idlest *scope
	for _, s := range m.sortedScopes() {
		mayGo := s.silence > crowdedScopeLife || !m.config.Scopes.allows(s.name)
		if mayGo && (idlest == nil || s.silence > idlest.silence) {
			idlest = s
		}
	}
	if idlest == nil {
		return nil
	}
	return m.dropScope(ctx, idlest, now, report)
}

// allows says whether flows can still fall into a scope of this name.
func (s Scopes) allows(name string) bool {
	return name == "" || s.ByExporter || slices.ContainsFunc(s.Sites, func(site Site) bool { return site.Name == name })
}

func (m *Monitor) dropScope(ctx context.Context, s *scope, now time.Time, report *Report) error {
	if err := m.closeSteps(ctx, s, now, report); err != nil {
		return err
	}
	m.view.Lock()
	defer m.view.Unlock()
	report.Alerts = append(report.Alerts, m.named(s, s.tracker.Close(now))...)
	delete(m.scopes, s.name)
	note := fmt.Sprintf("scope %q has had no traffic for %s, so its history is dropped", s.name, figure.Span(s.silence))
	report.Notes = append(report.Notes, note)
	return nil
}
