// Package eigen finds the largest eigenpairs of sparse symmetric matrices with a low-rank correction.
package eigen

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/eigen/kernel"
	"github.com/flowprism/flowprism/internal/sparse"
)

var (
	// ErrNoConvergence says that the iteration limit was reached before the tolerance.
	ErrNoConvergence = errors.New("the eigensolver did not converge")
	// ErrNotFinite says that the matrix holds a NaN, or an element too large to square.
	ErrNotFinite = errors.New("the matrix has an element that is not a number or is too large")
)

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

// Apply sets dst to the operator times x. The two must not overlap.
func (op Operator) Apply(dst, x []float64) {
	op.Sparse.MulVec(dst, x)
	for _, term := range op.Terms {
		floats.AddScaled(dst, term.Scale*floats.Dot(term.Vector, x), term.Vector)
	}
}

func (op Operator) finite() bool {
	_, _, values := op.Sparse.Compressed()
	size := floats.Dot(values, values)
	for _, term := range op.Terms {
		norm := term.Scale * floats.Dot(term.Vector, term.Vector)
		size += norm * norm
	}
	return size <= math.MaxFloat64
}

// Options tune a solve. The zero value is fine.
type Options struct {
	// Tolerance bounds ‖Av − λv‖₂ for every pair, as far as rounding allows (10⁻¹²‖A‖). The default is 1e-6.
	Tolerance float64
	// Floor, unless it is zero, says that pairs with a smaller eigenvalue are not needed. They are left out,
	// which saves most of the work where they lie close together.
	Floor float64
	// Workers is the number of threads, by default all. It never changes the result.
	Workers int
	// Progress, if set, is told how many pairs have converged.
	Progress func(converged int)
}

func (o Options) floor() float64 { return cmp.Or(o.Floor, math.Inf(-1)) }

// Top returns the k algebraically largest eigenpairs, or all where there are fewer. A repeated eigenvalue appears as
// often as it is repeated, with orthogonal vectors. The same input gives the same result, bit for bit.
func Top(ctx context.Context, op Operator, k int, options Options) (Pairs, error) {
	k = min(k, op.Sparse.Size())
	if err := ctx.Err(); err != nil || k <= 0 {
		return Pairs{}, err
	}
	if !op.finite() {
		return Pairs{}, ErrNotFinite
	}
	options.Tolerance = cmp.Or(options.Tolerance, 1e-6)
	if options.Workers <= 0 {
		options.Workers = runtime.GOMAXPROCS(0)
	}
	var rows kernel.Rows
	rows.Start, rows.Cols, rows.Values = op.Sparse.Compressed()
	var pairs Pairs
	var err error
	if op.Sparse.Size() <= denseLimit(k) {
		pairs, err = solveDense(rows, op.Terms, k)
	} else {
		pairs, err = solveLanczos(ctx, rows, op.Terms, k, options)
	}
	if err != nil {
		return Pairs{}, err
	}
	count := len(pairs.Values)
	for count > 0 && pairs.Values[count-1] < options.floor() {
		count--
	}
	if options.Progress != nil {
		options.Progress(count)
	}
	return Pairs{Values: pairs.Values[:count], Vectors: pairs.Vectors[:count]}, nil
}

// denseLimit is the size up to which the dense solver is the faster. Above it, Lanczos has room for all its vectors.
func denseLimit(k int) int { return basisSize(k) + 2*k + 48 }

// Memory estimates the most bytes that Top allocates for k pairs of an n×n matrix with so many stored elements
// (two for each edge). It includes the result, but not the matrix itself.
func Memory(n, nonzeros, k int) int64 {
	k = min(k, n)
	order, vectors := n, 2*k
	if n > denseLimit(k) {
		order, vectors = basisSize(k), basisSize(k)+3*k+4*width
	}
	const perElement, perCell = 12, 64
	return perElement*int64(nonzeros) + 8*int64(n)*int64(vectors+8) + perCell*int64(order)*int64(order)
}

func solveDense(rows kernel.Rows, terms []Term, k int) (Pairs, error) {
	var d dense
	d.reset(len(rows.Start) - 1)
	for i := range d.n {
		for at := rows.Start[i]; at < rows.Start[i+1]; at++ {
			*d.at(i, int(rows.Cols[at])) += rows.Values[at]
		}
	}
	for _, term := range terms {
		for j := range panelsFor(d.n) {
			var part kernel.Row
			copy(part[:], term.Vector[j*width:])
			kernel.AddOuter(d.panel(j), term.Vector, part.Times(term.Scale))
		}
	}
	if err := d.solve(); err != nil {
		return Pairs{}, err
	}
	values := make([]float64, k)
	for rank := range values {
		values[rank] = d.value(rank)
	}
	return Pairs{Values: values, Vectors: columns(d.vectors(k), k, 1)}, nil
}
