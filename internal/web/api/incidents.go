package api

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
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
	Verdict      string    `json:"verdict,omitempty"`
	// Reviewed says that an analyst has acknowledged it, marked it benign or given a verdict.
	Reviewed bool `json:"reviewed"`
	// Stages are the kinds in its story, each once, in time order.
	Stages []string `json:"stages"`
	// Evidence is left out of lists.
	*Evidence
}

// Evidence is what the console draws.
type Evidence struct {
	Story    []alert.Chapter   `json:"story"`
	Links    []alert.Link      `json:"links"`
	Timeline []alert.Moment    `json:"timeline"`
	Spectrum []alert.Eigenpair `json:"spectrum"`
	Plane    []alert.Point     `json:"plane"`
	Notes    []alert.Note      `json:"notes"`
	Searches []Search          `json:"searches"`
}

// Search is a link to the raw flows.
type Search struct {
	Name string `json:"name"`
	URL  string `json:"url"`
}

// Page is part of the incidents that match a query.
type Page struct {
	Incidents []Incident `json:"incidents"`
	// Total counts the matches on all pages.
	Total int `json:"total"`
	// Next is the cursor of the next page. It is empty on the last.
	Next string `json:"next,omitempty"`
}

// kept is an incident as its monitor keeps it. Queries go through these, and only the answer is given names.
type kept struct {
	*alert.Incident
	monitor *engine.Monitor
}

func (b Backend) incidents() (all []kept) {
	for _, m := range b.Monitors() {
		incidents := m.Incidents()
		for at := range incidents {
			all = append(all, kept{&incidents[at], m})
		}
	}
	return all
}

func (k kept) id() string        { return k.Alert.Incident }
func (k kept) opened() time.Time { return k.Timeline[0].WindowEnd }
func (k kept) isOpen() bool      { return k.Status != alert.Resolved }
func (k kept) isReviewed() bool  { return k.Acknowledged || k.Benign || k.Review.Verdict != "" }

// stages falls back on the shape for an incident that has no story.
func (k kept) stages() (kinds []string) {
	for _, c := range k.Story {
		if !slices.Contains(kinds, c.Kind) {
			kinds = append(kinds, c.Kind)
		}
	}
	if own := cmp.Or(k.Kind, k.Shape); !slices.Contains(kinds, own) {
		kinds = append(kinds, own)
	}
	return kinds
}

// began is the start of its first flow, which may lie before the window that opened it.
func (k kept) began() time.Time {
	began := k.FirstSeen
	for _, c := range k.Story {
		// The links of an outage are old, and only their end is news.
		if c.Began.Before(began) && detector.Kind(c.Kind) != detector.Outage {
			began = c.Began
		}
	}
	return began
}

func (k kept) touches(subnet netip.Prefix) bool {
	members := k.Members()
	at, _ := slices.BinarySearchFunc(members, subnet.Addr(), netip.Addr.Compare)
	return at < len(members) && subnet.Contains(members[at])
}

func (b Backend) present(k kept) Incident {
	i := Incident{
		Alert: engine.Named(k.monitor.Assets(), k.Alert), Opened: k.opened(), LastSeen: k.LastSeen,
		Acknowledged: k.Acknowledged, Benign: k.Benign, Verdict: k.Review.Verdict,
		Reviewed: k.isReviewed(), Stages: k.stages(),
	}
	i.Kind, i.URL = cmp.Or(i.Kind, i.Shape), b.IncidentURL(&k.Alert)
	return i
}

func (b Backend) presentAll(incidents []kept) []Incident {
	presented := make([]Incident, len(incidents))
	for at, k := range incidents {
		presented[at] = b.present(k)
	}
	return presented
}

func (b Backend) presentInFull(k kept) Incident {
	story := slices.Clone(k.Story)
	for at := range story {
		story[at].Summary = engine.NamedText(k.monitor.Assets(), story[at].Summary)
	}
	var hosts []netip.Addr
	for _, h := range k.Hosts {
		hosts = append(hosts, h.Address)
	}
	i := b.present(k)
	i.Evidence = &Evidence{
		Story: listOf(story), Links: listOf(k.Links), Timeline: k.Timeline,
		Spectrum: listOf(k.Spectrum), Plane: listOf(k.Plane),
		Notes: listOf(k.Review.Notes), Searches: b.searches(hosts, k.began(), k.LastSeen),
	}
	return i
}

// searches reach a little further each way, since another tool may file a flow under its end or its receipt.
func (b Backend) searches(hosts []netip.Addr, from, to time.Time) []Search {
	const margin = 5 * time.Minute
	searches := []Search{}
	for _, s := range b.Searches {
		searches = append(searches, Search{s.Name, s.Fill(hosts, from.Add(-margin), to.Add(margin))})
	}
	return searches
}

func (b Backend) listIncidents(w http.ResponseWriter, r *http.Request) {
	q, err := parseQuery(r, "limit", "cursor")
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	chosen := q.choose(b.incidents())
	page, next := q.page(chosen)
	answer(w, http.StatusOK, Page{Incidents: b.presentAll(page), Total: len(chosen), Next: next})
}

func (b Backend) showIncident(w http.ResponseWriter, r *http.Request) {
	if k, found := b.find(w, r); found {
		answer(w, http.StatusOK, b.presentInFull(k))
	}
}

// find returns the incident that a request names, or else answers the request.
func (b Backend) find(w http.ResponseWriter, r *http.Request) (k kept, found bool) {
	all := b.incidents()
	if at := slices.IndexFunc(all, func(k kept) bool { return k.id() == r.PathValue("id") }); at >= 0 {
		return all[at], true
	}
	missing := struct {
		Error string `json:"error"`
		// Nodes are the consoles of the other nodes that may have it.
		Nodes []string `json:"nodes,omitempty"`
	}{Error: "this node has no incident with that id; it may be on the node that owns its scope, or too old to be kept"}
	if b.Owners != nil {
		const patience = 3 * time.Second
		ctx, cancel := context.WithTimeout(r.Context(), patience)
		defer cancel()
		missing.Nodes = b.Owners(ctx, r.URL.Query().Get("scope"))
	}
	if len(missing.Nodes) > 0 {
		missing.Error = "this node has no incident with that id; its scope is at " + strings.Join(missing.Nodes, " or ")
	}
	answer(w, http.StatusNotFound, missing)
	return k, false
}
