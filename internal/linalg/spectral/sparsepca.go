package spectral

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
)

const (
	// SparsePenalty suits a graph whose edges weigh 1. A group gains from a vertex that is joined to more than this
	// share of it.
	SparsePenalty = 0.3
	// MaxSparseSize is the most vertices in a sparse component.
	MaxSparseSize = 48

	// hubDegree is the degree past which a vertex no longer proposes all of its neighbours.
	hubDegree = 128
	// maxRegrowths bounds the search from one seed, which nearly always settles in two or three.
	maxRegrowths = 6
)

// SparseComponent is a unit vector x ≥ 0 with few entries.
type SparseComponent struct {
	// Objective is xᵀBx − penalty·‖x‖₁².
	Objective float64
	// Vertices are its support, and Weights their entries, largest first.
	Vertices []int32
	Weights  []float64
}

// SparseComponents is the form of sparse PCA that scales. It maximises the objective of Relax over X = xxᵀ by a
// local search from every vertex, and returns disjoint maxima with a positive objective, best first.
//
// A truncated power step from the seed's neighbours screens a few dozen vertices, and peeling that block picks the
// support. That repeats while it gains. The time is about linear in the edges.
func SparseComponents(ctx context.Context, b eigen.Operator, penalty float64) ([]SparseComponent, error) {
	s := newSearch(b, penalty)
	var found []SparseComponent
	for seed := range int32(b.Sparse.Size()) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if best := s.from(seed); best.Objective > 0 {
			found = append(found, best)
		}
	}
	byObjective := func(a, b SparseComponent) int { return cmp.Compare(b.Objective, a.Objective) }
	slices.SortStableFunc(found, byObjective)

	taken := make([]bool, b.Sparse.Size())
	disjoint := found[:0]
	for _, c := range found {
		if slices.ContainsFunc(c.Vertices, func(v int32) bool { return taken[v] }) {
			continue
		}
		for _, v := range c.Vertices {
			taken[v] = true
		}
		s.load(c.Vertices)
		disjoint = append(disjoint, s.block.polish())
	}
	slices.SortStableFunc(disjoint, byObjective)
	return disjoint, nil
}

type link struct {
	to     int32
	weight float32
}

// search holds the scratch space of SparseComponents.
type search struct {
	terms []eigen.Term
	// links leaves out of a hub's row the neighbours of lower degree, which bounds the work from each seed.
	// Every edge is still in the row of one end.
	links [][]link

	pull    []float64 // by vertex; zero between steps
	place   []uint8   // by vertex: its place in the block, plus 1; zero between loads
	reached []int32
	block   block
}

func newSearch(b eigen.Operator, penalty float64) *search {
	n := b.Sparse.Size()
	s := &search{terms: b.Terms, block: block{penalty: penalty}, links: make([][]link, n), pull: make([]float64, n), place: make([]uint8, n)}
	for i := range n {
		cols, values := b.Sparse.Row(i)
		s.links[i] = make([]link, 0, min(len(cols), hubDegree))
		for at, j := range cols {
			if theirs, _ := b.Sparse.Row(int(j)); values[at] > 0 && (len(cols) <= hubDegree || len(theirs) >= len(cols)) {
				s.links[i] = append(s.links[i], link{j, float32(values[at])})
			}
		}
	}
	return s
}

// from returns the best support that it reaches from the seed, without weights.
func (s *search) from(seed int32) (best SparseComponent) {
	if len(s.links[seed]) < 2 {
		return best
	}
	support := []int32{seed}
	for _, l := range s.links[seed] {
		support = append(support, l.to)
	}
	for range maxRegrowths {
		s.load(s.screen(support))
		next := s.block.peel()
		if next.Objective <= best.Objective+roundingError {
			break
		}
		best, support = next, next.Vertices
	}
	return best
}

const roundingError = 1e-9

// screen is a truncated power step: it returns the vertices that are most strongly joined to the support.
func (s *search) screen(support []int32) []int32 {
	reached := s.reached[:0]
	add := func(v int32, weight float64) {
		if s.pull[v] == 0 {
			reached = append(reached, v)
		}
		s.pull[v] += weight
	}
	for _, v := range support {
		var strongest float32
		for _, l := range s.links[v] {
			add(l.to, float64(l.weight))
			strongest = max(strongest, l.weight)
		}
		// Without a shift, the two sides of a bipartite group would take turns.
		add(v, float64(strongest)/2+roundingError)
	}
	for _, term := range s.terms {
		var along float64
		for _, v := range support {
			along += term.Scale * term.Vector[v]
		}
		for _, v := range reached {
			s.pull[v] += along * term.Vector[v]
		}
	}
	selectLargest(reached, s.pull, MaxSparseSize)
	for _, v := range reached {
		s.pull[v] = 0
	}
	s.reached = reached
	return reached[:min(len(reached), MaxSparseSize)]
}

// selectLargest moves the k vertices of largest weight to the front, by Hoare's selection.
func selectLargest(vertices []int32, weights []float64, k int) {
	for low, high := 0, len(vertices)-1; low < k && k <= high; {
		pivot, i, j := weights[vertices[(low+high)/2]], low, high
		for i <= j {
			for weights[vertices[i]] > pivot {
				i++
			}
			for weights[vertices[j]] < pivot {
				j--
			}
			if i <= j {
				vertices[i], vertices[j] = vertices[j], vertices[i]
				i, j = i+1, j-1
			}
		}
		if k <= j {
			high = j
		} else {
			low = i
		}
	}
}

// load fills the block with the rows and columns of the vertices.
func (s *search) load(vertices []int32) {
	b, size := &s.block, len(vertices)
	b.vertices = vertices
	for i, v := range vertices {
		s.place[v] = uint8(i + 1)
		clear(b.rows[i][:size])
	}
	for i, v := range vertices {
		for _, l := range s.links[v] {
			if j := s.place[l.to]; j > 0 {
				b.rows[i][j-1], b.rows[j-1][i] = float64(l.weight), float64(l.weight)
			}
		}
	}
	for _, v := range vertices {
		s.place[v] = 0
	}
	for _, term := range s.terms {
		var entries [MaxSparseSize]float64
		for i, v := range vertices {
			entries[i] = term.Vector[v]
		}
		for i := range size {
			floats.AddScaled(b.rows[i][:size], term.Scale*entries[i], entries[:size])
		}
	}
}
