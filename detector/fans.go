package detector

import (
	"context"
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
)

// fans scores each star by its new pairs, against the most that its hub has had and what others do:
// degree / (1 + peak + crowd).
func fans(_ context.Context, t *trial) (found []candidate, _ error) {
	if len(t.fresh.entries) == 0 {
		return nil, nil
	}
	renewed := renewedAddresses(t.Window)
	scores, shared := t.stars.sums(len(t.fresh.hosts))
	for _, e := range t.fresh.entries {
		scores[outStar(e.Row)] += e.Value / (1 + settlingIn(t.host(e.Row), t.host(e.Col)))
		if renewed == nil || !renewed[e.Row] {
			scores[inStar(e.Col)] += e.Value
		}
	}
	crowd := crowdAllowance(t.Window, scores, shared)
	for index, degree := range scores {
		if s := starAt(index); degree > 0 {
			scores[index] /= 1 + s.peak(t.host(s.hub)) + crowd[index%2]
		}
	}

	over, runnerUp := bestStars(scores, t.threshold, func(hub int32) bool { return t.host(hub).Held })
	for _, index := range over {
		s := starAt(index)
		s.hub = t.fresh.hosts[s.hub]
		found = append(found, candidate{scores[index], s.describeFan})
	}
	return append(found, candidate{score: runnerUp}), nil
}

func (s star) describeFan(in *incidence) Finding {
	finding := s.finding(in, func(p *graphstore.Pair) float64 { return math.Sqrt(float64(p.Novelty)) })
	finding.Shape, finding.Observed, finding.Usual = FanOut, float64(len(finding.Pairs)), s.peak(&in.Hosts[s.hub])
	if s.inbound {
		finding.Shape = FanIn
	}
	return finding
}

// renewedAddresses marks, among the hosts that opened new pairs, the young IPv6 ones of each /64 in which known hosts
// are nearly as many. Hosts take a new temporary address each day, often together, and their servers have not gained
// a client by that. It is nil if there are none.
func renewedAddresses(w *Window) (renewed []bool) {
	type census struct{ known, unknown int }
	subnets := map[uint64]*census{}
	var young []int32
	listed := make([]bool, len(w.fresh.hosts))
	for _, e := range w.fresh.entries {
		h := w.host(e.Row)
		if isIPv6 := h.Address[0] != 0; isIPv6 && h.Youth > 0 && !listed[e.Row] {
			young, listed[e.Row] = append(young, e.Row), true
			subnets[h.Address[0]] = &census{}
		}
	}
	if len(young) == 0 {
		return nil
	}
	for i := range w.graph.Hosts {
		h := &w.graph.Hosts[i]
		switch c := subnets[h.Address[0]]; {
		case c == nil:
		case h.Known:
			c.known++
		default:
			c.unknown++
		}
	}
	renewed = listed
	for _, host := range young {
		c := subnets[w.host(host).Address[0]]
		renewed[host] = c.known > 0 && c.unknown <= 2*c.known
	}
	return renewed
}

func (s star) peak(hub *graphstore.Host) float64 {
	if s.inbound {
		return float64(hub.PeakIn)
	}
	return float64(hub.PeakOut)
}

// crowdAllowance, for outbound and inbound stars, grows when many hosts pass their peaks at once, as a whole office
// does on the first Monday that is watched. It counts only peers that others have too, so bots that scan at random
// earn none.
// Bots that all sweep the same hosts are a block, which other tests find.
func crowdAllowance(w *Window, degrees, shared []float64) (allowance [2]float64) {
	const crowdHosts, ordinary = 8, 2
	for _, e := range w.fresh.entries {
		if degrees[inStar(e.Col)] > 1 || w.host(e.Col).Known {
			shared[outStar(e.Row)] += e.Value
		}
		if degrees[outStar(e.Row)] > 1 || w.host(e.Row).Known {
			shared[inStar(e.Col)] += e.Value
		}
	}
	var surges [2][]float64
	for index, degree := range shared {
		s := starAt(index)
		if degree <= ordinary || w.host(s.hub).Held {
			continue
		}
		if surge := degree / (1 + s.peak(w.host(s.hub))); surge > ordinary {
			surges[index%2] = append(surges[index%2], surge)
		}
	}
	for direction, list := range surges {
		if len(list) >= crowdHosts {
			slices.Sort(list)
			allowance[direction] = (list[len(list)-crowdHosts] - ordinary) / 2
		}
	}
	return allowance
}
