package eigen

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// graph builds test matrices, one component after the other.
type graph struct {
	n       int
	entries []sparse.Entry
}

func (g *graph) link(i, j int, weight float64) {
	g.entries = append(g.entries, sparse.Entry{Row: int32(i), Col: int32(j), Value: weight})
}

// add appends a component of n vertices, with the weight of each pair i < j.
func (g *graph) add(n int, weight func(i, j int) float64) *graph {
	for j := range n {
		for i := range j {
			if w := weight(i, j); w != 0 {
				g.link(g.n+i, g.n+j, w)
			}
		}
	}
	g.n += n
	return g
}

func (g *graph) shape(n int, linked func(i, j int) bool) *graph {
	return g.add(n, func(i, j int) float64 {
		if linked(i, j) {
			return 1
		}
		return 0
	})
}

func (g *graph) isolated(n int) *graph { return g.shape(n, func(_, _ int) bool { return false }) }
func (g *graph) clique(n int) *graph   { return g.shape(n, func(_, _ int) bool { return true }) }
func (g *graph) star(n int) *graph     { return g.shape(n, func(i, _ int) bool { return i == 0 }) }
func (g *graph) path(n int) *graph     { return g.shape(n, func(i, j int) bool { return j == i+1 }) }

func (g *graph) ring(n int) *graph {
	return g.shape(n, func(i, j int) bool { return j == i+1 || j-i == n-1 })
}

func (g *graph) hypercube(dimension int) *graph {
	return g.shape(1<<dimension, func(i, j int) bool { return bits.OnesCount(uint(i^j)) == 1 })
}

func (g *graph) random(n int, degree float64, seed uint64) *graph {
	random := rand.New(rand.NewPCG(seed, 0))
	return g.shape(n, func(_, _ int) bool { return random.Float64()*float64(n) < degree })
}

// skewed adds a component in which the expected degree of vertex i falls as 1/i.
func (g *graph) skewed(n int, seed uint64) *graph {
	random := rand.New(rand.NewPCG(seed, 0))
	return g.shape(n, func(i, j int) bool { return random.Float64()*float64((i+1)*(j+1)) < float64(n)/4 })
}

// clients adds n vertices, of which all but the first few, the servers, talk to about two of those.
func (g *graph) clients(n, servers int, seed uint64) *graph {
	random := rand.New(rand.NewPCG(seed, 0))
	return g.shape(n, func(i, j int) bool { return i < servers && j >= servers && random.IntN(servers) < 2 })
}

func (g *graph) times(count int, component func(*graph) *graph) *graph {
	for range count {
		component(g)
	}
	return g
}

func (g *graph) scaled(factor float64) *graph {
	for i := range g.entries {
		g.entries[i].Value *= factor
	}
	return g
}

func (g *graph) jittered(amount float64) *graph {
	for i := range g.entries {
		g.entries[i].Value += amount * math.Sin(float64(i*i))
	}
	return g
}

func (g *graph) adjacency() Operator { return Operator{Sparse: sparse.New(g.n, g.entries)} }

func (g *graph) modularity() Operator {
	degrees, volume := make([]float64, g.n), 0.0
	for _, e := range g.entries {
		degrees[e.Row] += e.Value
		degrees[e.Col] += e.Value
		volume += 2 * e.Value
	}
	op := g.adjacency()
	if volume != 0 {
		op.Terms = []Term{{Scale: -1 / volume, Vector: degrees}}
	}
	return op
}
