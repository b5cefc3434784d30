package eigen

import (
	"math"
	"math/rand/v2"

	"github.com/flowprism/flowprism/internal/container/hugepage"
	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

const (
	// tileRows rows of two panels fit the first-level cache.
	tileRows = 512
	// maxStripes limits the parts into which the rows are cut for the team.
	maxStripes = 64
	// maxPasses limits the passes of one orthonormalisation, which needs two, or up to five after a breakdown.
	maxPasses = 12
	// noise is the relative size under which a remainder is taken for rounding error.
	noise = 64 * epsilon
)

// space does the algebra of panels with n rows.
type space struct {
	n      int
	team   team
	random rand.PCG
	spare  []kernel.Panel
	sums   []kernel.Block
}

// take returns a panel of any finite content.
func (s *space) take() kernel.Panel {
	if len(s.spare) == 0 {
		return hugepage.Make[kernel.Row](s.n, s.n)
	}
	p := s.spare[len(s.spare)-1]
	s.spare = s.spare[:len(s.spare)-1]
	return p
}

func (s *space) release(panels ...kernel.Panel) { s.spare = append(s.spare, panels...) }

func (s *space) randomise(p kernel.Panel, lane int) {
	for i := range p {
		p[i][lane] = float64(int64(s.random.Uint64())) * 0x1p-63
	}
}

func (s *space) stripes() int { return min((s.n+tileRows-1)/tileRows, maxStripes) }

// eachTile calls do for all rows, a tile at a time. The tiles of one stripe come in order, on one thread.
func (s *space) eachTile(workPerRow int, do func(stripe, lo, hi int)) {
	stripes := s.stripes()
	s.team.each(stripes, workPerRow*s.n, func(stripe int) {
		end := (stripe + 1) * s.n / stripes
		for lo := stripe * s.n / stripes; lo < end; lo += tileRows {
			do(stripe, lo, min(lo+tileRows, end))
		}
	})
}

// overlaps returns pᵀw for each of the panels. The result lasts until the next call.
func (s *space) overlaps(panels []kernel.Panel, w kernel.Panel) []kernel.Block {
	count := len(panels)
	s.sums = zeroed(s.sums, s.stripes()*count)
	s.eachTile(count, func(stripe, lo, hi int) {
		for j, p := range panels {
			kernel.AddGram(&s.sums[stripe*count+j], p[lo:hi], w[lo:hi])
		}
	})
	for at := count; at < len(s.sums); at += count {
		for j := range count {
			addBlock(&s.sums[j], &s.sums[at+j])
		}
	}
	return s.sums[:count]
}

// orthonormalise makes the last panel, w, orthonormal and orthogonal to the others. It returns the overlap of w with
// the panel before it, and the triangle r for which w·r is what was left of w beside the others. Where nothing was
// left, w gets a random column. Only the panels from near on are expected to overlap w by more than rounding error.
//
// This is block Gram-Schmidt with Cholesky QR, repeated until a pass over all panels cancels little.
func (s *space) orthonormalise(panels []kernel.Panel, near int) (overlap, r kernel.Block, err error) {
	last := len(panels) - 1
	w := panels[last]
	r = kernel.Block{{0: 1}, {1: 1}, {2: 1}, {3: 1}}
	var negligible float64
	for pass := range maxPasses {
		others := panels[near:last]
		sums := s.overlaps(panels[near:], w)
		gram := &sums[len(others)]
		if pass == 0 {
			negligible = noise * noise * trace(gram)
			if len(others) > 0 {
				overlap = sums[len(others)-1]
			}
		}
		if s.revive(w, gram, &r, negligible) {
			near = 0
			continue
		}
		factor, accurate := factorRemainder(gram, sums[:len(others)])
		s.subtract(w, others, sums, &factor)
		var product kernel.Block
		kernel.AddProduct(product[:], factor[:], &r)
		r = product
		if accurate && near == 0 {
			return overlap, r, nil
		}
		near = 0
	}
	return overlap, r, ErrNoConvergence
}

// revive replaces by random ones the columns of w whose share of w·r is negligible, and reports whether there were any.
func (s *space) revive(w kernel.Panel, gram, r *kernel.Block, negligible float64) (revived bool) {
	for lane := range width {
		weight := squaredNorm(r[lane])
		if gram[lane][lane] == 0 || weight > 0 && gram[lane][lane]*weight <= negligible {
			s.randomise(w, lane)
			r[lane], revived = kernel.Row{}, true
		}
	}
	return revived
}

// subtract replaces w by (w − Σ panels[j]·overlaps[j])·factor⁻¹. It destroys the overlaps.
func (s *space) subtract(w kernel.Panel, panels []kernel.Panel, overlaps []kernel.Block, factor *kernel.Block) {
	for j := range panels {
		for i, row := range &overlaps[j] {
			overlaps[j][i] = row.Times(-1)
		}
	}
	s.eachTile(len(panels)+1, func(_, lo, hi int) {
		for j, p := range panels {
			kernel.AddProduct(w[lo:hi], p[lo:hi], &overlaps[j])
		}
		kernel.Divide(w[lo:hi], factor)
	})
}

// combine overwrites the first len(weights) panels with combinations of all: panel j becomes basis·weights[j].
func (s *space) combine(basis, weights []kernel.Panel) {
	const rows = tileRows / 4 // so many rows of the whole basis fit the second-level cache
	stripes := s.stripes()
	parts := min(stripes, 4*int(s.team)) // rows are independent here, so the cut may follow the team
	s.team.each(parts, s.n*len(basis)*len(weights), func(part int) {
		sums := make(kernel.Panel, rows*len(weights))
		end := (part + 1) * s.n / parts
		for lo := part * s.n / parts; lo < end; lo += rows {
			hi := min(lo+rows, end)
			clear(sums)
			for j, weight := range weights {
				for i, p := range basis {
					kernel.AddProduct(sums[j*rows:][:hi-lo], p[lo:hi], (*kernel.Block)(weight[i*width:]))
				}
			}
			for j := range weights {
				copy(basis[j][lo:hi], sums[j*rows:])
			}
		}
	})
}

// factorRemainder returns the Cholesky factor of gram − Σ overlapᵀoverlap, and whether little cancelled on the way.
// A pivot that is lost in rounding is raised: any invertible factor serves, since another pass follows.
func factorRemainder(gram *kernel.Block, overlaps []kernel.Block) (factor kernel.Block, accurate bool) {
	var removed kernel.Block
	for j := range overlaps {
		kernel.AddGram(&removed, overlaps[j][:], overlaps[j][:])
	}
	accurate = true
	for i := range width {
		for j := i; j < width; j++ {
			factor[i][j] = gram[i][j] - removed[i][j]
			for above := range i {
				factor[i][j] -= factor[above][i] * factor[above][j]
			}
		}
		accurate = accurate && factor[i][i] > gram[i][i]/4
		if least := noise * gram[i][i]; factor[i][i] < least {
			factor[i] = kernel.Row{}
			factor[i][i] = least
		}
		factor[i] = factor[i].Times(1 / math.Sqrt(factor[i][i]))
	}
	return factor, accurate
}

func addBlock(sum, b *kernel.Block) {
	for i := range sum {
		for j := range sum[i] {
			sum[i][j] += b[i][j]
		}
	}
}

func squaredNorm(r kernel.Row) float64 { return r[0]*r[0] + r[1]*r[1] + r[2]*r[2] + r[3]*r[3] }
