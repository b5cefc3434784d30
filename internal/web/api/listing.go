package api

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/config/network"
)

// listing is the query of a list of hosts, peers, leads or changes. Its cursor is a position in the list.
type listing struct {
	values        url.Values
	limit, offset int
	subnets       network.Subnets
	port          uint16
	since, until  time.Time
}

// paging says where a page stands in its list.
type paging struct {
	// Total counts the matches on all pages.
	Total int `json:"total"`
	// Next is the cursor of the next page. It is empty on the last.
	Next string `json:"next,omitempty"`
}

func parseListing(r *http.Request, filters ...string) (l listing, err error) {
	l.limit = defaultLimit
	names := slices.Concat(filters, []string{"limit", "cursor"})
	if l.values, err = parameters(r, names); err != nil {
		return l, err
	}
	for _, name := range names {
		if err := l.set(name, l.value(name)); err != nil {
			return l, fmt.Errorf("%s: %w", name, err)
		}
	}
	return l, nil
}

func (l *listing) value(name string) string {
	return strings.TrimSpace(strings.Join(l.values[name], ","))
}

func (l *listing) set(name, written string) (err error) {
	if written == "" {
		return nil
	}
	switch name {
	case "limit":
		l.limit, err = parseLimit(written)
	case "cursor":
		if l.offset, err = strconv.Atoi(written); err != nil || l.offset < 0 {
			err = errBadCursor
		}
	case "host":
		err = l.subnets.Set(written)
	case "port":
		l.port, err = parsePort(written)
	case "since":
		l.since, err = parseTime(written)
	case "until":
		l.until, err = parseTime(written)
	case "new", "in_incident":
		err = oneOf(written, "true", "false")
	case "kind":
		for kind := range strings.SplitSeq(written, ",") {
			err = errors.Join(err, oneOf(kind, kindNames()...))
		}
	}
	return err
}

// allows says whether a filter is absent, or lists the value.
func (l *listing) allows(name, value string) bool {
	written := l.value(name)
	return written == "" || written == value || slices.Contains(strings.Split(written, ","), value)
}

// spans says whether something that lasted from first to last touches the time that was asked for.
func (l *listing) spans(first, last time.Time) bool {
	return !last.Before(l.since) && (l.until.IsZero() || first.Before(l.until))
}

// hostTest returns the filters host and name as one test.
func (l *listing) hostTest(d *assets.Directory) func(netip.Addr) bool {
	name := l.value("name")
	isNamed := d.Matching(name)
	return func(address netip.Addr) bool {
		return (len(l.subnets) == 0 || l.subnets.Contains(address)) && (name == "" || isNamed(address))
	}
}

func pageOf[Item any](l listing, items []Item) (page []Item, p paging) {
	start := min(l.offset, len(items))
	end := min(start+l.limit, len(items))
	p.Total = len(items)
	if end < len(items) {
		p.Next = strconv.Itoa(end)
	}
	return listOf(items[start:end]), p
}
