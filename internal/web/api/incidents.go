package api

import (
	"net/http"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine"
)

// Incident is an incident's latest alert, and what has happened to it since.
type Incident struct {
	alert.Alert
	// Opened is the end of the window that opened it, and LastSeen that of the latest with a finding.
	Opened       time.Time `json:"opened"`
	LastSeen     time.Time `json:"last_seen"`
	Acknowledged bool      `json:"acknowledged"`
	Benign       bool      `json:"benign"`
	// Evidence is left out of lists.
	*Evidence
}

// Evidence is what the console draws.
type Evidence struct {
	Links    []alert.Link      `json:"links"`
	Timeline []alert.Moment    `json:"timeline"`
	Spectrum []alert.Eigenpair `json:"spectrum"`
	Plane    []alert.Point     `json:"plane"`
}

// Page is part of the incidents that match a query.
type Page struct {
	Incidents []Incident `json:"incidents"`
	// Total counts the matches on all pages.
	Total int `json:"total"`
	// Next is the cursor of the next page. It is empty on the last.
	Next string `json:"next,omitempty"`
}

func (b Backend) incidents() (all []Incident) {
	for _, m := range b.Monitors() {
		for _, i := range m.Incidents() {
			i.URL = b.URL + "/incidents/" + i.Incident
			all = append(all, Incident{
				Alert: i.Alert, Opened: i.Timeline[0].WindowEnd, LastSeen: i.LastSeen, Acknowledged: i.Acknowledged, Benign: i.Benign,
				Evidence: &Evidence{listOf(i.Links), i.Timeline, listOf(i.Spectrum), listOf(i.Plane)},
			})
		}
	}
	return all
}

func (b Backend) listIncidents(w http.ResponseWriter, r *http.Request) {
	q, err := parseQuery(r, "limit", "cursor")
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	page := q.page(q.choose(b.incidents()))
	for at := range page.Incidents {
		page.Incidents[at].Evidence = nil
	}
	answer(w, http.StatusOK, page)
}

func (b Backend) showIncident(w http.ResponseWriter, r *http.Request) {
	all := b.incidents()
	if at := slices.IndexFunc(all, func(i Incident) bool { return i.Incident == r.PathValue("id") }); at >= 0 {
		answer(w, http.StatusOK, all[at])
		return
	}
	fail(w, http.StatusNotFound, "this node has no incident with that id; it may be on the node that owns its scope, or too old to be kept")
}

func (b Backend) acknowledge(w http.ResponseWriter, r *http.Request) {
	b.mark(w, r, func(m *engine.Monitor) bool { return m.Acknowledge(r.PathValue("id"), r.Method == http.MethodPost) })
}

func (b Backend) markBenign(w http.ResponseWriter, r *http.Request) {
	b.mark(w, r, func(m *engine.Monitor) bool { return m.MarkBenign(r.PathValue("id")) })
}

// mark offers a change to each monitor until one takes it, and answers with the incident as it then is.
func (b Backend) mark(w http.ResponseWriter, r *http.Request, takes func(*engine.Monitor) bool) {
	for _, m := range b.Monitors() {
		if takes(m) {
			break
		}
	}
	b.showIncident(w, r)
}
