package detector

import (
	"slices"
	"sync"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// Window is a graph with the work that its tests have in common, which is done once. Several detectors
// may score it at the same time. The zero value is ready for Reset.
type Window struct {
	graph *graphstore.Graph
	// fresh holds the new pairs, from opener to receiver, each weighed by its novelty.
	fresh   subgraph
	numbers numbering

	twoCore, threeCore lazy[[]sparse.Entry]
	degrees            lazy[[]degrees]
	incidence          lazy[*incidence]
}

// Reset makes this the window of a graph, which must not change while it is scored. Memory is used again.
func (w *Window) Reset(g *graphstore.Graph) {
	*w = Window{graph: g, fresh: subgraph{w.fresh.hosts[:0], w.fresh.entries[:0]}, numbers: w.numbers}
	w.numbers.reset(len(g.Hosts))
	for i := range g.Pairs {
		if p := &g.Pairs[i]; p.Novelty > 0 {
			w.fresh.add(w.numbers, p.From, p.To, float64(p.Novelty))
		}
	}
}

// host returns one of the hosts of the new pairs.
func (w *Window) host(number int32) *graphstore.Host { return &w.graph.Hosts[w.fresh.hosts[number]] }

// core returns the 2-core or the 3-core of the new pairs. The caller must not change it.
func (w *Window) core(k int) []sparse.Entry {
	n := len(w.fresh.hosts)
	if k == 2 {
		return w.twoCore.get(func() []sparse.Entry { return twoCore(n, slices.Clone(w.fresh.entries)) })
	}
	return w.threeCore.get(func() []sparse.Entry { return threeCore(n, slices.Clone(w.core(2))) })
}

// freshDegrees returns those of the new pairs' hosts. The caller must not change them.
func (w *Window) freshDegrees() []degrees {
	return w.degrees.get(func() []degrees {
		sums := make([]degrees, len(w.fresh.hosts))
		addDegrees(sums, w.fresh.entries, 1)
		return sums
	})
}

func (w *Window) pairsByHost() *incidence {
	return w.incidence.get(func() *incidence { return newIncidence(w.graph) })
}

// lazy is a value that is worked out when it is first needed.
type lazy[T any] struct {
	once  sync.Once
	value T
}

func (l *lazy[T]) get(compute func() T) T {
	l.once.Do(func() { l.value = compute() })
	return l.value
}
