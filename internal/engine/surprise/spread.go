package surprise

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

const (
	// burstiness is how much likelier a host is to open a first-time link in a busy hour than in the average one.
	burstiness = 8
	// longestPause is the longest that a host may wait between being reached and reaching on.
	longestPause = 3 * time.Hour
	// leastOpeners is the number of hosts that must open links for a spread to alert alone.
	leastOpeners = 3
	// fewClients is the most that a server may have had for a link to it to count as part of a spread without leading on.
	fewClients = 2
)

// openingSurprise is that of a given host opening a first-time link, to as obscure a server, within so many hours.
// It is negative for a host that does so all the time.
func openingSurprise(s *linkstore.Store, e *linkstore.Event, hours float64) float64 {
	return -math.Log(burstiness * s.OpeningChance(e) * hours * s.Obscurity(e))
}

// hop is a first-time inside link in a forest, where a link's children are those that its server opened soon after.
type hop struct {
	*linkstore.Event
	parent   *hop
	children []*hop
	// surprise is that of its client opening it so soon after being reached. depth is the surprise of the path up to it.
	surprise, depth float64
	// onward is the surprise of all that followed from it, or 0 if that is better left out.
	onward float64
}

// family joins the remote services, since an intruder changes between them.
func family(e *linkstore.Event) linkstore.Service {
	if network.IsRemotePort(e.Port) {
		return math.MaxUint32
	}
	return e.Service
}

type hostOn struct {
	host    window.Address
	service linkstore.Service
}

// spreads finds trees of first-time links in time order. A tree starts with the surprise of any host opening a link on
// its service, and each further host that opens one adds its own. A host's further targets add nothing, since that is a fan.
func spreads(s *linkstore.Store) (leads []Lead) {
	for _, events := range groupBy(s, s.Since(linkstore.Inside, s.Window()), family) {
		hops := growForest(s, events)
		for _, h := range slices.Backward(hops) {
			h.weighOnward()
		}
		for _, roots := range rootsByClient(hops) {
			if lead, grew := tree(s, roots); grew {
				leads = append(leads, lead)
			}
		}
	}
	return leads
}

// growForest hangs each link under the most surprising path that had reached its client. It returns them in time order.
func growForest(s *linkstore.Store, events []*linkstore.Event) []*hop {
	const considered = 8
	slices.SortStableFunc(events, func(a, b *linkstore.Event) int { return cmp.Compare(a.First, b.First) })
	storage, hops := make([]hop, len(events)), make([]*hop, len(events))
	reached := map[window.Address][]*hop{}
	for i, e := range events {
		h := &storage[i]
		h.Event, hops[i] = e, h
		arrivals := reached[e.Client]
		for _, arrival := range arrivals[max(len(arrivals)-considered, 0):] {
			pause := time.Duration(e.First-arrival.First) * time.Second
			if pause == 0 || pause > longestPause || arrival.Client == e.Server {
				continue
			}
			surprise := openingSurprise(s, e, max(pause.Hours(), 1))
			if h.parent == nil || arrival.depth+surprise >= h.depth {
				h.parent, h.surprise, h.depth = arrival, surprise, arrival.depth+surprise
			}
		}
		if h.parent != nil {
			h.parent.children = append(h.parent.children, h)
		}
		h.depth = max(h.depth, 0)
		reached[e.Server] = append(reached[e.Server], h)
	}
	return hops
}

// weighOnward needs the children to have been weighed.
func (h *hop) weighOnward() {
	if len(h.children) == 0 {
		return
	}
	total := h.boldestChild().surprise
	for _, child := range h.children {
		total += child.onward
	}
	h.onward = max(total, 0)
}

func (h *hop) boldestChild() *hop {
	return slices.MaxFunc(h.children, func(a, b *hop) int { return cmp.Compare(a.surprise, b.surprise) })
}

