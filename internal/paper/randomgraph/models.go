// Package randomgraph draws the random graphs of the paper: Erdős–Rényi, Chung–Lu and R-MAT backgrounds, and the
// subgraphs that are planted in them. Each takes time in proportion to its edges.
//
// A graph is a list of entries of value 1 with Row ≤ Col, each pair once, ready for sparse.New.
// As in the paper, backgrounds may have loops.
package randomgraph

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// ErdosRenyi joins each pair of n vertices with probability p.
func ErdosRenyi(n int, p float64, random *rand.Rand) []sparse.Entry {
	return ChungLu(slices.Repeat([]float64{p * float64(n)}, n), random)
}

// ChungLu joins i and j with probability min(dᵢdⱼ/Σd, 1), for the expected degrees d.
//
// With the vertices by falling degree, the probability falls along each row. So it skips ahead as if the last
// probability still held, and accepts the pair that it lands on by their ratio (Miller and Hagberg's method).
func ChungLu(degrees []float64, random *rand.Rand) []sparse.Entry {
	order := make([]int32, len(degrees))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(degrees[b], degrees[a]) })
	volume := floats.Sum(degrees)

	edges := make([]sparse.Entry, 0, int(0.51*volume))
	for row, i := range order {
		bound := min(degrees[i]*degrees[i]/volume, 1)
		for col := row; bound > 0; col++ {
			skip := random.ExpFloat64() / -math.Log1p(-bound)
			if skip >= float64(len(order)-col) {
				break
			}
			col += int(skip)
			p := min(degrees[i]*degrees[order[col]]/volume, 1)
			if random.Float64()*bound < p {
				edges = append(edges, edge(i, order[col]))
			}
			bound = p
		}
	}
	return edges
}

func edge(i, j int32) sparse.Entry { return sparse.Entry{Row: min(i, j), Col: max(i, j), Value: 1} }

// Cluster joins each pair of the vertices with probability p.
func Cluster(vertices []int32, p float64, random *rand.Rand) (edges []sparse.Entry) {
	for at := range vertices {
		edges = append(edges, Bipartite(vertices[at:at+1], vertices[at+1:], p, random)...)
	}
	return edges
}

// Bipartite joins each vertex on the left to each on the right with probability p.
func Bipartite(left, right []int32, p float64, random *rand.Rand) (edges []sparse.Entry) {
	for _, i := range left {
		for _, j := range right {
			if random.Float64() < p {
				edges = append(edges, edge(i, j))
			}
		}
	}
	return edges
}

// Union returns the edges that are in the background or in the far smaller signal.
func Union(background, signal []sparse.Entry) []sparse.Entry {
	planted := make(map[sparse.Entry]bool, len(signal))
	for _, e := range signal {
		planted[e] = true
	}
	edges := append(make([]sparse.Entry, 0, len(background)+len(signal)), signal...)
	for _, e := range background {
		if !planted[e] {
			edges = append(edges, e)
		}
	}
	return edges
}
