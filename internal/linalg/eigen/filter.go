package eigen

import (
	"math"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

// filter is the Chebyshev polynomial, of odd degree, that keeps the interval from low to cut within ±1 and grows fast
// above it. Lanczos on the filtered matrix needs far fewer vectors, and orthogonalising those is its main cost.
// The degree being odd, only eigenvalues above the cut come out above 1, and they keep their order.
// The zero value leaves the matrix as it is.
type filter struct {
	degree   int
	low, cut float64
}

func (f filter) centre() float64 { return (f.cut + f.low) / 2 }
func (f filter) radius() float64 { return (f.cut - f.low) / 2 }

// apply returns the filtered matrix times x, by the recurrence Tⱼ₊₁ = 2tTⱼ − Tⱼ₋₁.
func (f filter) apply(a *product, x kernel.Panel) kernel.Panel {
	odd := a.take()
	if f.degree == 0 {
		a.multiply(odd, x, x, kernel.Recurrence{Product: 1})
		return odd
	}
	a.multiply(odd, x, x, kernel.Recurrence{Product: 1 / f.radius(), Current: -f.centre() / f.radius()})
	next := kernel.Recurrence{Product: 2 / f.radius(), Current: -2 * f.centre() / f.radius(), Previous: -1}
	even := a.take()
	for range f.degree / 2 {
		a.multiply(even, odd, x, next)
		a.multiply(odd, even, odd, next)
		x = even
	}
	a.release(even)
	return odd
}

// image maps an eigenvalue of the matrix to one of the filtered matrix; any below the cut, to 1.
func (f filter) image(value float64) float64 {
	if f.degree == 0 {
		return value
	}
	return math.Cosh(float64(f.degree) * f.growth(value))
}

// growth is what each degree adds to the logarithm of a value's image.
func (f filter) growth(value float64) float64 {
	return math.Acosh(max((value-f.centre())/f.radius(), 1))
}

// original maps a Ritz value of the filtered matrix and its residual to the matrix's value and a bound on its residual.
func (f filter) original(image, residual float64) (value, bound float64) {
	switch {
	case f.degree == 0:
		return image, residual
	case image <= 1:
		return f.cut, math.Inf(1)
	}
	value = f.centre() + f.radius()*math.Cosh(math.Acosh(image)/float64(f.degree))
	return value, residual * (value - f.low) / (image - 1)
}