// rootsByClient gathers the links that follow from no other, or from one that is better left out.
func rootsByClient(hops []*hop) (groups [][]*hop) {
	place := map[window.Address]int{}
	for _, h := range hops {
		if h.parent != nil && h.parent.onward > 0 {
			continue
		}
		// A link that leads nowhere is of interest only on a remote service, as a lead.
		if h.onward == 0 && !network.IsRemotePort(h.Port) && h.Clients > fewClients {
			continue
		}
		at, listed := place[h.Client]
		if !listed {
			at, groups = len(groups), append(groups, nil)
			place[h.Client] = at
		}
		groups[at] = append(groups[at], h)
	}
	return groups
}

// tree scores what followed from one host's links, and says whether it grew in the present step.
func tree(s *linkstore.Store, roots []*hop) (lead Lead, grew bool) {
	first := slices.MaxFunc(roots, func(a, b *hop) int { return cmp.Compare(a.onward, b.onward) })
	if first.onward == 0 {
		return loneLink(s, roots)
	}
	surprise := surpriseOf(s.OpeningsPerDay(first.Service))
	openers := map[window.Address]bool{first.Client: true}
	var events []*linkstore.Event
	for queue := keptAmong(roots, first); len(queue) > 0; queue = queue[1:] {
		h := queue[0]
		events = append(events, h.Event)
		grew = grew || h.Born == s.Tick()
		if h.onward == 0 {
			continue
		}
		boldest := h.boldestChild()
		if !openers[h.Server] {
			openers[h.Server] = true
			surprise += boldest.surprise
		}
		queue = append(queue, keptAmong(h.children, boldest)...)
	}
	slices.SortStableFunc(events, func(a, b *linkstore.Event) int { return cmp.Compare(a.First, b.First) })

	lead = Lead{Surprise: float32(surprise), Links: linksOf(events), Observed: float32(len(events)), needsCompany: len(openers) < leastOpeners}
	lead.addEnds(true)
	return lead, grew
}

// keptAmong leaves out a host's everyday first-time links: those to servers with many clients that lead nowhere.
// It also leaves out the many targets of a sweep, which another test reports.
func keptAmong(links []*hop, boldest *hop) (kept []*hop) {
	const mostLeaves = 8
	leaves := 0
	for _, h := range links {
		isLeaf := h.onward == 0 && h != boldest
		soonAfter := time.Duration(max(h.First, boldest.First)-min(h.First, boldest.First))*time.Second <= longestPause
		if isLeaf && (h.Clients > fewClients || !soonAfter || leaves == mostLeaves) {
			continue
		}
		if isLeaf {
			leaves++
		}
		kept = append(kept, h)
	}
	return kept
}

// loneLink makes a lead of a host's most surprising new link on a remote service, if it opened one in the present step.
func loneLink(s *linkstore.Store, links []*hop) (lead Lead, exists bool) {
	for _, h := range links {
		if h.Born != s.Tick() || !network.IsRemotePort(h.Port) {
			continue
		}
		surprise := float32(surpriseOf(s.OpeningsPerDay(h.Service) * s.Obscurity(h.Event)))
		if !exists || surprise > lead.Surprise {
			lead, exists = Lead{Surprise: surprise, Links: []Link{{Traffic: h.Traffic}}, Observed: 1, needsCompany: true}, true
		}
	}
	lead.addEnds(true)
	return lead, exists
}

// relays finds a host that is reached on a service for logging in, and at once opens a first-time link on it.
// The first hop may be an old link. File sharing and RPC are left out, since machines chain those all day.
func relays(s *linkstore.Store) (leads []Lead) {
	const rpc, netBIOS, smb = 135, 139, 445
	events := s.Since(linkstore.Inside, 0)
	for i := range events {
		e := &events[i]
		if e.ViaAt == 0 || !e.State.IsScored() || slices.Contains([]uint16{rpc, netBIOS, smb}, e.Port) {
			continue
		}
		visit := linkstore.Traffic{Client: e.Via, Server: e.Client, Service: e.Service, Port: e.Port, First: e.ViaAt, Last: e.ViaAt, Flows: 1}
		lead := Lead{
			Surprise: float32(surpriseOf(s.RelaysPerDay(e))), Observed: 1,
			Links: []Link{{Traffic: visit, IsOld: !s.IsEvent(visit)}, {Traffic: e.Traffic}},
		}
		lead.addEnds(true)
		leads = append(leads, lead)
	}
	return leads
}
