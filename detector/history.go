package detector

import (
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/sparse"
)

// newPairResidual weighs each pair of the 2-core by its novelty, and scales row and column i by (1 + rᵢ)^−½,
// where rᵢ is the host's usual degree.
func newPairResidual(g *graphstore.Graph) []sparse.Entry {
	entries := newPairs(g)
	degrees := weightedDegrees(len(g.Hosts), entries)
	entries = twoCore(len(g.Hosts), entries)
	scale := func(host int32) float64 {
		usual := float64(g.Hosts[host].UsualDegree)
		if !g.Hosts[host].Known {
			// A stranger with many pairs is more likely a hub than one of a group.
			usual = max(usual, degrees[host]/4)
		}
		return 1 + usual
	}
	for i := range entries {
		e := &entries[i]
		e.Value /= math.Sqrt(scale(e.Row) * scale(e.Col))
	}
	return entries
}

// triangleResidual keeps the new pairs that close triangles of new pairs. Clients and servers form almost none,
// however much they churn, while a mesh is full of them. Hosts are scaled by their degree in what is left.
func triangleResidual(g *graphstore.Graph) []sparse.Entry {
	entries := twoCore(len(g.Hosts), newPairs(g))
	support := triangleSupport(len(g.Hosts), entries)
	kept := entries[:0]
	for i, e := range entries {
		if support[i] > 0 {
			kept = append(kept, e)
		}
	}
	return kept
}

func newPairs(g *graphstore.Graph) (entries []sparse.Entry) {
	for _, p := range g.Pairs {
		if p.Novelty > 0 {
			entries = append(entries, sparse.Entry{Row: p.From, Col: p.To, Value: float64(p.Novelty)})
		}
	}
	return entries
}

func weightedDegrees(n int, entries []sparse.Entry) []float64 {
	degrees := make([]float64, n)
	for _, e := range entries {
		degrees[e.Row] += e.Value
		degrees[e.Col] += e.Value
	}
	return degrees
}

// twoCore peels hosts with a single pair until none is left, in place. That removes the stars, and most of the work.
func twoCore(n int, entries []sparse.Entry) []sparse.Entry {
	// The XOR of a host's neighbours is its last neighbour once it has only one, so no adjacency lists are needed.
	hosts := make([]struct{ degree, neighbours int32 }, n)
	for _, e := range entries {
		hosts[e.Row].degree++
		hosts[e.Row].neighbours ^= e.Col
		hosts[e.Col].degree++
		hosts[e.Col].neighbours ^= e.Row
	}
	for i := range int32(n) {
		for leaf := i; hosts[leaf].degree == 1; {
			next := hosts[leaf].neighbours
			hosts[leaf].degree = 0
			hosts[next].degree--
			hosts[next].neighbours ^= leaf
			leaf = next
		}
	}
	return slices.DeleteFunc(entries, func(e sparse.Entry) bool { return hosts[e.Row].degree == 0 || hosts[e.Col].degree == 0 })
}

// triangleSupport counts the triangles on each entry. Pointing each edge at its end of higher degree bounds the work by m^1.5.
func triangleSupport(n int, entries []sparse.Entry) []float64 {
	degree := make([]int32, n)
	for _, e := range entries {
		degree[e.Row]++
		degree[e.Col]++
	}
	ends := func(e sparse.Entry) (low, high int32) {
		if degree[e.Row] < degree[e.Col] || degree[e.Row] == degree[e.Col] && e.Row < e.Col {
			return e.Row, e.Col
		}
		return e.Col, e.Row
	}
	type arc struct{ to, entry int32 }
	start := make([]int32, n+2)
	for _, e := range entries {
		low, _ := ends(e)
		start[low+2]++
	}
	for i := 2; i < len(start); i++ {
		start[i] += start[i-1]
	}
	arcs := make([]arc, len(entries))
	for at, e := range entries {
		low, high := ends(e)
		arcs[start[low+1]] = arc{high, int32(at)}
		start[low+1]++
	}

	support := make([]float64, len(entries))
	closing := make([]int32, n) // for the present host: the entry that joins it to each other, plus 1
	for host := range n {
		own := arcs[start[host]:start[host+1]]
		for _, a := range own {
			closing[a.to] = a.entry + 1
		}
		for _, a := range own {
			for _, b := range arcs[start[a.to]:start[a.to+1]] {
				if c := closing[b.to] - 1; c >= 0 {
					support[a.entry]++
					support[b.entry]++
					support[c]++
				}
			}
		}
		for _, a := range own {
			closing[a.to] = 0
		}
	}
	return support
}
