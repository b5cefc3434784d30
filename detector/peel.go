package detector

import "github.com/flowprism/flowprism/internal/linalg/sparse"

// maxPeelings bounds the passes of a peeling.
// Real graphs need a few, and what a long chain leaves behind scores nothing.
const maxPeelings = 32

// threeCore peels, in place, the hosts with fewer than three pairs.
func threeCore(n int, entries []sparse.Entry) []sparse.Entry {
	return peel(n, entries, 3, func(sparse.Entry) float32 { return 1 })
}

// peel takes out, in place, the hosts whose entries weigh less than the least together, until none is left.
func peel(n int, entries []sparse.Entry, least float32, weigh func(sparse.Entry) float32) []sparse.Entry {
	if len(entries) == 0 {
		return nil
	}
	weight := make([]float32, n)
	for range maxPeelings {
		clear(weight)
		for _, e := range entries {
			w := weigh(e)
			weight[e.Row] += w
			weight[e.Col] += w
		}
		kept := entries[:0]
		for _, e := range entries {
			if min(weight[e.Row], weight[e.Col]) >= least {
				kept = append(kept, e)
			}
		}
		if len(kept) == len(entries) {
			break
		}
		entries = kept
	}
	return entries
}

// twoCore peels, in place, the hosts with a single pair. That removes the stars, and most of the work.
func twoCore(n int, entries []sparse.Entry) []sparse.Entry {
	const shortestCycle = 3
	if len(entries) < shortestCycle {
		return nil
	}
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
	core := entries[:0]
	for _, e := range entries {
		if hosts[e.Row].degree > 0 && hosts[e.Col].degree > 0 {
			core = append(core, e)
		}
	}
	return core
}

// inTriangles says of each entry whether it is part of a triangle.
// Pointing each edge at its end of higher degree bounds the work by m^1.5.
func inTriangles(n int, entries []sparse.Entry) []bool {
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

	closes := make([]bool, len(entries))
	closing := make([]int32, n) // for the present host: the entry that joins it to each other, plus 1
	for host := range n {
		own := arcs[start[host]:start[host+1]]
		for _, a := range own {
			closing[a.to] = a.entry + 1
		}
		for _, a := range own {
			for _, b := range arcs[start[a.to]:start[a.to+1]] {
				if c := closing[b.to] - 1; c >= 0 {
					closes[a.entry], closes[b.entry], closes[c] = true, true, true
				}
			}
		}
		for _, a := range own {
			closing[a.to] = 0
		}
	}
	return closes
}
