package api

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/window"
)

// Identity is a host, and what the inventory and the databases say about it.
type Identity struct {
	Address netip.Addr `json:"address"`
	Inside  bool       `json:"inside"`
	assets.Asset
	ASN     uint32 `json:"asn,omitempty"`
	ASName  string `json:"as_name,omitempty"`
	Country string `json:"country,omitempty"`
}

// Host is all that a node knows of one host.
type Host struct {
	Identity
	// FirstSeen and LastSeen are missing for a host that has no remembered link.
	FirstSeen time.Time `json:"first_seen,omitzero"`
	LastSeen  time.Time `json:"last_seen,omitzero"`
	// Services are those that it serves, the one with most clients first.
	Services     []Served `json:"services"`
	ServiceCount int      `json:"service_count"`
	// Peers are one page. The new ones come first, latest first, and then those that were there in most hours.
	Peers        []Peer `json:"peers"`
	PeerCount    int    `json:"peer_count"`
	NewPeerCount int    `json:"new_peer_count"`
	paging
	Leads     []Lead     `json:"leads"`
	Incidents []Incident `json:"incidents"`
	Searches  []Search   `json:"searches"`
}

// Hosts is part of the hosts that match a query, in order of address.
type Hosts struct {
	Hosts []Identity `json:"hosts"`
	paging
}

// history is what the node's monitors remember, of one scope or of all.
type history struct {
	memories  []engine.Memory
	directory *assets.Directory
	// through is the traffic's clock.
	through time.Time
}

func (b Backend) history(l listing) (h history) {
	for _, m := range b.Monitors() {
		h.directory = m.Assets()
		if through := m.Status().Through; through.After(h.through) {
			h.through = through
		}
		for _, memory := range m.Memories() {
			if l.allows("scope", memory.Scope) {
				h.memories = append(h.memories, memory)
			}
		}
	}
	return h
}

func (h history) identify(address netip.Addr) Identity {
	host := Identity{Address: address, Asset: h.directory.Lookup(address)}
	host.Inside = slices.ContainsFunc(h.memories, func(m engine.Memory) bool { return m.IsInside(address) })
	if !host.Inside {
		origin := h.directory.Origin(address)
		host.ASN, host.ASName, host.Country = origin.ASN, origin.ASName, origin.Country
	}
	return host
}

// newSince is when a peer must have been met to be new: within a day, but not while everything still was.
func (h history) newSince() time.Time {
	var watched time.Duration
	for _, m := range h.memories {
		watched = max(watched, m.Watched())
	}
	return h.through.Add(-min(24*time.Hour, watched/2))
}

func (b Backend) listHosts(w http.ResponseWriter, r *http.Request) {
	l, err := parseListing(r, "host", "name", "port", "scope")
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	h := b.history(l)
	wanted := l.hostTest(h.directory)
	var found []window.Address
	for _, m := range h.memories {
		var candidates []window.Address
		if l.value("port") != "" {
			candidates = m.Servers(l.port)
		} else {
			candidates = m.Hosts()
		}
		candidates = slices.DeleteFunc(candidates, func(a window.Address) bool { return !wanted(a.Addr()) })
		found = append(found, candidates...)
	}
	for _, k := range b.incidentsIn(l) {
		for _, address := range k.hostsFor(l) {
			if wanted(address) {
				found = append(found, window.AddressOf(address))
			}
		}
	}
	slices.SortFunc(found, compareAddresses)
	page, p := pageOf(l, slices.Compact(found))
	hosts := Hosts{Hosts: []Identity{}, paging: p}
	for _, address := range page {
		hosts.Hosts = append(hosts.Hosts, h.identify(address.Addr()))
	}
	answer(w, http.StatusOK, hosts)
}

func compareAddresses(a, b window.Address) int {
	if a[0] != b[0] {
		return cmp.Compare(a[0], b[0])
	}
	return cmp.Compare(a[1], b[1])
}

func (b Backend) showHost(w http.ResponseWriter, r *http.Request) {
	address, err := netip.ParseAddr(r.PathValue("address"))
	if err != nil {
		fail(w, http.StatusBadRequest,
			"%.60q is not an address; search for a name or a subnet at /api/v1/hosts", r.PathValue("address"))
		return
	}
	l, err := parseListing(r, "new", "scope")
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	h := b.history(l)
	host := Host{Identity: h.identify(address.Unmap().WithZone(""))}
	leads := h.leads(func(a netip.Addr) bool { return a == host.Address })
	host.Leads = h.presentLeads(leads[:min(len(leads), defaultLimit)])

	own := netip.PrefixFrom(host.Address, host.Address.BitLen())
	q := query{filters: []filter{func(k kept) bool { return k.touches(own) }}}
	incidents := q.choose(b.incidentsIn(l))
	h.addLinks(&host, incidents, l)
	host.Incidents = b.presentAll(incidents[:min(len(incidents), defaultLimit)])
	if host.PeerCount+len(leads)+len(incidents) == 0 && host.Name == "" {
		fail(w, http.StatusNotFound,
			"this node remembers nothing of %s; it may be in a scope of another node, or long gone", host.Address)
		return
	}
	last := cmp.Or(host.LastSeen, h.through)
	host.Searches = b.searches([]netip.Addr{host.Address}, last.Add(-24*time.Hour), last)
	answer(w, http.StatusOK, host)
}

func (h history) addLinks(host *Host, incidents []kept, l listing) {
	links := h.linksOf(host.Address, incidents)
	whole := sumOf(links)
	if len(links) > 0 {
		host.FirstSeen, host.LastSeen = instant(whole.first), instant(whole.last)
	}
	services := servedBy(links)
	host.Services, host.ServiceCount = listOf(services[:min(len(services), defaultLimit)]), len(services)

	peers := peersOf(links, h.newSince())
	host.PeerCount = len(peers)
	for _, p := range peers {
		if p.isNew {
			host.NewPeerCount++
		}
	}
	wantsNew, wantsUsual := l.allows("new", "true"), l.allows("new", "false")
	peers = slices.DeleteFunc(peers, func(p peerRank) bool { return p.isNew && !wantsNew || !p.isNew && !wantsUsual })
	peers, host.paging = pageOf(l, peers)
	host.Peers = []Peer{}
	for _, p := range peers {
		host.Peers = append(host.Peers, h.presentPeer(links[p.from:p.to], p.isNew))
	}
}
