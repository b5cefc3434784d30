package graphstore

import (
	"math/bits"
	"slices"
	"time"

	"github.com/flowprism/flowprism/window"
)

// Graph is one window, with what history expects of each host and pair.
type Graph struct {
	Hosts []Host
	Pairs []Pair
	// Missed are the pairs that history expects, and the window lacks.
	Missed []MissedPair
	// Absent are the ends of missed pairs that have no other pair in the window.
	Absent []window.Address

	positions []int32  // by host id: its place in Hosts, plus 1; all zero between calls
	ids       []uint32 // by place in Hosts
}

// Host is a vertex. Its degrees weigh each pair by its novelty.
type Host struct {
	Address window.Address
	// UsualOut and UsualIn are its mean degrees as opener and as receiver, over the earlier
	// windows in which it was active.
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
	if missing := len(s.hosts.all) - len(g.positions); missing > 0 {
		g.positions = append(g.positions, make([]int32, missing)...)
	}
	g.Pairs, g.ids = slices.Grow(g.Pairs[:0], s.livePairs()), g.ids[:0]
	var held []int32
	for pair := range s.eachLivePair {
		if pair.explained {
			continue
		}
		g.Pairs = g.Pairs[:len(g.Pairs)+1]
		p := &g.Pairs[len(g.Pairs)-1]
		s.describePair(p, pair, g.position(pair.key.low), g.position(pair.key.high))
		if pair.held > 0 {
			held = append(held, p.From, p.To)
		}
	}

	g.Hosts = slices.Grow(g.Hosts[:0], len(g.ids))[:len(g.ids)]
	s.describeHosts(g.Hosts, g.ids)
	for _, at := range held {
		g.Hosts[at].Held = true
	}
	s.describeMissed(g)
	for _, id := range g.ids {
		g.positions[id] = 0
	}
}

// position gives each host the next place as it first appears.
func (g *Graph) position(id uint32) int32 {
	if g.positions[id] == 0 {
		g.ids = append(g.ids, id)
		g.positions[id] = int32(len(g.ids))
	}
	return g.positions[id] - 1
}

func (s *Store) describePair(p *Pair, pair *livePair, low, high int32) {
	h := &s.history
	p.From, p.To, p.Traffic = low, high, pair.traffic
	if pair.flows[1] > pair.flows[0] {
		p.From, p.To = high, low
		p.Traffic.Sent, p.Traffic.Received = pair.traffic.Received, pair.traffic.Sent
	}
	p.Flows = pair.flows[0] + pair.flows[1]
	p.Novelty = h.novelty(pair.memory)
	p.UsualFlows = h.meanFlows(pair.memory) * float32(s.steps)
	p.PeakFlows = pair.memory.peak / h.scale * float32(pair.sightings)
	p.Port, p.Protocol = pair.port, pair.protocol
}

func (s *Store) describeHosts(hosts []Host, ids []uint32) {
	h := &s.history
	grownUp := max(min(float32(24*time.Hour/s.options.Step), h.learnt/2), 1) * h.scale
	for at, id := range ids {
		host, habit := &hosts[at], &s.hosts.all[id].habit
		host.Address = s.hosts.all[id].address
		host.UsualOut, host.UsualIn = h.usualDegree(habit, 0), h.usualDegree(habit, 1)
		host.PeakOut, host.PeakIn = habit.peak[0]/h.scale, habit.peak[1]/h.scale
		host.Clients = habit.degree[1] / h.scale / float32(s.steps)
		host.Youth = max(1-habit.windows/grownUp, 0)
		host.Known, host.Held = habit.windows > 0, false
	}
}

func (s *Store) eachLivePair(yield func(*livePair) bool) {
	for word, set := range s.occupied {
		for ; set != 0; set &= set - 1 {
			if !yield(&s.pairs[64*word+bits.TrailingZeros64(set)]) {
				return
			}
		}
	}
}

type bitset []uint64

func (b *bitset) set(at uint32) {
	for int(at/64) >= len(*b) {
		*b = append(*b, 0)
	}
	(*b)[at/64] |= 1 << (at % 64)
}

func (b *bitset) clear(at uint32) { (*b)[at/64] &^= 1 << (at % 64) }
