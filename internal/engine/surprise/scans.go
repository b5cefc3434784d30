package surprise

import (
	"math"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
)

// ordinaryOpened is the number of first-time links in a window that says nothing about a client.
const ordinaryOpened = 4

// sweeps scores one client's first-time links on one service. Each target halves the chance, in proportion as it had
// few clients. That is less for a client that often opens such links, and more on a service that is rarely new.
func sweeps(s *linkstore.Store) (leads []Lead) {
	const leastTargets = 3
	for _, events := range groupBy(s, s.Since(linkstore.Inside, s.Window()), byOpener, leastTargets) {
		targets := weighTargets(events)
		if targets < leastTargets {
			continue
		}
		first := events[0]
		usual := s.UsualOpened(first)
		// How many links it usually opens matters only as far as it opens them on this service.
		openings := s.OpeningChance(first) * s.Window().Hours()
		habit := max(openings, min(openings, 1)*usual/ordinaryOpened, 1)
		rarity := max(surpriseOf(s.OpeningsPerDay(first.Service)), 0) / 2
		lead := Lead{
			Surprise: float32(surpriseOfHalvings(targets/habit) + rarity), Links: linksOf(events),
			Observed: float32(len(events)), Usual: float32(usual), Members: []Member{{first.Client, detector.Source, true}},
		}
		for _, e := range events {
			lead.Members = append(lead.Members, Member{e.Server, detector.Target, false})
		}
		leads = append(leads, lead)
	}
	return leads
}

// weighTargets counts the targets of the last hour or, at a discount, all: any desk gathers a few, given hours.
func weighTargets(events []*linkstore.Event) float64 {
	const slowDiscount = 0.8
	latest := events[len(events)-1].First
	var recent, all float64
	for _, e := range events {
		weight := 1 / (1 + float64(e.Clients)/(fewClients+1))
		all += weight
		if time.Duration(int64(latest)-int64(e.First))*time.Second <= time.Hour {
			recent += weight
		}
	}
	return max(recent, slowDiscount*all)
}

// portScans scores one pair's first-time services. Every two and a half of them halve the chance, but fewer do for a
// client that always finds new ones. From outside, where scanning never stops, it takes four times as many.
func portScans(s *linkstore.Store) (leads []Lead) {
	const leastPorts, portsPerHalving, outsideDiscount = 5, 2.5, 4
	for _, direction := range []linkstore.Direction{linkstore.Inside, linkstore.Outbound, linkstore.Inbound} {
		for _, events := range groupBy(s, s.Since(direction, s.Window()), byPair, leastPorts) {
			link := probes(events)
			if link.Services < leastPorts {
				continue
			}
			// Its usual links go to many hosts, so only their root is expected of one.
			habit := math.Sqrt(max(s.UsualOpened(events[0])/ordinaryOpened, 1))
			halvings := float64(link.Services) / portsPerHalving / habit
			if direction == linkstore.Inbound {
				halvings /= outsideDiscount
			}
			leads = append(leads, Lead{
				Surprise: float32(surpriseOfHalvings(halvings)), Links: []Link{link}, Observed: float32(link.Services),
				Members: []Member{{link.Client, detector.Source, direction != linkstore.Inbound}, {link.Server, detector.Target, false}},
			})
		}
	}
	return leads
}

// probes sums a pair's links, and counts the ports of those that carried no real data. Dynamic ports count only as far as
// there are as many others, since late replies go to a client's dynamic ports and look just like a scan of those.
// Each further request to FTP or a port mapper accounts for one port.
func probes(events []*linkstore.Event) Link {
	sum := Link{Traffic: events[0].Traffic}
	sum.Flows, sum.Sent, sum.Received = 0, 0, 0
	var fixed, dynamic, handedOut int
	for _, e := range events {
		sum.First, sum.Last = min(sum.First, e.First), max(sum.Last, e.Last)
		sum.Flows += e.Flows
		sum.Sent += e.Sent
		sum.Received += e.Received
		sum.Outcomes |= e.Outcomes
		if network.HandsOutPorts(e.Port) {
			handedOut += int(e.Flows) - 1
		}
		switch {
		case e.CarriesData():
		case e.Service.IsDynamic():
			dynamic += 1 + int(e.PortChanges)
		default:
			fixed++
		}
	}
	ports := fixed + min(dynamic, 2*fixed)
	sum.Services = uint16(min(max(ports-handedOut, 0), math.MaxUint16))
	return sum
}
