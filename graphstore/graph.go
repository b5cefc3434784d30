package graphstore

import (
	"slices"
	"time"

	"github.com/flowprism/flowprism/window"
)

// Graph is one window, with what history expects of each host and pair.
type Graph struct {
	Hosts []Host
	Pairs []Pair

	positions []int32 // by host id: its place in Hosts, plus 1; all zero between calls
}

// Host is a vertex. Its degrees weigh each pair by its novelty.
type Host struct {
	Address window.Address
	// UsualOut and UsualIn are its mean degrees as opener and as receiver, over the earlier windows in which it was active.
	UsualOut, UsualIn float32
	// PeakOut and PeakIn are the highest that it has had on two occasions, halving each week.
	PeakOut, PeakIn float32
	// Clients sums the new pairs that it has received, halving each week.
	Clients float32
	// Youth falls from 1 to 0 over its first day of activity, or sooner in a history that is itself young.
	Youth float32
	// Known says that the history has seen it.
	Known bool
	// Held says that one of its pairs is being kept out of the history.
	Held bool
}

// Pair is an edge.
type Pair struct {
	// From, which opened most of the flows, and To are positions in Hosts.
	From, To int32
	Flows    uint32
	// Novelty is exp(−c), where c counts the earlier steps that held the pair, halving each week. Under 0.1 it is 0.
	Novelty float32
	// UsualFlows is its mean over all earlier windows, up to 90 days back.
	// PeakFlows is what it would have had at its highest earlier rate, which halves each week.
	UsualFlows, PeakFlows float32
	// Port and Protocol are those of its busiest service, in the latest step that holds it.
	Port     uint16
	Protocol uint8
	Traffic  Traffic
}

// Window writes the present window into g, reusing its memory. Pairs that are explained are left out.
func (s *Store) Window(g *Graph) {
	h := &s.history
	g.Hosts, g.Pairs = g.Hosts[:0], slices.Grow(g.Pairs[:0], s.live.Len())
	if missing := len(s.hosts.all) - len(g.positions); missing > 0 {
		g.positions = append(g.positions, make([]int32, missing)...)
	}
	grownUp := max(min(float32(24*time.Hour/s.options.Step), h.learnt/2), 1) * h.scale
	position := func(id uint32) int32 {
		if g.positions[id] == 0 {
			host := &s.hosts.all[id]
			g.Hosts = append(g.Hosts, Host{
				Address:  host.address,
				UsualOut: h.usualDegree(&host.habit, 0),
				UsualIn:  h.usualDegree(&host.habit, 1),
				PeakOut:  host.habit.peak[0] / h.scale,
				PeakIn:   host.habit.peak[1] / h.scale,
				Clients:  host.habit.degree[1] / h.scale / float32(s.steps),
				Youth:    max(1-host.habit.windows/grownUp, 0),
				Known:    host.habit.windows > 0,
			})
			g.positions[id] = int32(len(g.Hosts))
		}
		return g.positions[id] - 1
	}

	s.eachLivePair(func(pair *livePair) {
		if pair.explained {
			return
		}
		from, to := position(pair.key.low), position(pair.key.high)
		traffic := pair.traffic
		if pair.flows[1] > pair.flows[0] {
			from, to, traffic = to, from, traffic.reversed()
		}
		if pair.held > 0 {
			g.Hosts[from].Held, g.Hosts[to].Held = true, true
		}
		g.Pairs = append(g.Pairs, Pair{
			From: from, To: to,
			Flows:      pair.flows[0] + pair.flows[1],
			Novelty:    h.novelty(pair.memory),
			UsualFlows: h.meanFlows(pair.memory) * float32(s.steps),
			PeakFlows:  pair.memory.peak / h.scale * float32(pair.sightings),
			Port:       pair.port, Protocol: pair.protocol,
			Traffic: traffic,
		})
	})
	s.eachLivePair(func(pair *livePair) { g.positions[pair.key.low], g.positions[pair.key.high] = 0, 0 })
}

func (s *Store) eachLivePair(visit func(*livePair)) {
	for i, left := 0, s.live.Len(); left > 0; i++ {
		if pair := &s.pairs[i]; pair.sightings > 0 {
			visit(pair)
			left--
		}
	}
}
