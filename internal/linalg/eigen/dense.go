package eigen

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

const (
	width   = kernel.Width
	epsilon = 0x1p-52
	// sweepsPerValue limits the QL iteration, which needs about two.
	sweepsPerValue = 30
)

// dense solves a small symmetric eigenproblem by Householder reduction and implicit QL. It records the reflections
// and rotations and replays them only on the eigenvectors that are asked for, which gonum's EigenSym cannot do.
// Its storage is reused from one problem to the next.
type dense struct {
	n int
	// cells holds the matrix as panels of four columns, one after the other.
	cells kernel.Panel
	// reflectors packs the vectors v, of lengths 0 to n−1, of the reflections I − vvᵀ.
	reflectors []float64
	diagonal   []float64
	beside     []float64
	work       []float64
	rotations  []kernel.Rotation
	sweeps     []sweep
	// order lists the places on the diagonal by falling eigenvalue.
	order []int
}

// sweep is one QL step: count rotations that start at row first.
type sweep struct{ first, count int }

// panelsFor is the number of panels that hold so many vectors.
func panelsFor(vectors int) int { return (vectors + width - 1) / width }

// zeroed returns n zeros, in the storage of s if that is large enough.
func zeroed[S ~[]E, E any](s S, n int) S {
	if cap(s) < n {
		return make(S, n, max(n, 2*cap(s)))
	}
	clear(s[:n])
	return s[:n]
}

// reset makes the matrix n×n and zero.
func (d *dense) reset(n int) {
	d.n = n
	d.cells = zeroed(d.cells, n*panelsFor(n))
}

// panel returns columns 4j to 4j+3.
func (d *dense) panel(j int) kernel.Panel { return d.cells[j*d.n : (j+1)*d.n] }

func (d *dense) at(i, j int) *float64 { return &d.cells[j/width*d.n+i][j%width] }

func (d *dense) reflector(length int) []float64 {
	return d.reflectors[length*(length-1)/2:][:length]
}

// solve finds the eigenvalues, and destroys the matrix.
func (d *dense) solve() error {
	var squares kernel.Block
	kernel.AddGram(&squares, d.cells, d.cells)
	negligible := epsilon / 2 * math.Sqrt(trace(&squares))
	d.tridiagonalise(negligible)
	if err := d.diagonalise(negligible); err != nil {
		return err
	}
	d.order = zeroed(d.order, d.n)
	for i := range d.order {
		d.order[i] = i
	}
	slices.SortFunc(d.order, func(a, b int) int { return cmp.Or(cmp.Compare(d.diagonal[b], d.diagonal[a]), a-b) })
	return nil
}

// value returns the eigenvalue of the given rank, 0 being the largest.
func (d *dense) value(rank int) float64 { return d.diagonal[d.order[rank]] }

// tridiagonalise clears one row after the other, from the last upwards.
func (d *dense) tridiagonalise(negligible float64) {
	d.reflectors = zeroed(d.reflectors, d.n*(d.n-1)/2)
	d.diagonal, d.beside = zeroed(d.diagonal, d.n), zeroed(d.beside, d.n)
	d.work = zeroed(d.work, 2*(d.n+width))
	for i := d.n - 1; i > 0; i-- {
		v, column := d.reflector(i), d.panel(i/width)
		for r := range v {
			v[r] = column[r][i%width]
		}
		last := v[i-1]
		d.diagonal[i], d.beside[i-1] = column[i][i%width], last
		rest := floats.Dot(v[:i-1], v[:i-1])
		if rest <= negligible*negligible {
			clear(v)
			continue
		}
		norm := math.Copysign(math.Sqrt(rest+last*last), last)
		d.beside[i-1] = -norm
		v[i-1] += norm
		floats.Scale(1/math.Sqrt(norm*v[i-1]), v)
		d.reflect(v)
	}
	d.diagonal[0] = *d.at(0, 0)
}

