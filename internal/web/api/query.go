package api

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config/network"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
)

// query chooses and orders incidents. An incident must pass every filter.
type query struct {
	filters    []filter
	byPriority bool
	limit      int
	after      *rank
	format     string
}

type filter func(*Incident) bool

// parseQuery reads the filters and the order, and the other parameters that a route names.
func parseQuery(r *http.Request, others ...string) (query, error) {
	q := query{limit: defaultLimit, format: "json"}
	values, err := parameters(r, append(strings.Fields("host shape severity status scope graph acknowledged benign since until sort"), others...))
	if err != nil {
		return q, err
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if written := strings.Join(values[name], ","); written != "" {
			if err := q.set(name, written); err != nil {
				return q, fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return q, nil
}

// parameters refuses what it does not know, since a misspelt filter would otherwise match everything.
func parameters(r *http.Request, known []string) (url.Values, error) {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, fmt.Errorf("the query is not URL-encoded: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%.40q is not a parameter of this route; use %s", name, strings.Join(known, ", "))
		}
	}
	return values, nil
}

func (q *query) set(name, written string) (err error) {
	switch name {
	case "sort":
		q.byPriority, err = written == "priority", oneOf(written, "newest", "priority")
	case "format":
		q.format, err = written, oneOf(written, "json", "csv")
	case "limit":
		if q.limit, err = strconv.Atoi(written); err != nil || q.limit < 1 || q.limit > maxLimit {
			err = fmt.Errorf("use a number from 1 to %d, and follow the cursor for more", maxLimit)
		}
	case "cursor":
		q.after, err = parseCursor(written)
	default:
		var choices []filter
		for value := range strings.SplitSeq(written, ",") {
			choice, err := parseFilter(name, strings.TrimSpace(value))
			if err != nil {
				return err
			}
			choices = append(choices, choice)
		}
		q.filters = append(q.filters, func(i *Incident) bool {
			return slices.ContainsFunc(choices, func(passes filter) bool { return passes(i) })
		})
	}
	return err
}

func parseFilter(name, value string) (filter, error) {
	switch name {
	case "host":
		var subnet network.Subnet
		err := subnet.UnmarshalText([]byte(value))
		return func(i *Incident) bool {
			return slices.ContainsFunc(i.Hosts, func(h alert.Host) bool { return subnet.Contains(h.Address) })
		}, err
	case "shape":
		return func(i *Incident) bool { return i.Shape == value }, oneOf(value, "mesh", "block", "fan-out", "fan-in", "flood", "shift")
	case "severity":
		return func(i *Incident) bool { return string(i.Severity) == value }, oneOf(value, "low", "medium", "high", "critical")
	case "status":
		return func(i *Incident) bool { return i.isOpen() == (value == "open") }, oneOf(value, "open", "resolved")
	case "scope":
		return func(i *Incident) bool { return i.Scope == value }, nil
	case "graph":
		return func(i *Incident) bool { return i.Graph == value }, nil
	case "acknowledged":
		return func(i *Incident) bool { return i.Acknowledged == (value == "true") }, oneOf(value, "true", "false")
	case "benign":
		return func(i *Incident) bool { return i.Benign == (value == "true") }, oneOf(value, "true", "false")
	case "since":
		since, err := parseTime(value)
		return func(i *Incident) bool { return !i.LastSeen.Before(since) }, err
	default:
		until, err := parseTime(value)
		return func(i *Incident) bool { return i.FirstSeen.Before(until) }, err
	}
}

func oneOf(value string, choices ...string) error {
	if slices.Contains(choices, value) {
		return nil
	}
	return fmt.Errorf("%.40q is not one of %s", value, strings.Join(choices, ", "))
}

func parseTime(value string) (time.Time, error) {
	// The plus of a zone, left unescaped in a query, arrives as a space.
	t, err := time.Parse(time.RFC3339, strings.ReplaceAll(value, " ", "+"))
	if err != nil {
		return t, fmt.Errorf("%.40q is not a time; write one like 2026-03-02T09:30:00Z", value)
	}
	return t, nil
}

func (i *Incident) isOpen() bool { return i.Status != alert.Resolved }

// rank is an incident's place in the order. As a cursor it stays good while incidents come and go.
type rank struct {
	// Urgency is the severity of an open incident, where the order is by priority. Otherwise it is zero.
	Urgency int    `json:"u"`
	Opened  int64  `json:"t"`
	ID      string `json:"i"`
}

func (q *query) rank(i *Incident) rank {
	r := rank{Opened: i.Opened.Unix(), ID: i.Incident}
	if q.byPriority && i.isOpen() {
		r.Urgency = i.Severity.Rank()
	}
	return r
}

func (r rank) compare(other rank) int {
	return cmp.Or(cmp.Compare(other.Urgency, r.Urgency), cmp.Compare(other.Opened, r.Opened), cmp.Compare(r.ID, other.ID))
}

func (r rank) cursor() string {
	text, _ := json.Marshal(r) // numbers and a string always have a JSON form
	return base64.RawURLEncoding.EncodeToString(text)
}

func parseCursor(cursor string) (*rank, error) {
	var r rank
	text, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || json.Unmarshal(text, &r) != nil || r.ID == "" {
		return nil, errors.New(`pass the "next" of the page before, unchanged`)
	}
	return &r, nil
}

// choose filters and sorts in place.
func (q *query) choose(incidents []Incident) []Incident {
	for _, passes := range q.filters {
		incidents = slices.DeleteFunc(incidents, func(i Incident) bool { return !passes(&i) })
	}
	slices.SortFunc(incidents, func(a, b Incident) int { return q.rank(&a).compare(q.rank(&b)) })
	return listOf(incidents)
}

func (q *query) page(chosen []Incident) Page {
	page := Page{Incidents: chosen, Total: len(chosen)}
	for q.after != nil && len(page.Incidents) > 0 && q.rank(&page.Incidents[0]).compare(*q.after) <= 0 {
		page.Incidents = page.Incidents[1:]
	}
	if len(page.Incidents) > q.limit {
		page.Incidents = page.Incidents[:q.limit]
		page.Next = q.rank(&page.Incidents[q.limit-1]).cursor()
	}
	return page
}
