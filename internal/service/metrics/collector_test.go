package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
)

func TestScopesAreFoldedWithoutTheirNames(t *testing.T) {
	c := config.Default()
	c.Monitor.Graphs = []engine.Graph{{Name: "all", Detectors: []string{"l1/history"}}}
	scope := func(name string, score engine.Score) engine.ScopeStatus {
		return engine.ScopeStatus{
			Name: name, Graphs: []engine.GraphStatus{{Name: "all", History: 100, Scores: []engine.Score{score}}},
		}
	}
	status := Overview{Monitors: []engine.Status{
		{Scopes: []engine.ScopeStatus{
			scope("192.0.2.1", engine.Score{Statistic: 90, Threshold: 1, WarmUp: 0.5, Hosts: 1}),
			scope("192.0.2.2", engine.Score{Statistic: 3, Threshold: 4, WarmUp: 1, Hosts: 20}),
		}},
		{Scopes: []engine.ScopeStatus{scope("192.0.2.3",
			engine.Score{Statistic: 5, Threshold: 50, WarmUp: 1, Hosts: 300})}},
	}}
	response := httptest.NewRecorder()
	New(c, func() Overview { return status }).Handler().ServeHTTP(response,
		httptest.NewRequest(http.MethodGet, "/metrics", nil))
	page := response.Body.String()
	const test = `{detector="l1",graph="all",residual="history"} `
	for _, want := range []string{
		"scopes 3", `window_hosts{graph="all"} 321`, `history_pairs{graph="all"} 300`,
		"statistic" + test + "3", "threshold" + test + "4", "warmup_ratio" + test + "0.5",
	} {
		if !strings.Contains(page, "\nflowprism_"+want+"\n") {
			t.Errorf("no line %s", want)
		}
	}
	if strings.Contains(page, "192.0.2.") {
		t.Error("a label holds an address")
	}
}
