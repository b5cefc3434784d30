package surprise

import (
	"cmp"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/engine/linkstore"
)

const (
	// leastMatched is the number of links with ends of their own that an overlay needs.
	leastMatched  = 4
	mostLinksEach = 8
	// looseness is what each link of an overlay costs in surprise, since it could have joined in any order and direction.
	looseness = 1.5
)

// overlays finds connected sets of first-time links on one service, in whatever order they formed. Only links whose
// client and server are both new to the score count, so that many clients of one new server are no overlay.
// It tries the last hour, and the whole window at a higher price for each link.
func overlays(s *linkstore.Store) (leads []Lead) {
	o := newOpenings(s)
	for _, span := range []time.Duration{s.Window(), time.Hour} {
		for _, events := range groupBy(s, s.Since(linkstore.Inside, span), byService, leastMatched) {
			for _, part := range components(weigh(o, events, span)) {
				lead, grew := overlay(s, part)
				if grew {
					leads = append(leads, lead)
				}
			}
		}
	}
	return leads
}

type weighedLink struct {
	*linkstore.Event
	surprise float64
}

// weigh keeps the links that are surprising at all. It cuts the popular servers out, which would connect everyone.
func weigh(o openings, events []*linkstore.Event, span time.Duration) (links []weighedLink) {
	const mostClients = 6
	newClients := map[linkstore.HostID]uint32{}
	for _, e := range events {
		newClients[e.ServerID()]++
	}
	for _, e := range events {
		if e.Clients >= mostClients || e.Clients+newClients[e.ServerID()] > mostClients {
			continue
		}
		if surprise := o.of(e).surprise(span.Hours()) - looseness; surprise > 0 {
			links = append(links, weighedLink{e, surprise})
		}
	}
	return links
}

func components(links []weighedLink) (parts [][]weighedLink) {
	parent := map[linkstore.HostID]linkstore.HostID{}
	root := func(host linkstore.HostID) linkstore.HostID {
		for up, has := parent[host]; has; up, has = parent[host] {
			if grandparent, hasMore := parent[up]; hasMore {
				parent[host] = grandparent
			}
			host = up
		}
		return host
	}
	for _, l := range links {
		if a, b := root(l.ClientID()), root(l.ServerID()); a != b {
			parent[a] = b
		}
	}
	place := map[linkstore.HostID]int{}
	for _, l := range links {
		top := root(l.ClientID())
		at, listed := place[top]
		if !listed {
			at, parts = len(parts), append(parts, nil)
			place[top] = at
		}
		parts[at] = append(parts[at], l)
	}
	return parts
}

// overlay scores a component by a greedy matching of clients to servers, and says whether it grew in the present step.
func overlay(s *linkstore.Store, links []weighedLink) (lead Lead, grew bool) {
	if len(links) < leastMatched || links[len(links)-1].Born != s.Tick() {
		return lead, false
	}
	boldestFirst := slices.SortedStableFunc(slices.Values(links), func(a, b weighedLink) int { return cmp.Compare(b.surprise, a.surprise) })
	opened, served := map[linkstore.HostID]bool{}, map[linkstore.HostID]bool{}
	// The first link is the start, whichever host opened it.
	surprise := surpriseOf(s.OpeningsPerDay(links[0].Service)) - boldestFirst[0].surprise
	for _, l := range boldestFirst {
		if !opened[l.ClientID()] && !served[l.ServerID()] {
			opened[l.ClientID()], served[l.ServerID()] = true, true
			surprise += l.surprise
		}
	}
	// A few hosts with many targets each are sweeps.
	if len(opened) < leastMatched || len(links) > mostLinksEach*len(opened) {
		return lead, false
	}
	lead = Lead{Surprise: float32(surprise), Observed: float32(len(links))}
	for _, l := range links {
		lead.Links = append(lead.Links, Link{Traffic: l.Traffic})
	}
	lead.addEnds(true)
	return lead, true
}
