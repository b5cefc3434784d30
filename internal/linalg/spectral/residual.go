// Package spectral is the method of Miller, Beard, Wolfe and Bliss, "A Spectral Framework for Anomalous Subgraph
// Detection": the residuals of one graph, four statistics of them, and the vertices that each statistic points to.
// The stream, scan and simulate all call it.
//
// A residual B = A − E[A] is an eigen.Operator: the sparse A and a few rank-1 terms. No N×N matrix is formed.
package spectral

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// Modularity is A − kkᵀ/Σk, for the observed degrees k. A loop adds 1 to a degree.
func Modularity(a *sparse.Matrix) eigen.Operator {
	degrees := make([]float64, a.Size())
	for i := range degrees {
		_, weights := a.Row(i)
		degrees[i] = floats.Sum(weights)
	}
	return Residual(a, FromDegrees(degrees))
}

// FromDegrees is ddᵀ/Σd, the expected adjacency of a graph with the expected degrees d.
func FromDegrees(degrees []float64) []eigen.Term {
	volume := floats.Sum(degrees)
	if volume == 0 {
		return nil
	}
	return []eigen.Term{{Scale: 1 / volume, Vector: degrees}}
}

// Residual is A less an expected value that is given as low-rank factors.
func Residual(a *sparse.Matrix, expected []eigen.Term) eigen.Operator {
	b := eigen.Operator{Sparse: a}
	for _, term := range expected {
		b.Terms = append(b.Terms, eigen.Term{Scale: -term.Scale, Vector: term.Vector})
	}
	return b
}

// DirectedModularity is (B + Bᵀ)/2 for Leicht and Newman's B = A − out·inᵀ/arcs. It takes (A + Aᵀ)/2 and the degrees.
// The half makes it equal to Modularity where every arc is returned.
func DirectedModularity(symmetrised *sparse.Matrix, out, in []float64) eigen.Operator {
	arcs := floats.Sum(out)
	if arcs == 0 {
		return eigen.Operator{Sparse: symmetrised}
	}
	// (out·inᵀ + in·outᵀ)/2 = (ssᵀ − ddᵀ)/4, for the sum s and the difference d.
	return Residual(symmetrised, []eigen.Term{
		{Scale: 1 / (4 * arcs), Vector: floats.AddTo(make([]float64, len(out)), out, in)},
		{Scale: -1 / (4 * arcs), Vector: floats.SubTo(make([]float64, len(out)), out, in)},
	})
}

// Power is the spectral norm, the largest eigenvalue by magnitude. That of a subgraph's adjacency is the signal power,
// and that of the background's residual the noise power.
func Power(ctx context.Context, b eigen.Operator, options eigen.Options) (float64, error) {
	var negated []sparse.Entry
	for i := range int32(b.Sparse.Size()) {
		cols, values := b.Sparse.Row(int(i))
		for at, j := range cols {
			if i <= j {
				negated = append(negated, sparse.Entry{Row: i, Col: j, Value: -values[at]})
			}
		}
	}
	var power float64
	for _, side := range []eigen.Operator{b, Residual(sparse.New(b.Sparse.Size(), negated), b.Terms)} {
		top, err := eigen.Top(ctx, side, 1, options)
		if err != nil {
			return 0, err
		}
		power = max(power, floats.Norm(top.Values, math.Inf(1)))
	}
	return power, nil
}
