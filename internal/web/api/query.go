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
	filters []filter
	order   string
	limit   int
	after   *rank
	format  string
}

type filter func(kept) bool

// parseQuery reads the filters and the order, and the other parameters that a route names.
func parseQuery(r *http.Request, others ...string) (query, error) {
	q := query{limit: defaultLimit, format: "json"}
	const names = "host name port kind shape severity status scope graph " +
		"acknowledged benign reviewed verdict since until sort"
	values, err := parameters(r, append(strings.Fields(names), others...))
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
		q.order, err = written, oneOf(written, "newest", "priority", "queue")
	case "format":
		q.format, err = written, oneOf(written, "json", "csv")
	case "limit":
		q.limit, err = parseLimit(written)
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
		q.filters = append(q.filters, func(i kept) bool {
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
		return func(i kept) bool { return i.touches(subnet.Prefix) }, err
	case "name":
		return func(i kept) bool { return slices.ContainsFunc(i.Members(), i.monitor.Assets().Matching(value)) }, nil
	case "port":
		port, err := parsePort(value)
		return func(i kept) bool { return i.usesPort(port) }, err
	case "kind":
		return func(i kept) bool { return slices.Contains(i.stages(), value) }, oneOf(value, kindNames()...)
	case "reviewed":
		return func(i kept) bool { return i.isReviewed() == (value == "true") }, oneOf(value, "true", "false")
	case "verdict":
		return func(i kept) bool { return i.Review.Verdict == value }, checkVerdict(value)
	case "shape":
		err := oneOf(value, "mesh", "block", "fan-out", "fan-in", "flood", "shift")
		return func(i kept) bool { return i.Shape == value }, err
	case "severity":
		err := oneOf(value, "low", "medium", "high", "critical")
		return func(i kept) bool { return string(i.Severity) == value }, err
	case "status":
		return func(i kept) bool { return i.isOpen() == (value == "open") }, oneOf(value, "open", "resolved")
	case "scope":
		return func(i kept) bool { return i.Scope == value }, nil
	case "graph":
		return func(i kept) bool { return i.Graph == value }, nil
	case "acknowledged":
		return func(i kept) bool { return i.Acknowledged == (value == "true") }, oneOf(value, "true", "false")
	case "benign":
		return func(i kept) bool { return i.Benign == (value == "true") }, oneOf(value, "true", "false")
	case "since":
		since, err := parseTime(value)
		return func(i kept) bool { return !i.LastSeen.Before(since) }, err
	default:
		until, err := parseTime(value)
		return func(i kept) bool { return i.began().Before(until) }, err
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

func parseLimit(value string) (int, error) {
	limit, err := strconv.Atoi(value)
	if err != nil || limit < 1 || limit > maxLimit {
		return 0, fmt.Errorf("use a number from 1 to %d, and follow the cursor for more", maxLimit)
	}
	return limit, nil
}

func parsePort(value string) (uint16, error) {
	port, err := strconv.ParseUint(value, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a port; write a number up to 65535", value)
	}
	return uint16(port), nil
}

func kindNames() (names []string) {
	for _, kind := range alert.Kinds() {
		names = append(names, kind.Name)
	}
	return names
}

func (k kept) usesPort(port uint16) bool {
	return slices.ContainsFunc(k.Ports, func(p alert.Port) bool { return p.Port == port }) ||
		slices.ContainsFunc(k.Links, func(l alert.Link) bool { return l.Port == port })
}

// rank is an incident's place in the order. As a cursor it stays good while incidents come and go.
type rank struct {
	// Urgency is zero for the incidents that go by time alone.
	Urgency int    `json:"u"`
	Opened  int64  `json:"t"`
	ID      string `json:"i"`
}

func (q *query) rank(i kept) rank {
	r := rank{Opened: i.opened().Unix(), ID: i.id()}
	switch {
	case q.order == "queue" && i.isOpen():
		r.Urgency = alert.Critical.Rank() + i.Severity.Rank()
	case q.order == "queue" && !i.isReviewed(), q.order == "priority" && i.isOpen():
		r.Urgency = i.Severity.Rank()
	}
	return r
}

func (r rank) compare(other rank) int {
	return cmp.Or(
		cmp.Compare(other.Urgency, r.Urgency),
		cmp.Compare(other.Opened, r.Opened),
		cmp.Compare(r.ID, other.ID),
	)
}

func (r rank) cursor() string {
	text, _ := json.Marshal(r) // numbers and a string always have a JSON form
	return base64.RawURLEncoding.EncodeToString(text)
}

var errBadCursor = errors.New(`pass the "next" of the page before, unchanged`)

func parseCursor(cursor string) (*rank, error) {
	var r rank
	text, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || json.Unmarshal(text, &r) != nil || r.ID == "" {
		return nil, errBadCursor
	}
	return &r, nil
}

// choose filters and sorts in place.
func (q *query) choose(incidents []kept) []kept {
	for _, passes := range q.filters {
		incidents = slices.DeleteFunc(incidents, func(i kept) bool { return !passes(i) })
	}
	slices.SortFunc(incidents, func(a, b kept) int { return q.rank(a).compare(q.rank(b)) })
	return incidents
}

func (q *query) page(chosen []kept) (page []kept, next string) {
	for q.after != nil && len(chosen) > 0 && q.rank(chosen[0]).compare(*q.after) <= 0 {
		chosen = chosen[1:]
	}
	if len(chosen) <= q.limit {
		return chosen, ""
	}
	return chosen[:q.limit], q.rank(chosen[q.limit-1]).cursor()
}
