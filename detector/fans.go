package detector

import (
	"context"
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
)

// fans scores each star by its new pairs, against the most that its hub has had and what others do: degree / (1 + peak + crowd).
func fans(_ context.Context, t *trial) ([]candidate, error) {
	g := t.graph
	renewed := renewedAddresses(g)
	scores := make([]float64, 2*len(g.Hosts))
	for i := range g.Pairs {
		if p := &g.Pairs[i]; p.Novelty > 0 {
			scores[2*p.From] += float64(p.Novelty) / (1 + settlingIn(&g.Hosts[p.From], &g.Hosts[p.To]))
			if renewed == nil || !renewed[p.From] {
				scores[2*p.To+1] += float64(p.Novelty)
			}
		}
	}
	crowd := crowdAllowance(g, scores)
	for index := range scores {
		scores[index] /= 1 + starAt(index).peak(g) + crowd[index%2]
	}
	return bestStars(g, scores, t.threshold, func(in *incidence, s star) Finding {
		finding := s.finding(in, func(p *graphstore.Pair) float64 { return math.Sqrt(float64(p.Novelty)) }, 0.1)
		finding.Shape, finding.Observed, finding.Usual = FanOut, float64(len(finding.Pairs)), s.peak(g)
		if s.inbound {
			finding.Shape = FanIn
		}
		return finding
	}), nil
}

// renewedAddresses marks the young IPv6 hosts of each /64 in which known hosts are nearly as many. Hosts take a new
// temporary address each day, often together, and their servers have not gained a client by that. It is nil if there are none.
func renewedAddresses(g *graphstore.Graph) (renewed []bool) {
	type census struct{ known, unknown int }
	subnets := map[uint64]census{}
	for i := range g.Hosts {
		h := &g.Hosts[i]
		subnet := h.Address[0]
		if subnet == 0 {
			continue // IPv4
		}
		c := subnets[subnet]
		if h.Known {
			c.known++
		} else {
			c.unknown++
		}
		subnets[subnet] = c
	}
	if len(subnets) == 0 {
		return nil
	}
	renewed = make([]bool, len(g.Hosts))
	for i := range g.Hosts {
		h := &g.Hosts[i]
		c := subnets[h.Address[0]]
		renewed[i] = h.Youth > 0 && c.known > 0 && c.unknown <= 2*c.known
	}
	return renewed
}

func (s star) peak(g *graphstore.Graph) float64 {
	if s.inbound {
		return float64(g.Hosts[s.hub].PeakIn)
	}
	return float64(g.Hosts[s.hub].PeakOut)
}

// crowdAllowance, for outbound and inbound stars, grows when many hosts pass their peaks at once, as a whole office does on
// the first Monday that is watched. It counts only peers that others have too, so bots that scan at random earn none.
// Bots that all sweep the same hosts are a block, which other tests find.
func crowdAllowance(g *graphstore.Graph, degrees []float64) (allowance [2]float64) {
	const crowdHosts, ordinary = 8, 2
	shared := make([]float32, len(degrees))
	for i := range g.Pairs {
		p := &g.Pairs[i]
		if p.Novelty > 0 && (g.Hosts[p.To].Known || degrees[2*p.To+1] > 1) {
			shared[2*p.From] += p.Novelty
		}
		if p.Novelty > 0 && (g.Hosts[p.From].Known || degrees[2*p.From] > 1) {
			shared[2*p.To+1] += p.Novelty
		}
	}
	var surges [2][]float64
	for index, degree := range shared {
		if s := starAt(index); degree > ordinary && !g.Hosts[s.hub].Held {
			surges[index%2] = append(surges[index%2], float64(degree)/(1+s.peak(g)))
		}
	}
	for direction, list := range surges {
		if slices.Sort(list); len(list) >= crowdHosts {
			allowance[direction] = max(list[len(list)-crowdHosts]-ordinary, 0) / 2
		}
	}
	return allowance
}
