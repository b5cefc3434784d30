package spectral

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

const (
	width = kernel.Width
	// leastShare, over the vertex count, is added to each Xᵢᵢ so that no stiffness is infinite.
	leastShare = 0.02
)

// lagrangian is tr(BX) − Σ(ZᵢⱼXᵢⱼ − (Zᵢⱼ − Uᵢⱼ)²/2sᵢⱼ), where Zᵢⱼ is Uᵢⱼ + sᵢⱼXᵢⱼ clipped to ±penalty.
// Its slope in X is B − Z.
//
// A symmetric matrix is held as strips of four columns, each from its diagonal block down. X is never held whole.
type lagrangian struct {
	vertices int
	// size pads the vertices to whole strips.
	size    int
	penalty float64
	// stiffness gives sᵢⱼ as the product of its entries i and j, and softness holds their inverses.
	stiffness, softness   []float64
	residual, multipliers []kernel.Panel
	// gradient is that in V, at the last evaluation.
	gradient []float64

	// V/‖V‖ and the slope times it, four columns to a panel.
	factor, pulled []kernel.Panel
	strip          kernel.Panel
}

func newLagrangian(b eigen.Operator, penalty float64) *lagrangian {
	n := b.Sparse.Size()
	size := (n + width - 1) / width * width
	l := &lagrangian{
		vertices: n, size: size, penalty: penalty, stiffness: make([]float64, size), softness: make([]float64, size),
		gradient: make([]float64, size*relaxationRank), strip: make(kernel.Panel, size),
	}
	for top := 0; top < size; top += width {
		l.residual = append(l.residual, make(kernel.Panel, size-top))
		l.multipliers = append(l.multipliers, make(kernel.Panel, size-top))
	}
	unit, column := make([]float64, n), make([]float64, n)
	for j := range n {
		unit[j] = 1
		b.Apply(column, unit)
		unit[j] = 0
		for i, value := range column[j-j%width:] {
			l.residual[j/width][i][j%width] = value
		}
	}
	for range relaxationRank / width {
		l.factor, l.pulled = append(l.factor, make(kernel.Panel, size)), append(l.pulled, make(kernel.Panel, size))
	}
	return l
}

// setFactor takes V by rows.
func (l *lagrangian) setFactor(v []float64) (norm float64) {
	norm = math.Sqrt(floats.Dot(v, v))
	for p, panel := range l.factor {
		for i := range panel {
			panel[i] = kernel.Row(v[i*relaxationRank+p*width:]).Times(1 / norm)
		}
	}
	return norm
}

// stripOfX is valid until the next call.
func (l *lagrangian) stripOfX(top int) kernel.Panel {
	x := l.strip[top:]
	clear(x)
	for _, panel := range l.factor {
		var transposed kernel.Block
		for i, row := range panel[top : top+width] {
			for j, value := range row {
				transposed[j][i] = value
			}
		}
		kernel.AddProduct(x, panel[top:], &transposed)
	}
	return x
}

// clip bounds z to ±limit without a branch, which would be mispredicted half of the time.
func clip(z, limit float64) float64 { return (math.Abs(z+limit) - math.Abs(z-limit)) / 2 }

// stiffen sets sᵢⱼ in inverse proportion to √(XᵢᵢXⱼⱼ), so that small entries of X move their multipliers as fast as large ones.
func (l *lagrangian) stiffen(v []float64) {
	total := floats.Dot(v, v)
	for i := range l.stiffness {
		row := v[i*relaxationRank : (i+1)*relaxationRank]
		l.softness[i] = math.Sqrt((floats.Dot(row, row)/total + leastShare/float64(l.vertices)) / l.penalty)
		l.stiffness[i] = 1 / l.softness[i]
	}
}

// toSlope overwrites the rows of a strip of X that begin at row from with those of B − Z.
// It returns their part of Σ(Z − U)²/s.
func (l *lagrangian) toSlope(x kernel.Panel, top, from int) float64 {
	residual, multipliers := l.residual[top/width][from-top:], l.multipliers[top/width][from-top:]
	stiffness, softness, across := l.stiffness[from:], l.softness[from:], kernel.Row(l.stiffness[top:])
	var moved kernel.Row
	for i := range x {
		x, b, u, stiff, soft := &x[i], &residual[i], &multipliers[i], stiffness[i], softness[i]
		for j := range width {
			z := clip(u[j]+stiff*across[j]*x[j], l.penalty)
			x[j] = b[j] - z
			moved[j] += soft * (z - u[j]) * (z - u[j])
		}
	}
	return floats.Dot(moved[:], l.softness[top:top+width])
}

// evaluate returns the value at V, and sets the gradient.
func (l *lagrangian) evaluate(v []float64) float64 {
	norm := l.setFactor(v)
	for _, panel := range l.pulled {
		clear(panel)
	}
	var moved float64
	for top := 0; top < l.size; top += width {
		slope := l.stripOfX(top)
		moved += l.toSlope(slope[:width], top, top) + 2*l.toSlope(slope[width:], top, top+width)
		for p, panel := range l.factor {
			// The strip stands for its mirror image too.
			kernel.AddGram((*kernel.Block)(l.pulled[p][top:]), slope, panel[top:])
			kernel.AddProduct(l.pulled[p][top+width:], slope[width:], (*kernel.Block)(panel[top:]))
		}
	}
	for p, panel := range l.pulled {
		for i := range panel {
			copy(l.gradient[i*relaxationRank+p*width:], panel[i][:])
		}
	}
	alongX := floats.Dot(l.gradient, v) / norm
	floats.AddScaled(l.gradient, -alongX/norm, v)
	floats.Scale(2/norm, l.gradient)
	return alongX + moved/2
}

// moveMultipliers sets U to Z, and returns the true objective at V.
func (l *lagrangian) moveMultipliers(v []float64) (objective float64) {
	l.setFactor(v)
	for s, b := range l.residual {
		u, copies := l.multipliers[s], 1.0
		for i, row := range l.stripOfX(s * width) {
			if i == width {
				copies = 2
			}
			for j, x := range row {
				u[i][j] = clip(u[i][j]+l.stiffness[s*width+i]*l.stiffness[s*width+j]*x, l.penalty)
				objective += copies * (b[i][j]*x - l.penalty*math.Abs(x))
			}
		}
	}
	return objective
}

// dualBound is λmax(B − U).
func (l *lagrangian) dualBound(ctx context.Context) (float64, error) {
	entries := make([]sparse.Entry, 0, l.vertices*(l.vertices+1)/2)
	for j := range l.vertices {
		top := j - j%width
		b, u := l.residual[j/width], l.multipliers[j/width]
		for i := j; i < l.vertices; i++ {
			entries = append(entries, sparse.Entry{Row: int32(i), Col: int32(j), Value: b[i-top][j-top] - u[i-top][j-top]})
		}
	}
	const tolerance = 1e-3
	largest, err := eigen.Top(ctx, eigen.Operator{Sparse: sparse.New(l.vertices, entries)}, 1, eigen.Options{Tolerance: tolerance, Workers: 1})
	if err != nil {
		return 0, err
	}
	return largest.Values[0] + tolerance, nil
}
