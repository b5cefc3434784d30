package engine

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
)

// Status is how far the monitor has got.
type Status struct {
	// Through is the time up to which every window has been scored.
	Through time.Time `json:"through,omitzero"`
	// Scopes appear with their first flow.
	Scopes []ScopeStatus `json:"scopes"`
}

// ScopeStatus describes one scope. The name is empty unless the traffic is divided.
type ScopeStatus struct {
	Name   string        `json:"name"`
	Graphs []GraphStatus `json:"graphs"`
	// HomeNetworks are those that count as inside, whether they were set or inferred.
	HomeNetworks []netip.Prefix `json:"home_networks"`
	// NothingInside says that no recent flow had an end in them, which blinds the tests of surprise.
	NothingInside bool `json:"nothing_inside,omitempty"`
}

// GraphStatus describes one graph.
type GraphStatus struct {
	Name string `json:"name"`
	// KnownHosts are in the window or remembered. History counts the remembered pairs.
	KnownHosts int `json:"known_hosts"`
	History    int `json:"history"`
	// Scores has the latest of each test, with the size of its window. Before the first, only the names are set.
	Scores []Score `json:"scores"`
}

// Sample is one point in the trace of a test.
type Sample struct {
	WindowEnd time.Time `json:"window_end"`
	Statistic float32   `json:"statistic"`
	// Threshold is 0 during warm-up.
	Threshold float32 `json:"threshold"`
}

const traceLength = 1440

func (m *Monitor) publish(t *test, score Score) {
	sample := Sample{WindowEnd: score.WindowEnd, Statistic: float32(score.Statistic)}
	if score.WarmUp == 1 {
		sample.Threshold = float32(score.Threshold)
	}
	m.view.Lock()
	defer m.view.Unlock()
	t.latest = score
	t.trace = append(t.trace[max(len(t.trace)-traceLength+1, 0):], sample)
}

// Plans lists the graphs that each scope has.
func (m *Monitor) Plans() []Plan {
	m.view.RLock()
	defer m.view.RUnlock()
	return m.plans
}

// Status returns at once, even while a window is being scored.
func (m *Monitor) Status() Status {
	m.view.RLock()
	defer m.view.RUnlock()
	status := Status{Through: m.through, Scopes: []ScopeStatus{}}
	for _, s := range m.sortedScopes() {
		described := ScopeStatus{Name: s.name, HomeNetworks: s.tracker.Options.HomeNetworks, NothingInside: s.survey.nothingInside}
		for _, g := range s.graphs {
			graph := GraphStatus{Name: g.plan.Name, KnownHosts: g.size.Hosts, History: g.size.History}
			for at, t := range g.tests {
				score, name := t.latest, g.plan.Tests[at]
				score.Scope, score.Graph, score.Detector, score.Residual = s.name, g.plan.Name, name.Detector(), name.Residual()
				graph.Scores = append(graph.Scores, score)
			}
			described.Graphs = append(described.Graphs, graph)
		}
		status.Scopes = append(status.Scopes, described)
	}
	return status
}

// Trace returns the last 1,440 scores of a test, oldest first.
func (m *Monitor) Trace(scope, graph, detector, residual string) []Sample {
	m.view.RLock()
	defer m.view.RUnlock()
	s := m.scopes[scope]
	if s == nil {
		return nil
	}
	for _, g := range s.graphs {
		for at, name := range g.plan.Tests {
			if g.plan.Name == graph && name.Detector() == detector && name.Residual() == residual {
				return slices.Clone(g.tests[at].trace)
			}
		}
	}
	return nil
}

// Incidents returns the open incidents and the latest that ended, newest first.
// Their severities allow for criticality. Names are left to Named, since most callers need few of them.
func (m *Monitor) Incidents() (incidents []alert.Incident) {
	m.view.RLock()
	for _, s := range m.scopes {
		incidents = append(incidents, s.tracker.Incidents()...)
	}
	directory := m.config.Assets
	m.view.RUnlock()
	for at := range incidents {
		i := &incidents[at]
		i.Severity = raise(directory, i.Severity, i.Members())
	}
	slices.SortFunc(incidents, func(a, b alert.Incident) int {
		return cmp.Or(b.Timeline[0].WindowEnd.Compare(a.Timeline[0].WindowEnd), cmp.Compare(a.Incident, b.Incident))
	})
	return incidents
}
