package alert

import (
	"net/netip"
	"slices"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
)

// party is who took part in a finding. It decides which findings are one attack.
type party struct {
	Shape detector.Shape `json:"shape"`
	// Hosts are sorted. Of a very large finding they are the most central.
	Hosts []netip.Addr `json:"hosts"`
	// Core is the hub, or the smaller side of a block: those who stay while the others change.
	Core []netip.Addr `json:"core"`
}

const maxPartyHosts = 2048

func partyOf(g *graphstore.Graph, f *detector.Finding) party {
	p := party{Shape: f.Shape}
	var sources, targets []netip.Addr
	for _, m := range f.Members[:min(len(f.Members), maxPartyHosts)] {
		address := g.Hosts[m.Host].Address.Addr()
		p.Hosts = append(p.Hosts, address)
		if m.Role == detector.Source {
			sources = append(sources, address)
		} else {
			targets = append(targets, address)
		}
	}
	switch {
	case f.Shape.HasHub():
		p.Core = []netip.Addr{p.Hosts[0]}
	case f.Shape == detector.Block && len(sources) <= len(targets):
		p.Core = sources
	case f.Shape == detector.Block:
		p.Core = targets
	}
	slices.SortFunc(p.Hosts, netip.Addr.Compare)
	slices.SortFunc(p.Core, netip.Addr.Compare)
	return p
}

// joins says whether two findings belong to one attack. One busy server in common is not enough.
func (p party) joins(q party) bool {
	switch {
	case p.Shape == detector.Shift || q.Shape == detector.Shift:
		return p.Shape == q.Shape
	case p.Shape.HasHub() && q.Shape.HasHub():
		return p.Core[0] == q.Core[0]
	case p.Shape.HasHub():
		return p.isRowOf(q)
	case q.Shape.HasHub():
		return q.isRowOf(p)
	}
	return overlap(p.Hosts, q.Hosts) || 2*shared(p.Core, q.Core) > max(len(p.Core), len(q.Core), 2)
}

// isRowOf says whether a star is only one host's share of a group.
func (p party) isRowOf(group party) bool {
	common := shared(p.Hosts, group.Hosts)
	if shared(p.Core, group.Core) == 1 {
		return common > 1
	}
	if shared(p.Core, group.Hosts) == 1 {
		return 2*(common-1) >= len(p.Hosts)-1
	}
	return common > 1 && 5*common >= 4*len(p.Hosts)
}

// overlap says whether two sorted sets share half of the smaller.
func overlap(a, b []netip.Addr) bool {
	common := shared(a, b)
	return common > 1 && 2*common >= min(len(a), len(b))
}

func shared(a, b []netip.Addr) (count int) {
	if len(a) > len(b) {
		a, b = b, a
	}
	for _, address := range a {
		if _, found := slices.BinarySearchFunc(b, address, netip.Addr.Compare); found {
			count++
		}
	}
	return count
}

func sortedAddresses(hosts []Host) []netip.Addr {
	addresses := make([]netip.Addr, len(hosts))
	for i, h := range hosts {
		addresses[i] = h.Address
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	return addresses
}
