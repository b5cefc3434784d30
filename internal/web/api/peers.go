package api

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

// Service is a protocol and a port.
type Service struct {
	// Protocol is a lower-case name or a number. It is empty where the records have none.
	Protocol string `json:"protocol"`
	Port     uint16 `json:"port"`
	// Dynamic says that it stands for Port and all above it, which are picked afresh for each connection.
	Dynamic bool `json:"dynamic,omitempty"`
}

func serviceOf(s linkstore.Service) Service {
	return Service{network.Protocol(s.Protocol()).String(), s.Port(), s.IsDynamic()}
}

// Served is a service of a host.
type Served struct {
	Service
	Clients   int       `json:"clients"`
	FirstSeen time.Time `json:"first_seen"`
	LastSeen  time.Time `json:"last_seen"`
}

// Peer is a host that another has talked with.
type Peer struct {
	Identity
	New       bool      `json:"new"`
	FirstSeen time.Time `json:"first_seen"`
	LastSeen  time.Time `json:"last_seen"`
	// Hours counts those in which their most regular link had a flow. It is 0 for a peer that only an incident tells of.
	Hours int `json:"hours"`
	// Serves are services of the peer that the host used, and Uses those of the host that the peer used.
	Serves []Service `json:"serves"`
	Uses   []Service `json:"uses"`
	// ServiceCount counts them all, of which the most regular are listed.
	ServiceCount int `json:"service_count"`
	// Sent and Received are the host's bytes.
	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	Outcome  string `json:"outcome,omitempty"`
}

const maxPeerServices = 10

// linksOf returns a host's links once each, with those of one peer together. History's account of a link comes before an incident's.
func (h history) linksOf(host netip.Addr, incidents []kept) (links []linkstore.Remembered) {
	for _, m := range h.memories {
		links = append(links, m.Links(host)...)
	}
	for _, k := range incidents {
		links = append(links, k.linksOf(host)...)
	}
	slices.SortFunc(links, func(a, b linkstore.Remembered) int {
		if a.Peer != b.Peer {
			return compareAddresses(a.Peer, b.Peer)
		}
		return cmp.Or(cmp.Compare(a.Service, b.Service), compareFlags(a.Serves, b.Serves),
			compareFlags(a.Hours > 0, b.Hours > 0), cmp.Compare(b.Last, a.Last))
	})
	return slices.CompactFunc(links, func(a, b linkstore.Remembered) bool {
		return a.Peer == b.Peer && a.Service == b.Service && a.Serves == b.Serves
	})
}

// compareFlags puts true first.
func compareFlags(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// sum is several links taken together.
type sum struct {
	first, last    uint32
	hours          uint16
	sent, received float64
	outcomes       window.Outcomes
}

func sumOf(links []linkstore.Remembered) sum {
	s := sum{first: math.MaxUint32}
	for i := range links {
		l := &links[i]
		s.first, s.last, s.hours = min(s.first, l.First), max(s.last, l.First, l.Last), max(s.hours, l.Hours)
		s.sent += float64(l.Sent)
		s.received += float64(l.Received)
		s.outcomes |= l.Outcomes
	}
	return s
}

func instant(seconds uint32) time.Time { return time.Unix(int64(seconds), 0).UTC() }

func outcomeOf(outcomes window.Outcomes) string {
	switch {
	case outcomes&window.Answered != 0:
		return "answered"
	case outcomes == window.Denied:
		return "denied"
	case linkstore.CameToNothing(outcomes):
		return "unanswered"
	}
	return ""
}

// servedBy leaves out what was only knocked on.
func servedBy(links []linkstore.Remembered) (services []Served) {
	type use struct {
		clients     int
		first, last uint32
	}
	uses := map[linkstore.Service]*use{}
	for i := range links {
		l := &links[i]
		if !l.Serves || linkstore.CameToNothing(l.Outcomes) {
			continue
		}
		u := uses[l.Service]
		if u == nil {
			u = &use{first: l.First}
			uses[l.Service] = u
		}
		*u = use{u.clients + 1, min(u.first, l.First), max(u.last, l.Last)}
	}
	for _, service := range slices.Sorted(maps.Keys(uses)) {
		u := uses[service]
		services = append(services, Served{serviceOf(service), u.clients, instant(u.first), instant(u.last)})
	}
	slices.SortStableFunc(services, func(a, b Served) int { return b.Clients - a.Clients })
	return services
}

// peerRank is small, since a server may have a million peers of which one page is shown.
type peerRank struct {
	// from and to bound its links.
	from, to uint32
	// weight is when a new peer was met, and the hours of a usual one.
	weight uint32
	isNew  bool
}

func peersOf(links []linkstore.Remembered, newSince time.Time) (peers []peerRank) {
	for from, to := 0, 0; from < len(links); from = to {
		for to < len(links) && links[to].Peer == links[from].Peer {
			to++
		}
		s := sumOf(links[from:to])
		p := peerRank{from: uint32(from), to: uint32(to), weight: uint32(s.hours)}
		if int64(s.first) >= newSince.Unix() {
			p.weight, p.isNew = s.first, true
		}
		peers = append(peers, p)
	}
	slices.SortFunc(peers, func(a, b peerRank) int {
		return cmp.Or(compareFlags(a.isNew, b.isNew), cmp.Compare(b.weight, a.weight), cmp.Compare(a.from, b.from))
	})
	return peers
}

func (h history) presentPeer(links []linkstore.Remembered, isNew bool) Peer {
	s := sumOf(links)
	p := Peer{
		Identity: h.identify(links[0].Peer.Addr()), New: isNew, FirstSeen: instant(s.first), LastSeen: instant(s.last),
		Hours: int(s.hours), Serves: []Service{}, Uses: []Service{}, ServiceCount: len(links),
		Sent: uint64(s.sent), Received: uint64(s.received), Outcome: outcomeOf(s.outcomes),
	}
	slices.SortStableFunc(links, func(a, b linkstore.Remembered) int { return cmp.Compare(b.Hours, a.Hours) })
	for _, l := range links[:min(len(links), maxPeerServices)] {
		if l.Serves {
			p.Uses = append(p.Uses, serviceOf(l.Service))
		} else {
			p.Serves = append(p.Serves, serviceOf(l.Service))
		}
	}
	return p
}
