// Package scan finds anomalous groups in one graph that has no history, as the paper does on its real graphs.
package scan

import (
	"slices"
	"strings"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

// Graph is unweighted. Its vertices are numbered in the order in which they were first named.
type Graph struct {
	IDs []string
	// Edges counts the distinct edges, or arcs if the graph is directed.
	Edges    int
	residual eigen.Operator
	// volume is the sum of the degrees.
	volume float64
}

// neighbours are sorted, and take no heed of direction. They include v if it has a loop.
func (g *Graph) neighbours(v int32) []int32 {
	cols, _ := g.residual.Sparse.Row(int(v))
	return cols
}

func (g *Graph) degree(v int32) float64 { return float64(len(g.neighbours(v))) }

// arc packs the lower end, the higher end, and a last bit that is set if it runs from the higher.
type arc uint64

func (a arc) ends() (low, high int32) { return int32(a >> 32), int32(uint32(a) >> 1) }

// builder collects edges, of which most may be repeats.
type builder struct {
	directed bool
	ids      []string
	numbers  map[string]int32
	idBytes  int64
	arcs     []arc
	// distinct is the number of arcs that the last compaction left.
	distinct int
}

func (b *builder) vertex(id string) int32 {
	v, known := b.numbers[id]
	if !known {
		v, id = int32(len(b.ids)), strings.Clone(id)
		b.numbers[id], b.ids, b.idBytes = v, append(b.ids, id), b.idBytes+int64(len(id))
	}
	return v
}

func (b *builder) add(from, to string) {
	i, j := b.vertex(from), b.vertex(to)
	a := arc(min(i, j))<<32 | arc(max(i, j))<<1
	if b.directed && i > j {
		a |= 1
	}
	if b.arcs = append(b.arcs, a); len(b.arcs) > 4*b.distinct+1<<20 {
		b.compact()
	}
}

func (b *builder) compact() {
	slices.Sort(b.arcs)
	b.arcs = slices.Compact(b.arcs)
	b.distinct = len(b.arcs)
}

// graph needs the arcs compacted.
func (b *builder) graph() *Graph {
	n := len(b.ids)
	entries := make([]sparse.Entry, 0, len(b.arcs))
	out, in := make([]float64, n), make([]float64, n)
	for at, a := range b.arcs {
		from, to := a.ends()
		if at == 0 || a>>1 != b.arcs[at-1]>>1 {
			entries = append(entries, sparse.Entry{Row: from, Col: to})
		}
		if entry := &entries[len(entries)-1]; b.directed && from != to {
			entry.Value += 0.5
		} else {
			entry.Value = 1
		}
		if a&1 == 1 {
			from, to = to, from
		}
		out[from]++
		in[to]++
	}

	g, adjacency := &Graph{IDs: b.ids, Edges: len(b.arcs)}, sparse.New(n, entries)
	if b.directed {
		g.residual = spectral.DirectedModularity(adjacency, out, in)
	} else {
		g.residual = spectral.Modularity(adjacency)
	}
	for v := range int32(n) {
		g.volume += g.degree(v)
	}
	return g
}
