package spectral

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const polishSteps = 50

// block is a few rows and columns of a residual, in which sparse PCA is cheap.
type block struct {
	penalty  float64
	vertices []int32
	rows     [MaxSparseSize][MaxSparseSize]float64
}

// peel drops the vertex with the least residual to the others, again and again, and returns the set on the way whose
// indicator vector has the best positive objective.
func (b *block) peel() (best SparseComponent) {
	size := len(b.vertices)
	var sums [MaxSparseSize]float64
	var order [MaxSparseSize]int32 // the last to be dropped first
	for i := range size {
		sums[i] = floats.Sum(b.rows[i][:size])
	}
	total, bestSize := floats.Sum(sums[:size]), 0
	for left := size; left > 0; left-- {
		if objective := total/float64(left) - b.penalty*float64(left); objective > best.Objective {
			best.Objective, bestSize = objective, left
		}
		weakest, least := 0, math.Inf(1)
		for i, sum := range sums[:size] {
			if sum < least {
				weakest, least = i, sum
			}
		}
		order[left-1] = b.vertices[weakest]
		total -= 2*least - b.rows[weakest][weakest]
		floats.AddScaled(sums[:size], -1, b.rows[weakest][:size])
		sums[weakest] = math.Inf(1)
	}
	best.Vertices = append(best.Vertices, order[:bestSize]...)
	return best
}

// polish climbs from the indicator vector of the whole block by power steps on B − penalty·11ᵀ, kept at x ≥ 0.
func (b *block) polish() (c SparseComponent) {
	size := len(b.vertices)
	x, product := make([]float64, size), make([]float64, size)
	var shift float64 // makes the matrix positive semidefinite, so that no step loses
	for i := range size {
		floats.AddConst(-b.penalty, b.rows[i][:size])
		shift = max(shift, floats.Norm(b.rows[i][:size], 1))
		x[i] = 1
	}
	for range polishSteps {
		for i := range x {
			x[i] = max(x[i]*shift+product[i], 0)
		}
		floats.Scale(1/math.Sqrt(floats.Dot(x, x)), x)
		for i := range x {
			product[i] = floats.Dot(b.rows[i][:size], x)
		}
	}
	c.Objective = floats.Dot(x, product)
	for _, i := range positiveEntries(x) {
		c.Vertices, c.Weights = append(c.Vertices, b.vertices[i]), append(c.Weights, x[i])
	}
	return c
}
