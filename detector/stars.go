package detector

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
)

// A host's row and column of a residual form a star, whose spectral norm is the length of that row and whose
// eigenvector is the row itself with its length at the hub. So fans and floods need no solver, and two at once never mix.

// star is the pairs that a host opened, or those that it received.
type star struct {
	hub     int32
	inbound bool
}

func starAt(index int) star { return star{hub: int32(index / 2), inbound: index%2 == 1} }

func (s star) holds(p *graphstore.Pair) bool { return (p.To == s.hub) == s.inbound }

// squaredNorms returns the squared norm of every star, in the order of starAt.
func squaredNorms(g *graphstore.Graph, residual func(*graphstore.Pair) float64) []float64 {
	norms := make([]float64, 2*len(g.Hosts))
	for i := range g.Pairs {
		p := &g.Pairs[i]
		if x := residual(p); x > 0 {
			norms[2*p.From] += x * x
			norms[2*p.To+1] += x * x
		}
	}
	return norms
}

// bestStars returns the stars that score over the threshold, and the best of the others that has no part in a known attack.
func bestStars(g *graphstore.Graph, scores []float64, threshold float64, describe func(*incidence, star) Finding) (best []candidate) {
	keep := func(index int) {
		best = append(best, candidate{scores[index], func(in *incidence) Finding { return describe(in, starAt(index)) }})
	}
	runnerUp := -1
	for index, score := range scores {
		if score > threshold {
			keep(index)
		} else if (runnerUp < 0 || score > scores[runnerUp]) && !g.Hosts[starAt(index).hub].Held {
			runnerUp = index
		}
	}
	if runnerUp >= 0 {
		keep(runnerUp)
	}
	return best
}

// finding names the hub, and the peers whose residual is at least the given share of the largest.
func (s star) finding(in *incidence, residual func(*graphstore.Pair) float64, share float64) Finding {
	hubRole, peerRole := Source, Target
	if s.inbound {
		hubRole, peerRole = Target, Source
	}
	var largest, squaredNorm float64
	for _, at := range in.of(s.hub) {
		if p := &in.Pairs[at]; s.holds(p) {
			x := residual(p)
			largest, squaredNorm = max(largest, x), squaredNorm+x*x
		}
	}
	finding := Finding{Members: []Member{{Host: s.hub, Role: hubRole, Weight: 1}}}
	for _, at := range in.of(s.hub) {
		if p := &in.Pairs[at]; s.holds(p) && residual(p) >= share*largest {
			finding.Pairs = append(finding.Pairs, at)
			finding.Members = append(finding.Members, Member{otherEnd(p, s.hub), peerRole, residual(p) / math.Sqrt(squaredNorm)})
		}
	}
	slices.SortStableFunc(finding.Members[1:], func(a, b Member) int { return cmp.Compare(b.Weight, a.Weight) })
	return finding
}

func floodsOverPeak(_ context.Context, t *trial) ([]candidate, error) {
	return floods(t.graph, t.threshold, func(p *graphstore.Pair) float32 { return p.PeakFlows }), nil
}

func floodsOverMean(_ context.Context, t *trial) ([]candidate, error) {
	return floods(t.graph, t.threshold, func(p *graphstore.Pair) float32 { return p.UsualFlows }), nil
}

// floods scores each star by the norm of its excess flows, max(n − usual, 0) / √(1 + usual).
func floods(g *graphstore.Graph, threshold float64, usual func(*graphstore.Pair) float32) []candidate {
	excessFlows := func(p *graphstore.Pair) float64 {
		expected := float64(usual(p))
		if float64(p.Flows) <= expected {
			return 0
		}
		return (float64(p.Flows) - expected) / math.Sqrt(1+expected)
	}
	norms := squaredNorms(g, excessFlows)
	// Each pair is in two stars. It counts in the one that it tells more about: its target's, unless its source's is far larger.
	scores := make([]float64, len(norms))
	owner := func(p *graphstore.Pair) int32 {
		if norms[2*p.From] > 2*norms[2*p.To+1] {
			return 2 * p.From
		}
		return 2*p.To + 1
	}
	for i := range g.Pairs {
		if x := excessFlows(&g.Pairs[i]); x > 0 {
			scores[owner(&g.Pairs[i])] += x * x
		}
	}
	for index := range scores {
		scores[index] = math.Sqrt(scores[index])
	}
	return bestStars(g, scores, threshold, func(in *incidence, s star) Finding {
		finding := s.finding(in, excessFlows, 0.1)
		finding.Shape = Flood
		for _, at := range finding.Pairs {
			finding.Observed += float64(g.Pairs[at].Flows)
			finding.Usual += float64(usual(&g.Pairs[at]))
		}
		return asPortScan(g, finding)
	})
}

// asPortScan renames a flood on one pair whose flows went to many services, with few to each.
func asPortScan(g *graphstore.Graph, f Finding) Finding {
	const leastServices, mostFlowsEach = 25, 20
	if len(f.Pairs) > 1 {
		return f
	}
	p := &g.Pairs[f.Pairs[0]]
	services := uint32(p.Traffic.Services)
	if services < leastServices || p.Flows > mostFlowsEach*services {
		return f
	}
	f.Kind, f.Observed, f.Usual = PortScan, float64(services), 0
	f.Members = []Member{{p.From, Source, 1}, {p.To, Target, 1}}
	return f
}
