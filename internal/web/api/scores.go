package api

import (
	"cmp"
	"math"
	"net/http"
	"strconv"

	"github.com/flowprism/flowprism/internal/engine"
)

// Series is the recent scores of one test, oldest first.
type Series struct {
	Graph    string          `json:"graph"`
	Detector string          `json:"detector"`
	Residual string          `json:"residual"`
	WarmUp   float64         `json:"warm_up"`
	Samples  []engine.Sample `json:"samples"`
}

// listScores answers for one scope, which bounds the answer however many there are.
func (b Backend) listScores(w http.ResponseWriter, r *http.Request) {
	values, err := parameters(r, []string{"scope", "graph", "detector", "residual", "last"})
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	last, err := strconv.Atoi(cmp.Or(values.Get("last"), strconv.Itoa(math.MaxInt)))
	if err != nil || last < 1 {
		fail(w, http.StatusBadRequest, "last: use a number of windows, such as 60")
		return
	}
	wanted := func(name, value string) bool { return values.Get(name) == "" || values.Get(name) == value }

	all := []Series{}
	m, scope := b.owner(values.Get("scope"))
	for _, g := range scope.Graphs {
		for _, s := range g.Scores {
			if wanted("graph", s.Graph) && wanted("detector", s.Detector) && wanted("residual", s.Residual) {
				samples := m.Trace(s.Scope, s.Graph, s.Detector, s.Residual)
				samples = samples[max(len(samples)-last, 0):]
				all = append(all, Series{s.Graph, s.Detector, s.Residual, s.WarmUp, listOf(samples)})
			}
		}
	}
	answer(w, http.StatusOK, struct {
		Series []Series `json:"series"`
	}{all})
}

// owner finds a scope's monitor. A scope that this node does not own has no graphs.
func (b Backend) owner(name string) (*engine.Monitor, engine.ScopeStatus) {
	for _, m := range b.Monitors() {
		for _, scope := range m.Status().Scopes {
			if scope.Name == name {
				return m, scope
			}
		}
	}
	return nil, engine.ScopeStatus{}
}
