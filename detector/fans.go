package detector

import (
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
)

// fans scores each star by its new pairs, against the most that its hub has had and what others do: degree / (1 + peak + crowd).
func fans(g *graphstore.Graph, threshold float64) []candidate {
	scores := make([]float64, 2*len(g.Hosts))
	for i := range g.Pairs {
		if p := &g.Pairs[i]; p.Novelty > 0 {
			scores[2*p.From] += float64(p.Novelty) / (1 + settlingIn(&g.Hosts[p.From], &g.Hosts[p.To]))
			scores[2*p.To+1] += float64(p.Novelty)
		}
	}
	crowd := crowdAllowance(g, scores)
	for index := range scores {
		scores[index] /= 1 + starAt(index).peak(g) + crowd[index%2]
	}
	return bestStars(g, scores, threshold, func(in *incidence, s star) Finding {
		finding := s.finding(in, func(p *graphstore.Pair) float64 { return math.Sqrt(float64(p.Novelty)) }, 0.1)
		finding.Shape, finding.Observed, finding.Usual = FanOut, float64(len(finding.Pairs)), s.peak(g)
		if s.inbound {
			finding.Shape = FanIn
		}
		return finding
	})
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
