package alert

import (
	"net/netip"
	"slices"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/window"
)

// party is who took part in a finding, and on which services. It decides which findings are one attack.
type party struct {
	Kind  detector.Kind  `json:"kind"`
	Shape detector.Shape `json:"shape"`
	// Hosts are sorted. Of a very large finding they are the most central.
	Hosts []netip.Addr `json:"hosts"`
	// Core is the hub, or the smaller side of a block: those who stay while the others change.
	Core []netip.Addr `json:"core"`
	// Inbound says that the hub received the flows.
	Inbound bool `json:"inbound"`
	// Services are those of a quarter of the pairs or more. There are none if the pairs used many.
	Services []service `json:"services"`
	// Sparse says that a test of surprise found it.
	Sparse bool `json:"sparse,omitempty"`
	// Actors are the hosts that an analyst would have to look into, as opposed to a sweep's targets. They are sorted.
	Actors []netip.Addr `json:"actors"`
}

const maxPartyHosts = 2048

func partyOf(r *report) party {
	p := party{Kind: r.rule.name, Shape: r.rule.shape, Services: r.who.Services, Sparse: r.Detector == "surprise"}
	p.Hosts = slices.Clone(r.members[:min(len(r.members), maxPartyHosts)])
	var sources, targets []netip.Addr
	for at, address := range p.Hosts {
		if r.finding.Members[at].Role == detector.Source {
			sources = append(sources, address)
		} else {
			targets = append(targets, address)
		}
	}
	switch {
	case p.Shape.HasHub():
		p.Core, p.Inbound = []netip.Addr{p.Hosts[0]}, r.finding.Members[0].Role == detector.Target
	case p.Shape == detector.Block && len(sources) <= len(targets):
		p.Core = sources
	case p.Shape == detector.Block:
		p.Core = targets
	}
	p.Actors = actorsOf(r)
	for _, set := range [][]netip.Addr{p.Hosts, p.Core, p.Actors} {
		slices.SortFunc(set, netip.Addr.Compare)
	}
	return p
}

func actorsOf(r *report) (actors []netip.Addr) {
	if r.rule.shape == detector.Shift || r.rule.name == detector.Kind(detector.FanIn) {
		return nil
	}
	for _, h := range r.Hosts {
		if r.rule.isStage || h.Inside && h.Role != string(detector.Target) {
			actors = append(actors, h.Address)
		}
	}
	return actors
}

// joins says whether two findings belong to one attack. One busy server in common is not enough.
func (p party) joins(q party) bool {
	switch {
	case p.Shape == detector.Shift || q.Shape == detector.Shift:
		return p.Kind == q.Kind && (p.Kind != detector.Outage || overlap(p.Hosts, q.Hosts))
	case p.Shape.HasHub() && q.Shape.HasHub():
		return p.isStarOf(q)
	case p.Shape.HasHub():
		return p.isRowOf(q)
	case q.Shape.HasHub():
		return q.isRowOf(p)
	}
	sameHosts := overlap(p.Hosts, q.Hosts) || 2*shared(p.Core, q.Core) > max(len(p.Core), len(q.Core), 2)
	return sameHosts && p.sharesService(q) || p.isPieceLike(q)
}

// isPieceLike says whether two sparse groups are pieces of one overlay, which forms in several places at once on a port of its own.
func (p party) isPieceLike(q party) bool {
	ownPort := len(p.Services) == 1 && p.Services[0].Port != 0 && !network.IsRemotePort(p.Services[0].Port)
	return p.Sparse && q.Sparse && ownPort && slices.Equal(p.Services, q.Services)
}

// isStarOf says whether two stars are one: they have one hub and one direction, or are the same pairs seen from both ends.
// Neighbouring hosts that sweep one service at once are also one, as a cluster of servers does on a single order.
// So are fan-ins on one service of a subnet, as in a flood that is aimed at all its addresses.
func (p party) isStarOf(q party) bool {
	if p.Core[0] == q.Core[0] && p.Inbound == q.Inbound {
		return true
	}
	if shared(p.Core, q.Hosts) == 1 && shared(q.Core, p.Hosts) == 1 && overlap(p.Hosts, q.Hosts) {
		return true
	}
	if p.Kind != q.Kind || len(p.Services) == 0 || !slices.Equal(p.Services, q.Services) {
		return false
	}
	return p.Shape == detector.FanOut && areNeighbours(p.Core[0], q.Core[0]) ||
		p.Kind == detector.Kind(detector.FanIn) && shareSubnet(p.Core[0], q.Core[0])
}

// shareSubnet takes a /24 or a /64 for a subnet.
func shareSubnet(a, b netip.Addr) bool {
	bits := 64
	if a.Is4() {
		bits = 24
	}
	return netip.PrefixFrom(a, bits).Contains(b)
}

func areNeighbours(a, b netip.Addr) bool {
	const furthest = 3
	x, y := window.AddressOf(a), window.AddressOf(b)
	return x[0] == y[0] && max(x[1], y[1])-min(x[1], y[1]) <= furthest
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

// sharesService gives a party with no leading service the benefit of the doubt.
func (p party) sharesService(q party) bool {
	if len(p.Services) == 0 || len(q.Services) == 0 {
		return true
	}
	return slices.ContainsFunc(p.Services, func(s service) bool { return slices.Contains(q.Services, s) })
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
		if holds(b, address) {
			count++
		}
	}
	return count
}

func holds(sorted []netip.Addr, address netip.Addr) bool {
	_, found := slices.BinarySearchFunc(sorted, address, netip.Addr.Compare)
	return found
}

// union returns a sorted set with as many of the addresses as fit within the limit. It never changes the set in place.
func union(sorted, addresses []netip.Addr, limit int) []netip.Addr {
	var missing []netip.Addr
	for _, address := range addresses {
		if len(sorted)+len(missing) < limit && !holds(sorted, address) {
			missing = append(missing, address)
		}
	}
	if len(missing) == 0 {
		return sorted
	}
	joined := slices.Concat(sorted, missing)
	slices.SortFunc(joined, netip.Addr.Compare)
	return slices.Compact(joined)
}

func addressesOf(hosts []Host) []netip.Addr {
	addresses := make([]netip.Addr, len(hosts))
	for i, h := range hosts {
		addresses[i] = h.Address
	}
	return addresses
}
