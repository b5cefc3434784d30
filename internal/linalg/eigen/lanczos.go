package eigen

import (
	"context"
	"errors"
	"math"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

const (
	// productsPerRow and maxProducts limit the matrix products of one search.
	productsPerRow, maxProducts = 20, 100_000
	// patience is the number of restarts after which the basis grows by half, since a cluster may not fit into it.
	patience = 6
	// extraVectors and extraBytes limit that growth.
	extraVectors, extraBytes = 400, 256 << 20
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
}

// basisSize is the number of vectors at which a search for k pairs restarts.
func basisSize(k int) int { return width * panelsFor(2*k+32) }

// largestBasis leaves room beside the basis for the locked vectors and the next panel.
func largestBasis(n, k int) int { return min(basisSize(k)+min(extraVectors, extraBytes/8/n), n-2*k-48) }

func newLanczos(c *compact, k int, options Options) *lanczos {
	s := &space{n: c.classes, team: team(options.Workers)}
	return &lanczos{krylov: krylov{space: s, matrix: newProduct(s, c.rows, c.terms)}, options: options, k: k}
}

// top tries a filter first. That rests on estimates, and a wrong one costs time, but never the result.
func (l *lanczos) top(ctx context.Context) (Pairs, error) {
	err := l.solve(ctx, true)
	if errors.Is(err, ErrNoConvergence) && l.filter.degree > 0 {
		l.filter, l.found, l.locked = filter{}, Pairs{}, 0
		err = l.solve(ctx, false)
	}
	return l.found, err
}

func (l *lanczos) solve(ctx context.Context, mayFilter bool) error {
	for {
		if err := l.start(l.filter, nil); err != nil {
			return err
		}
		state, err := l.search(ctx, mayFilter && l.locked == 0 && l.filter.degree == 0)
		if err != nil {
			return err
		}
		fresh, err := l.harvest(state)
		if err != nil {
			return err
		}
		if l.found = merge(l.found, fresh, l.k); !state.repeated {
			return nil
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
func (l *lanczos) search(ctx context.Context, mayFilter bool) (state, error) {
	var last state
	steady, work, restarts, limit := 0, 0, 0, basisSize(l.k)
	for products := 0; products < min(productsPerRow*l.n, maxProducts); products += max(l.filter.degree, 1) {
		if err := l.extend(ctx); err != nil {
			return state{}, err
		}
		steady++
		work += max(l.filter.degree, 1)*l.matrix.work() + 4*l.n*len(l.panels)
		full := l.size() >= limit
		if mayFilter && (full || len(l.steps) == probeSteps) {
			mayFilter = false
			if adopted, err := l.adoptFilter(); err != nil {
				return state{}, err
			} else if adopted {
				return l.search(ctx, false)
			}
		}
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
		if !full {
			continue
		}
		if restarts > 0 && l.cutTooHigh(now) {
			break
		}
		l.restart(l.ritz.vectors(width * panelsFor(now.wanted+(l.size()-now.wanted)/3)))
		if restarts++; restarts%patience == 0 {
			limit = min(limit+limit/2, largestBasis(l.n, l.k))
		}
	}
	return state{}, ErrNoConvergence
}

// cutTooHigh reports whether a wanted value is still in the interval that the filter damps.
func (l *lanczos) cutTooHigh(s state) bool {
	return l.filter.degree > 0 && s.wanted > 0 && l.ritz.value(s.wanted-1) <= 1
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
