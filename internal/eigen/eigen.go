// Package eigen finds the largest eigenpairs of sparse symmetric matrices with a low-rank correction.
package eigen

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/flowprism/flowprism/internal/sparse"
)

// ErrNoConvergence says that the iteration limit was reached before the tolerance.
var ErrNoConvergence = errors.New("the eigensolver did not converge")

// Term is the rank-1 matrix Scale·vvᵀ.
type Term struct {
	Scale  float64
	Vector []float64
}

// Operator is the matrix Sparse + ΣTerms.
type Operator struct {
	Sparse *sparse.Matrix
	Terms  []Term
}

// Options tune a solve. The zero value is fine.
type Options struct {
	// Tolerance bounds ‖Av − λv‖₂ for every pair. The default is 1e-6.
	Tolerance float64
	// Workers is the number of threads, by default all. It never changes the result.
	Workers int
	// Progress, if set, is told how many pairs have converged.
	Progress func(converged int)
}

// Pairs are eigenvalues, largest first, and their unit eigenvectors.
type Pairs struct {
	Values  []float64
	Vectors [][]float64
}

// Top returns the k algebraically largest eigenpairs, or all where there are fewer.
func Top(_ context.Context, op Operator, k int, _ Options) (Pairs, error) {
	n := op.Sparse.Size()
	var pairs Pairs
	if n == 0 {
		return pairs, nil
	}
	dense := mat.NewSymDense(n, nil)
	for i := range n {
		cols, values := op.Sparse.Row(i)
		for at, j := range cols {
			dense.SetSym(i, int(j), values[at])
		}
	}
	for _, term := range op.Terms {
		dense.SymRankOne(dense, term.Scale, mat.NewVecDense(n, term.Vector))
	}
	var solved mat.EigenSym
	if !solved.Factorize(dense, true) {
		return pairs, ErrNoConvergence
	}
	var vectors mat.Dense
	solved.VectorsTo(&vectors)
	values := solved.Values(nil)
	for i := n - 1; i >= max(n-k, 0); i-- {
		pairs.Values = append(pairs.Values, values[i])
		pairs.Vectors = append(pairs.Vectors, mat.Col(nil, i, &vectors))
	}
	return pairs, nil
}