// reflect replaces the leading part A of the matrix by HAH = A − vwᵀ − wvᵀ, where w = Av − (vᵀAv/2)v.
func (d *dense) reflect(v []float64) {
	n, panels := len(v), panelsFor(len(v))
	w, padded := d.work[:panels*width], d.work[panels*width:2*panels*width]
	clear(padded[copy(padded, v):])
	for j := range panels {
		*(*kernel.Row)(w[j*width:]) = kernel.Dot(d.panel(j)[:n], v)
	}
	floats.AddScaled(w[:n], -floats.Dot(w[:n], v)/2, v)
	for j := range panels {
		p := d.panel(j)[:n]
		kernel.AddOuter(p, v, kernel.Row(w[j*width:]).Times(-1))
		kernel.AddOuter(p, w, kernel.Row(padded[j*width:]).Times(-1))
	}
}

// diagonalise runs QL steps until nothing is left beside the diagonal.
func (d *dense) diagonalise(negligible float64) error {
	d.rotations, d.sweeps = slices.Grow(d.rotations[:0], d.n*d.n), slices.Grow(d.sweeps[:0], 2*d.n)
	for first := 0; first < d.n; {
		last := first
		for last < d.n-1 && math.Abs(d.beside[last]) > negligible {
			last++
		}
		switch {
		case last == first:
			first++
		case len(d.sweeps) > sweepsPerValue*d.n:
			return ErrNoConvergence
		default:
			d.chase(first, last)
		}
	}
	return nil
}

// chase makes one QL step with Wilkinson's shift on the rows first to last.
func (d *dense) chase(first, last int) {
	count := last - first
	d.sweeps = append(d.sweeps, sweep{first, count})
	d.rotations = slices.Grow(d.rotations, count)[:len(d.rotations)+count]
	rotations := d.rotations[len(d.rotations)-count:]
	diagonal, beside := d.diagonal[first:last+1], d.beside[first:last+1]

	g := (diagonal[1] - diagonal[0]) / (2 * beside[0])
	g = diagonal[count] - diagonal[0] + beside[0]/(g+math.Copysign(math.Sqrt(g*g+1), g))
	sin, cos, shift := 1.0, 1.0, 0.0
	for i := count - 1; i >= 0; i-- {
		f, b := sin*beside[i], cos*beside[i]
		r := math.Sqrt(f*f + g*g)
		beside[i+1] = r
		sin, cos = 0, 1
		if r > 0 {
			sin, cos = f/r, g/r
		}
		rotations[i] = kernel.Rotation{Cos: cos, Sin: sin}
		g = diagonal[i+1] - shift
		r = (diagonal[i]-g)*sin + 2*cos*b
		shift = sin * r
		diagonal[i+1] = g + shift
		g = cos*r - b
	}
	diagonal[0] -= shift
	beside[0], beside[count] = g, 0
}

// vectors returns the eigenvectors of the count largest eigenvalues. Spare columns of the last panel are zero.
func (d *dense) vectors(count int) []kernel.Panel {
	panels := make([]kernel.Panel, panelsFor(count))
	cells := make(kernel.Panel, len(panels)*d.n)
	for j := range panels {
		p := cells[j*d.n : (j+1)*d.n]
		for lane, place := range d.order[j*width : min((j+1)*width, count)] {
			p[place][lane] = 1
		}
		end := len(d.rotations)
		for _, s := range slices.Backward(d.sweeps) {
			kernel.Rotate(p[s.first:], d.rotations[end-s.count:end])
			end -= s.count
		}
		for length := 2; length < d.n; length++ {
			v := d.reflector(length)
			kernel.AddOuter(p[:length], v, kernel.Dot(p[:length], v).Times(-1))
		}
		panels[j] = p
	}
	return panels
}

func trace(b *kernel.Block) float64 { return b[0][0] + b[1][1] + b[2][2] + b[3][3] }
