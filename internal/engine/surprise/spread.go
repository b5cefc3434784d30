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
	// longestPause is the longest that a host may wait between being reached and reaching on. A pause under
	// shortestPause is no more surprising than that, since one machine's work often sets off another's.
	shortestPause, longestPause = 20 * time.Minute, 3 * time.Hour
	// To alert alone, a spread needs leastOpeners hosts that open links, or leastLinks links.
	leastOpeners, leastLinks = 3, 5
)

// hop is a first-time inside link in a forest, where a link's children are those that its server opened soon after.
type hop struct {
	*linkstore.Event
	parent   *hop
	children []*hop
	// surprise is that of its client opening it so soon after being reached. depth is the surprise of the path up to it.
	surprise, depth float64
	// onward is the surprise of all that followed from it, or 0 if that is better left out.
	onward float64
	// targets counts the hosts that its client has reached for the first time in the window.
	targets int
	// overOldLink says that its client was reached from its parent's server, over a link that is not new.
	overOldLink bool
}

// family joins the remote services, since an intruder changes between them.
func family(e *linkstore.Event) linkstore.Service {
	if network.IsRemotePort(e.Port) {
		return math.MaxUint32
	}
	return e.Service
}

// spreads finds trees of first-time links in time order. A tree starts with the surprise of any host opening a link on
// its service, and each further host that opens one adds its own.
func spreads(s *linkstore.Store) (leads []Lead) {
	o := newOpenings(s)
	for _, events := range groupBy(s, s.Since(linkstore.Inside, s.Window()), byFamily, 1) {
		hops := growForest(o, onePerPair(o, events))
		for _, h := range slices.Backward(hops) {
			h.weighOnward()
		}
		for _, roots := range rootsByClient(hops) {
			lead, grew := tree(o, roots)
			if grew {
				leads = append(leads, lead)
			}
		}
	}
	return leads
}

// onePerPair keeps the most surprising of the services that one client has begun to use on one server.
func onePerPair(o openings, events []*linkstore.Event) (kept []*linkstore.Event) {
	if !slices.ContainsFunc(events, func(e *linkstore.Event) bool { return e.Service != events[0].Service }) {
		return events
	}
	place := make(map[groupKey]int, len(events))
	for _, e := range events {
		at, listed := place[byPair(e)]
		if !listed {
			place[byPair(e)] = len(kept)
			kept = append(kept, e)
		} else if o.of(e).surprise(1) > o.of(kept[at]).surprise(1) {
			kept[at] = e
		}
	}
	return kept
}

// growForest hangs each link under the most surprising path that had reached its client. It returns them in time order.
func growForest(o openings, events []*linkstore.Event) []*hop {
	const considered = 8
	slices.SortStableFunc(events, func(a, b *linkstore.Event) int { return cmp.Compare(a.First, b.First) })
	var hops []*hop
	reached := map[linkstore.HostID][]*hop{}
	targets := map[linkstore.HostID]int{}
	for _, e := range events {
		targets[e.ClientID()]++
	}
	for _, e := range events {
		if o.isDistributor(e, targets[e.ClientID()]) {
			continue
		}
		h := &hop{Event: e, targets: targets[e.ClientID()]}
		hops = append(hops, h)
		arrivals := reached[e.ClientID()]
		if len(arrivals) == 0 && e.ViaAt != 0 {
			visitor, known := o.store.IDOf(e.Via)
			if known {
				arrivals, h.overOldLink = reached[visitor], true
			}
		}
		var opening opening
		if len(arrivals) > 0 {
			opening = o.of(e)
		}
		for _, arrival := range arrivals[max(len(arrivals)-considered, 0):] {
			pause := time.Duration(e.First-arrival.First) * time.Second
			inOrder := pause > 0 && (!h.overOldLink || arrival.First <= e.ViaAt)
			if !inOrder || pause > longestPause || arrival.Client == e.Server {
				continue
			}
			surprise := opening.surprise(max(pause, shortestPause).Hours()) - arrival.doubt(e)
			if h.parent == nil || arrival.depth+surprise >= h.depth {
				h.parent, h.surprise, h.depth = arrival, surprise, arrival.depth+surprise
			}
		}
		if h.parent != nil {
			h.parent.children = append(h.parent.children, h)
		}
		h.depth = max(h.depth, 0)
		reached[e.ServerID()] = append(reached[e.ServerID()], h)
	}
	return hops
}

// doubt is the surprise that a link loses as a sequel to this one: where it is on one of the other remote services,
// and where the host has many clients, any of whom may have been its cause.
func (h *hop) doubt(next *linkstore.Event) float64 {
	const otherServices = 3
	explanations := 1 + float64(h.Clients)/(fewClients+1)
	if next.Service != h.Service {
		explanations *= otherServices
	}
	return math.Log(explanations)
}

// weighOnward needs the children to have been weighed.
func (h *hop) weighOnward() {
	h.children = slices.DeleteFunc(h.children, (*hop).reachedNobody)
	if len(h.children) > 0 {
		h.onward = max(h.boldestChild().surprise+branches(h.children), 0)
	}
}

