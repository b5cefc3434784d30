package detector

import (
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// maxPeelings bounds the passes of core. Real graphs need a few, and what a long chain leaves behind scores nothing.
const maxPeelings = 32

// core peels hosts with fewer than k pairs, in place.
func core(n int, entries []sparse.Entry, k int32) []sparse.Entry {
	if entries = twoCore(n, entries); k == 2 || len(entries) == 0 {
		return entries
	}
	degree := make([]int32, n)
	for pass, before := 0, -1; pass < maxPeelings && len(entries) != before; pass++ {
		before = len(entries)
		clear(degree)
		for _, e := range entries {
			degree[e.Row]++
			degree[e.Col]++
		}
		entries = slices.DeleteFunc(entries, func(e sparse.Entry) bool { return degree[e.Row] < k || degree[e.Col] < k })
	}
	return entries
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
