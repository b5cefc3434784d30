package detector

import (
	"math"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// newPairResidual weighs each pair of the k-core by its novelty, over √((1 + outᵢ)(1 + inⱼ)): the usual degrees of the host
// that opened it and of the one that received it. A desk that browses all day is thus still surprising as a target.
func newPairResidual(g *graphstore.Graph, k int32) []sparse.Entry {
	entries := newPairs(g)
	degrees := make([]struct{ out, in float32 }, len(g.Hosts))
	for _, e := range entries {
		degrees[e.Row].out += float32(e.Value)
		degrees[e.Col].in += float32(e.Value)
	}
	entries = core(len(g.Hosts), entries, k)
	if k > 2 {
		// Pairs this deep in a group do not make a hub.
		for _, e := range entries {
			degrees[e.Row].out -= float32(e.Value)
			degrees[e.Col].in -= float32(e.Value)
		}
	}
	for i := range entries {
		e := &entries[i]
		from, to := &g.Hosts[e.Row], &g.Hosts[e.Col]
		opens := allowance(from.Known, from.UsualOut, degrees[e.Row].out)
		receives := allowance(to.Known, to.UsualIn, degrees[e.Col].in) + settlingIn(from, to)
		e.Value /= math.Sqrt(opens * receives)
	}
	return entries
}

func allowance(known bool, usual, present float32) float64 {
	if !known {
		// A stranger with many pairs is more likely a hub than one of a group.
		usual = max(usual, present/4)
	}
	return 1 + float64(usual)
}

// settlingIn is how far a pair is expected because a young host, such as a desk with a new address, calls a popular one.
func settlingIn(from, to *graphstore.Host) float64 {
	const popular = 6
	return float64(from.Youth * max(to.Clients/popular-1, 0))
}

// triangleResidual keeps the new pairs that close triangles of new pairs. Clients and servers form almost none,
// however much they churn, while a mesh is full of them. So no host is scaled, and a mesh among busy hosts shows as well as any.
func triangleResidual(g *graphstore.Graph) []sparse.Entry {
	entries := core(len(g.Hosts), newPairs(g), 3)
	support := triangleSupport(len(g.Hosts), entries)
	kept := entries[:0]
	for i, e := range entries {
		if support[i] > 0 {
			kept = append(kept, e)
		}
	}
	return core(len(g.Hosts), kept, 3)
}

func newPairs(g *graphstore.Graph) (entries []sparse.Entry) {
	for _, p := range g.Pairs {
		if p.Novelty > 0 {
			entries = append(entries, sparse.Entry{Row: p.From, Col: p.To, Value: float64(p.Novelty)})
		}
	}
	return entries
}
