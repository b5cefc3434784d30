package surprise

import (
	"math"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

// sweeps scores one client's first-time links on one service. Each further target halves the chance, in proportion as
// it had few clients. That is less for a client that opens such links in most windows, and more on a service that is rarely new.
func sweeps(s *linkstore.Store) (leads []Lead) {
	const leastTargets = 3
	opener := func(e *linkstore.Event) hostOn { return hostOn{e.Client, e.Service} }
	for _, events := range groupBy(s, s.Since(linkstore.Inside, s.Window()), opener) {
		var targets float64
		for _, e := range events {
			targets += 1 / float64(1+e.Clients)
		}
		if targets < leastTargets {
			continue
		}
		habit := max(s.OpeningChance(events[0])*s.Window().Hours(), 1)
		rarity := max(surpriseOf(s.OpeningsPerDay(events[0].Service)), 0) / 2
		lead := Lead{
			Surprise: float32(math.Ln2*(targets-1)/habit + rarity), Links: linksOf(events), Observed: float32(len(events)),
			Members: []Member{{events[0].Client, detector.Source, true}},
		}
		for _, e := range events {
			lead.Members = append(lead.Members, Member{e.Server, detector.Target, false})
		}
		leads = append(leads, lead)
	}
	return leads
}

// portScans scores one pair's first-time services. Every two and a half of them halve the chance, but fewer do for a
// client that always finds new ones. From outside, where scanning never stops, it takes four times as many.
func portScans(s *linkstore.Store) (leads []Lead) {
	const leastPorts, portsPerHalving, ordinaryOpened, outsideDiscount = 5, 2.5, 4, 4
	pair := func(e *linkstore.Event) [2]window.Address { return [2]window.Address{e.Client, e.Server} }
	for _, direction := range []linkstore.Direction{linkstore.Inside, linkstore.Outbound, linkstore.Inbound} {
		for _, events := range groupBy(s, s.Since(direction, s.Window()), pair) {
			if len(events) < leastPorts {
				continue
			}
			link := probes(events)
			if link.Services < leastPorts {
				continue
			}
			halvings := float64(link.Services) / portsPerHalving / max(s.UsualOpened(events[0])/ordinaryOpened, 1)
			if direction == linkstore.Inbound {
				halvings /= outsideDiscount
			}
			leads = append(leads, Lead{
				Surprise: float32(math.Ln2 * halvings), Links: []Link{link}, Observed: float32(link.Services),
				Members: []Member{{link.Client, detector.Source, direction != linkstore.Inbound}, {link.Server, detector.Target, false}},
			})
		}
	}
	return leads
}

// probes sums a pair's links, and counts the ports of those that carried no real data. Dynamic ports count only as far as
// there are as many others, since late replies go to a client's dynamic ports and look just like a scan of those.
func probes(events []*linkstore.Event) Link {
	const mostProbeBytes = 20_000
	sum := Link{Traffic: events[0].Traffic}
	sum.Flows, sum.Sent, sum.Received = 0, 0, 0
	var fixed, dynamic int
	for _, e := range events {
		sum.First, sum.Last = min(sum.First, e.First), max(sum.Last, e.Last)
		sum.Flows += e.Flows
		sum.Sent += e.Sent
		sum.Received += e.Received
		sum.Outcomes |= e.Outcomes
		switch {
		case e.Sent+e.Received > mostProbeBytes*float32(e.Flows):
		case e.Service.IsDynamic():
			dynamic += 1 + int(e.PortChanges)
		default:
			fixed++
		}
	}
	sum.Services = uint16(min(fixed+min(dynamic, 2*fixed), math.MaxUint16))
	return sum
}
