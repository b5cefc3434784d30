package eigen

import (
	"context"
	"math"

	"github.com/flowprism/flowprism/internal/eigen/kernel"
)

const (
	// maxProducts limits the matrix products of one search.
	maxProducts = 100_000
	// sameValue is the distance, in tolerances, within which eigenvalues may be copies of each other.
	sameValue = 100
	// reachable is the smallest residual that can be asked for, relative to the norm.
	reachable = 1e-12
)

// lanczos finds the top eigenpairs by thick-restart block Lanczos.
//
// A search from four random vectors sees up to four copies of an eigenvalue. So one that found fewer copies of each
// has found all, and otherwise another search follows, orthogonal to what is known.
type lanczos struct {
	krylov
	options Options
	k       int
	found   Pairs
	// norm estimates that of the matrix.
	norm float64
}

// basisSize is the number of vectors at which a search for k pairs restarts.
func basisSize(k int) int { return width * panelsFor(2*k+32) }

func solveLanczos(ctx context.Context, rows kernel.Rows, terms []Term, k int, options Options) (Pairs, error) {
	s := &space{n: len(rows.Start) - 1, team: team(options.Workers)}
	l := lanczos{krylov: krylov{space: s, matrix: newProduct(s, rows, terms)}, options: options, k: k}
	for {
		state, err := l.search(ctx, filter{})
		if err != nil {
			return Pairs{}, err
		}
		fresh, err := l.harvest(state)
		if err != nil {
			return Pairs{}, err
		}
		l.found = merge(l.found, fresh, k)
		if !state.repeated {
			return l.found, nil
		}
		l.lock()
	}
}

// tolerance is the caller's, but relative for a small matrix and never below what rounding allows.
func (l *lanczos) tolerance() float64 {
	return max(l.options.Tolerance*min(l.norm, 1), reachable*l.norm)
}

// bar is what the pair of the given rank in this search must exceed to be part of the result.
func (l *lanczos) bar(rank int) float64 {
	if displaced := l.k - 1 - rank; displaced < len(l.found.Values) {
		return l.found.Values[displaced] + l.tolerance()
	}
	return l.options.floor() - l.tolerance()
}

// state is what the Ritz pairs say about a search.
type state struct {
	// wanted pairs are above the bar, and converged of them within the tolerance.
	wanted, converged int
	// settled says that no further pair will rise above the bar.
	settled bool
	// repeated says that there may be more copies of a wanted eigenvalue.
	repeated bool
	vectors  []kernel.Panel
}

// search extends and restarts the decomposition until all wanted pairs have converged.
func (l *lanczos) search(ctx context.Context, f filter) (state, error) {
	if err := l.start(f); err != nil {
		return state{}, err
	}
	var last state
	steady, work := 0, 0
	for products := 0; products < maxProducts; products += max(f.degree, 1) {
		if err := ctx.Err(); err != nil {
			return state{}, err
		}
		if err := l.extend(); err != nil {
			return state{}, err
		}
		steady++
		work += max(f.degree, 1)*l.matrix.work() + 4*l.n*len(l.panels)
		full := l.size() >= basisSize(l.k)
		if !full && (l.size() < l.k+width || work < l.inspectionCost()) {
			continue
		}
		now, err := l.inspect(last.wanted, steady)
		if err != nil || now.settled && now.converged == now.wanted {
			return now, err
		}
		if now.wanted != last.wanted {
			steady = 0
		}
		last, work = now, 0
		if full {
			l.restart(l.ritz.vectors(width * panelsFor(now.wanted+(l.size()-now.wanted)/3)))
		}
	}
	return state{}, ErrNoConvergence
}

// inspectionCost is the work, in row operations, that is worth doing between two inspections.
func (l *lanczos) inspectionCost() int {
	m := l.size()
	return m * m * (m/2 + 60)
}