// reachedNobody says that the link was only tried, and that nothing came of it.
func (h *hop) reachedNobody() bool {
	failed := h.Outcomes&window.Answered == 0 && (h.Outcomes&window.Unanswered != 0 || h.Outcomes == window.Denied)
	return failed && len(h.children) == 0
}

// branches sums what followed from one host's links, and leaves out the branches that do not pay for themselves.
//
// Of k targets, some m lead on by mere chance, so the sum is charged log C(k, m). Without that, a busy server's
// many targets would add up to a spread. A second and a third obscure target each halve the chance; more are a fan.
func branches(links []*hop) float64 {
	const mostCounted = 3
	var leading []*hop
	obscure := 0
	for _, h := range links {
		if h.onward > 0 {
			leading = append(leading, h)
		}
		if h.Clients <= fewClients {
			obscure++
		}
	}
	slices.SortStableFunc(leading, func(a, b *hop) int { return cmp.Compare(b.onward, a.onward) })

	var sum, best float64
	kept := 0
	for m, h := range leading {
		sum += h.onward - math.Log(float64(h.targets-m)/float64(m+1))
		if sum > best {
			best, kept = sum, m+1
		}
	}
	for _, h := range leading[kept:] {
		h.onward = 0
	}
	return best + math.Ln2*float64(min(max(obscure, 1), mostCounted)-1)
}

func (h *hop) boldestChild() *hop {
	return slices.MaxFunc(h.children, func(a, b *hop) int { return cmp.Compare(a.surprise, b.surprise) })
}

// rootsByClient gathers the links that follow from no other, or from one that is better left out.
func rootsByClient(hops []*hop) (groups [][]*hop) {
	place := map[linkstore.HostID]int{}
	for _, h := range hops {
		if h.parent != nil && h.parent.onward > 0 {
			continue
		}
		// A link that leads nowhere is of interest only on a remote service, as a lead.
		if h.onward == 0 && !network.IsRemotePort(h.Port) && h.Clients > fewClients {
			continue
		}
		at, listed := place[h.ClientID()]
		if !listed {
			at, groups = len(groups), append(groups, nil)
			place[h.ClientID()] = at
		}
		groups[at] = append(groups[at], h)
	}
	return groups
}

// tree scores what followed from one host's links, and says whether it grew in the present step.
func tree(o openings, roots []*hop) (lead Lead, grew bool) {
	surprise := branches(roots)
	first := slices.MaxFunc(roots, func(a, b *hop) int { return cmp.Compare(a.onward, b.onward) })
	if first.onward == 0 {
		return loneLink(o, roots)
	}
	surprise += o.start(first.Event)
	openers := map[window.Address]bool{first.Client: true}
	for queue := keptAmong(roots, first); len(queue) > 0; queue = queue[1:] {
		h := queue[0]
		if h.overOldLink && h.parent != nil && h.parent.onward > 0 {
			lead.Links = append(lead.Links, visitBefore(o.store, h.Event))
		}
		lead.Links = append(lead.Links, Link{Traffic: h.Traffic})
		grew = grew || h.Born == o.store.Tick()
		if h.onward == 0 {
			continue
		}
		boldest := h.boldestChild()
		if openers[boldest.Client] {
			surprise -= boldest.surprise // a host that is reached twice counts once
		}
		openers[boldest.Client] = true
		queue = append(queue, keptAmong(h.children, boldest)...)
	}
	slices.SortStableFunc(lead.Links, func(a, b Link) int { return cmp.Compare(a.First, b.First) })
	lead.Links = slices.Compact(lead.Links)

	lead.Surprise, lead.Observed = float32(surprise), float32(len(lead.Links))
	lead.needsCompany = len(openers) < leastOpeners && len(lead.Links) < leastLinks
	lead.addEnds(true)
	return lead, grew
}

// keptAmong leaves out a host's everyday first-time links: those to servers with many clients, or on another service,
// that lead nowhere. It also leaves out the many targets of a sweep, which another test reports.
func keptAmong(links []*hop, boldest *hop) []*hop {
	const mostLeaves = 8
	isLeaf := func(h *hop) bool { return h.onward == 0 && h != boldest }
	kept := slices.DeleteFunc(slices.Clone(links), func(h *hop) bool {
		apart := time.Duration(max(h.First, boldest.First)-min(h.First, boldest.First)) * time.Second
		isAlike := h.Clients <= fewClients && h.Service == boldest.Service && apart <= longestPause
		return isLeaf(h) && (!isAlike || h.reachedNobody())
	})
	if onward := slices.DeleteFunc(slices.Clone(kept), isLeaf); len(kept)-len(onward) > mostLeaves {
		return onward
	}
	return kept
}

// loneLink makes a lead of a host's most surprising new link on a remote service, if it opened one in the present step.
func loneLink(o openings, links []*hop) (lead Lead, exists bool) {
	for _, h := range links {
		if h.Born != o.store.Tick() || !network.IsRemotePort(h.Port) {
			continue
		}
		surprise := float32(o.start(h.Event))
		if !exists || surprise > lead.Surprise {
			lead, exists = Lead{Surprise: surprise, Links: []Link{{Traffic: h.Traffic}}, Observed: 1, needsCompany: true}, true
		}
	}
	lead.addEnds(true)
	return lead, exists
}
