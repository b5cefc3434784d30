// Package api serves incidents, scores, status and analysts' actions as JSON under /api/v1. docs/api.md describes it.
package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/internal/web"
)

// Backend is the running process, as the API sees it. Its functions are called for each request, from any goroutine.
type Backend struct {
	// URL is where analysts reach the console, without a final slash.
	URL string
	// Monitors returns those that the process has now. No two have a scope in common.
	Monitors func() []*engine.Monitor
	Input    func() Input
	// Health is nil for a replay, whose health follows from the rest.
	Health func() health.Report
	// Owners returns the consoles of the other nodes that may have a scope's incidents. It is nil for a lone node.
	Owners   func(ctx context.Context, scope string) []string
	Searches []web.Search
	// Log, if set, is told of every change.
	Log *zap.Logger
}

// IncidentURL is an incident's page. Among several nodes it names the scope, so that any can say which one has it.
func (b Backend) IncidentURL(a *alert.Alert) string {
	page := b.URL + "/incidents/" + url.PathEscape(a.Incident)
	if a.Scope == "" || b.Owners == nil {
		return page
	}
	return page + "?scope=" + url.QueryEscape(a.Scope)
}

// New returns the handler of every path under /api/. It trusts its caller to have applied the guards of package web.
func New(b Backend) http.Handler {
	mux := http.NewServeMux()
	scans := make(chan struct{}, 1)
	for path, route := range map[string]methods{
		"incidents":                  {http.MethodGet: b.listIncidents},
		"incidents/{id}":             {http.MethodGet: b.showIncident},
		"incidents/{id}/acknowledge": {http.MethodPost: b.acknowledge, http.MethodDelete: b.unacknowledge},
		"incidents/{id}/benign":      {http.MethodPost: b.markBenign, http.MethodDelete: b.undoBenign},
		"incidents/{id}/verdict":     {http.MethodPost: b.giveVerdict, http.MethodDelete: b.undoVerdict},
		"incidents/{id}/notes":       {http.MethodPost: b.addNote},
		"hosts":                      {http.MethodGet: inTurn(scans, b.listHosts)},
		"hosts/{address}":            {http.MethodGet: inTurn(scans, b.showHost)},
		"leads":                      {http.MethodGet: b.listLeads},
		"audit":                      {http.MethodGet: b.listAudit},
		"kinds":                      {http.MethodGet: listKinds},
		"export":                     {http.MethodGet: b.export},
		"suppressions":               {http.MethodGet: b.listSuppressions, http.MethodPost: b.suppress},
		"suppressions/{id}":          {http.MethodDelete: b.unsuppress},
		"scores":                     {http.MethodGet: b.listScores},
		"status":                     {http.MethodGet: b.showStatus},
	} {
		mux.Handle("/api/v1/"+path, route)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		fail(w, http.StatusNotFound, "there is no such route; start from /api/v1/incidents")
	})
	return mux
}

// inTurn lets one request at a time go through the history.
// Readers then take one core and one answer's memory at most.
func inTurn(turn chan struct{}, serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		held := heldAnswer{ResponseWriter: w}
		select {
		case turn <- struct{}{}:
		case <-r.Context().Done():
			return
		}
		func() {
			defer func() { <-turn }()
			serve(&held, r)
		}()
		_, _ = held.body.WriteTo(w) // fails only if the client has gone
	}
}

// heldAnswer keeps the body back, so that a slow client holds nobody up.
type heldAnswer struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (h *heldAnswer) Write(p []byte) (int, error) { return h.body.Write(p) }

func listKinds(w http.ResponseWriter, _ *http.Request) {
	answer(w, http.StatusOK, struct {
		Kinds []alert.Kind `json:"kinds"`
	}{alert.Kinds()})
}

// methods is a route. Unlike a pattern of ServeMux, it refuses a wrong method in JSON.
type methods map[string]http.HandlerFunc

func (m methods) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	if serve := m[method]; serve != nil {
		serve(w, r)
		return
	}
	allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
	w.Header().Set("Allow", allowed)
	fail(w, http.StatusMethodNotAllowed, "this route takes %s", allowed)
}

func begin(w http.ResponseWriter, status int, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
}

func answer[Body any](w http.ResponseWriter, status int, body Body) {
	text, err := json.Marshal(body)
	if err != nil {
		http.Error(w, "the answer has no JSON form: "+err.Error(), http.StatusInternalServerError)
		return
	}
	begin(w, status, "application/json")
	_, _ = w.Write(append(text, '\n')) // fails only if the client has gone
}

func fail(w http.ResponseWriter, status int, format string, args ...any) {
	answer(w, status, struct {
		Error string `json:"error"`
	}{fmt.Sprintf(format, args...)})
}

// listOf makes an empty list [] in JSON, where nil would be null.
func listOf[Item any](items []Item) []Item {
	if items == nil {
		return []Item{}
	}
	return items
}