// inspect judges the Ritz pairs, given how many were wanted before and for how many steps that has held.
func (l *lanczos) inspect(before, steady int) (s state, err error) {
	if err := l.project(); err != nil {
		return s, err
	}
	lowest := l.ritz.value(l.size() - 1)
	if l.filter.degree == 0 {
		l.norm = max(l.norm, l.ritz.value(0), -lowest)
	}
	values := make([]float64, 0, l.k)
	for rank := range l.k {
		value, _ := l.filter.original(l.ritz.value(rank), 0)
		if value <= l.bar(rank) {
			break
		}
		values = append(values, value)
	}
	s.wanted, s.repeated = len(values), l.repeats(values)
	s.vectors = l.ritz.vectors(min(s.wanted+1, l.k))

	// Residuals of locked pairs add to those of later ones.
	target := 0.9 * l.tolerance()
	if s.repeated {
		target /= 4 * math.Sqrt(float64(l.k))
	}
	converged := func(rank int) bool {
		_, residual := l.filter.original(l.ritz.value(rank), l.residual(s.vectors, rank))
		return residual <= target
	}
	for rank := range s.wanted {
		if converged(rank) {
			s.converged++
		}
	}
	if l.options.Progress != nil && l.locked == 0 {
		l.options.Progress(s.converged)
	}
	s.settled = s.wanted == l.k || converged(s.wanted) ||
		s.wanted == before && outOfReach(l.filter.image(l.bar(s.wanted)), l.ritz.value(s.wanted), lowest, steady, l.n)
	return s, nil
}

// outOfReach reports whether an eigenvalue at the bar would have raised the Ritz value next within so many steps.
// One random start misses it with probability under 1.648√n·exp(−(2·steps − 1)√gap), for the relative gap
// (Kuczyński and Woźniakowski). This asks for e⁻⁵, and all four starts would have to miss.
func outOfReach(bar, next, lowest float64, steps, n int) bool {
	gap := (bar - next) / (bar - lowest)
	return float64(2*steps-1)*math.Sqrt(gap) >= math.Log(1.648*math.Sqrt(float64(n)))+5
}

// repeats reports whether four of the values are equal, and a fifth copy would be part of the result.
func (l *lanczos) repeats(values []float64) bool {
	for rank := width - 1; rank < min(len(values), l.k-1); rank++ {
		next := l.bar(rank + 1)
		if len(values) == l.k {
			next = max(next, values[l.k-1]+l.tolerance())
		}
		if first := values[rank-width+1]; first-values[rank] <= sameValue*l.tolerance() && first > next {
			return true
		}
	}
	return false
}

// harvest forms the wanted Ritz vectors, and checks them against the matrix itself.
func (l *lanczos) harvest(s state) (Pairs, error) {
	vectors := s.vectors[:panelsFor(s.wanted)]
	basis := l.basis()
	l.combine(basis, vectors)
	values := make([]float64, 0, len(vectors)*width)
	y := l.panels[len(l.panels)-1]
	for _, x := range basis[:len(vectors)] {
		l.matrix.multiply(y, x, x, kernel.Recurrence{Product: 1})
		var shift kernel.Block
		for lane, row := range l.overlaps([]kernel.Panel{x}, y)[0] {
			values, shift[lane][lane] = append(values, row[lane]), -row[lane]
		}
		l.eachTile(1, func(_, lo, hi int) { kernel.AddProduct(y[lo:hi], x[lo:hi], &shift) })
		for lane, row := range l.overlaps([]kernel.Panel{y}, y)[0] {
			if len(values)-width+lane < s.wanted && math.Sqrt(row[lane]) > l.tolerance() {
				return Pairs{}, ErrNoConvergence
			}
		}
	}
	return Pairs{Values: values[:s.wanted], Vectors: columns(basis, s.wanted, l.team)}, nil
}

// lock makes the next search avoid the pairs found so far.
func (l *lanczos) lock() {
	l.release(l.panels...)
	l.panels, l.locked = l.panels[:0], panelsFor(len(l.found.Vectors))
	for range l.locked {
		p := l.take()
		clear(p)
		l.panels = append(l.panels, p)
	}
	for rank, vector := range l.found.Vectors {
		p := l.panels[rank/width]
		for i, x := range vector {
			p[i][rank%width] = x
		}
	}
}
