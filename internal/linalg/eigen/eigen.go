// Package eigen finds the largest eigenpairs of sparse symmetric matrices with a low-rank correction.
package eigen

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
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
	c := newCompact(op)
	pairs, err := solve(ctx, c, k, options)
	if err != nil {
		return Pairs{}, err
	}
	pairs = c.restore(pairs, k, options)
	if options.Progress != nil {
		options.Progress(len(pairs.Values))
	}
	return pairs, nil
}

func solve(ctx context.Context, c *compact, k int, options Options) (Pairs, error) {
	if c.classes > denseLimit(k) {
		pairs, err := newLanczos(c, k, options).top(ctx)
		if c.classes > denseRescue || !errors.Is(err, ErrNoConvergence) {
			return pairs, err
		}
	}
	return solveDense(c.rows, c.terms, min(k, c.classes))
}

// denseRescue is the size up to which the dense solver takes over where Lanczos makes no headway.
const denseRescue = 1024

// denseLimit is the size up to which the dense solver is the faster. Above it, Lanczos has room for all its vectors.
func denseLimit(k int) int { return basisSize(k) + 2*k + 48 }

// Memory estimates the most bytes that Top holds for k pairs of an n×n matrix with so many stored elements
// (two for each edge). It includes the result, but not the matrix itself.
func Memory(n, nonzeros, k int) int64 {
	k = min(k, n)
	order, vectors := n, 2*k
	if n > denseLimit(k) {
		// Beside the basis, a search among repeated eigenvalues holds the pairs found, a locked copy and new pairs.
		vectors = largestBasis(n, k) + 3*k + 4*width
		if n > denseRescue {
			order = largestBasis(n, k)
		}
	}
	const perElement, perRow, perCell = 12, 128, 64
	return perElement*int64(nonzeros) + int64(n)*int64(8*vectors+perRow) + perCell*int64(order)*int64(order)
}

// spareDense keeps storage between solves, since a stream makes thousands of small ones a second.
var spareDense = sync.Pool{New: func() any { return new(dense) }}

func solveDense(rows kernel.Rows, terms []Term, k int) (Pairs, error) {
	d := spareDense.Get().(*dense)
	defer spareDense.Put(d)
	d.reset(len(rows.Start) - 1)
	for i := range d.n {
		for at := rows.Start[i]; at < rows.Start[i+1]; at++ {
			*d.at(i, int(rows.Cols[at])) += rows.Value(at)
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
