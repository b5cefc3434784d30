package detector

import (
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// scaledCore weighs each new pair of the k-core by its novelty, over √((1 + outᵢ)(1 + inⱼ)): the usual degrees of the
// host that opened it and of the one that received it.
// A desk that browses all day is thus still surprising as a target.
//
// A sweep meets other hosts' peers by chance, and would form blocks with them. So a host's degree counts as at least
// a quarter of the new pairs that it has outside the core.
func (w *Window) scaledCore(k int) subgraph {
	entries := slices.Clone(w.core(k))
	if len(entries) == 0 {
		return subgraph{}
	}
	loose := slices.Clone(w.freshDegrees())
	addDegrees(loose, entries, -1)
	for i := range entries {
		e := &entries[i]
		from, to := w.host(e.Row), w.host(e.Col)
		opens := 1 + float64(max(from.UsualOut, loose[e.Row].out/4))
		receives := 1 + float64(max(to.UsualIn, loose[e.Col].in/4)) + settlingIn(from, to)
		e.Value /= math.Sqrt(opens * receives)
	}
	return subgraph{w.fresh.hosts, entries}
}

// degrees sums the novelty of the pairs that a host opened, and of those that it received.
type degrees struct{ out, in float32 }

func addDegrees(sums []degrees, entries []sparse.Entry, sign float32) {
	for _, e := range entries {
		sums[e.Row].out += sign * float32(e.Value)
		sums[e.Col].in += sign * float32(e.Value)
	}
}

// withoutWeakHosts peels, in place, the hosts that are tied too weakly to be part of a group at the floor. In a block
// of score s, even a host on the long side has squared entries that sum to s/2. On a network with much churn this
// leaves little to solve, as nearly all its new pairs belong to hosts that always have many.
func (s subgraph) withoutWeakHosts(floor float64) subgraph {
	// A higher floor peels no more than this, so that the null still sees the groups below it.
	const mostPeeled = 0.15
	squared := func(e sparse.Entry) float32 { return float32(e.Value * e.Value) }
	n := len(s.hosts)
	return subgraph{s.hosts, twoCore(n, peel(n, s.entries, float32(min(floor/2, mostPeeled)), squared))}
}

// settlingIn is how far a pair is expected because a young host, such as a desk with a new
// address, calls a popular one.
func settlingIn(from, to *graphstore.Host) float64 {
	const popular = 6
	return float64(from.Youth * max(to.Clients/popular-1, 0))
}

// triangles keeps the new pairs that close triangles of new pairs. Clients and servers form almost none, however
// much they churn, while a mesh is full of them.
// So no host is scaled, and a mesh among busy hosts shows as well as any.
func (w *Window) triangles() subgraph {
	n, core := len(w.fresh.hosts), w.core(3)
	if len(core) == 0 {
		return subgraph{}
	}
	var closing []sparse.Entry
	for i, closes := range inTriangles(n, core) {
		if closes {
			closing = append(closing, core[i])
		}
	}
	return subgraph{w.fresh.hosts, threeCore(n, twoCore(n, closing))}
}
