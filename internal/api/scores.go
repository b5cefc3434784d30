package api

import (
	"net/http"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/monitor"
)

// Series is the recent scores of one test, oldest first.
type Series struct {
	Graph    string           `json:"graph"`
	Detector string           `json:"detector"`
	Residual string           `json:"residual"`
	WarmUp   float64          `json:"warm_up"`
	Samples  []monitor.Sample `json:"samples"`
}

// listScores answers for one scope, which bounds the answer however many there are.
func (b Backend) listScores(w http.ResponseWriter, r *http.Request) {
	values, err := parameters(r, []string{"scope", "graph", "detector", "residual", "since"})
	var since time.Time
	if err == nil && values.Get("since") != "" {
		since, err = parseTime(values.Get("since"))
	}
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	wanted := func(name, value string) bool { return values.Get(name) == "" || values.Get(name) == value }

	all := []Series{}
	m, scope := b.owner(values.Get("scope"))
	for _, g := range scope.Graphs {
		for _, s := range g.Scores {
			if wanted("graph", s.Graph) && wanted("detector", s.Detector) && wanted("residual", s.Residual) {
				samples := slices.DeleteFunc(m.Trace(s.Scope, s.Graph, s.Detector, s.Residual),
					func(sample monitor.Sample) bool { return sample.WindowEnd.Before(since) })
				all = append(all, Series{s.Graph, s.Detector, s.Residual, s.WarmUp, listOf(samples)})
			}
		}
	}
	answer(w, http.StatusOK, struct {
		Series []Series `json:"series"`
	}{all})
}

// owner finds a scope's monitor. A scope that this node does not own has no graphs.
func (b Backend) owner(name string) (*monitor.Monitor, monitor.ScopeStatus) {
	for _, m := range b.Monitors() {
		for _, scope := range m.Status().Scopes {
			if scope.Name == name {
				return m, scope
			}
		}
	}
	return nil, monitor.ScopeStatus{}
}
