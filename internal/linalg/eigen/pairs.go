package eigen

import (
	"cmp"
	"slices"
	"sort"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

// Pairs are eigenvalues, largest first, and their unit eigenvectors.
type Pairs struct {
	Values  []float64
	Vectors [][]float64
}

// reaching counts the eigenvalues that are at least the bound.
func (p Pairs) reaching(bound float64) int {
	return sort.Search(len(p.Values), func(rank int) bool { return p.Values[rank] < bound })
}

// merge returns the k largest of both sets of pairs, which need not be in order.
func merge(a, b Pairs, k int) Pairs {
	values, vectors := slices.Concat(a.Values, b.Values), slices.Concat(a.Vectors, b.Vectors)
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(values[j], values[i]) })
	k = min(k, len(order))
	top := Pairs{Values: make([]float64, k), Vectors: make([][]float64, k)}
	for rank, i := range order[:k] {
		top.Values[rank], top.Vectors[rank] = values[i], vectors[i]
	}
	return top
}

// columns copies the first count vectors out of the panels.
func columns(panels []kernel.Panel, count int, t team) [][]float64 {
	if count == 0 {
		return nil
	}
	n := len(panels[0])
	vectors := make([][]float64, count)
	t.each(count, count*n, func(rank int) {
		vector, p := make([]float64, n), panels[rank/width]
		for i := range vector {
			vector[i] = p[i][rank%width]
		}
		vectors[rank] = vector
	})
	return vectors
}
