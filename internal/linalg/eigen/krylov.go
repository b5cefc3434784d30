package eigen

import (
	"context"
	"math"
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

// krylov is a block Lanczos decomposition FV = VH + WRE, where F is the filtered matrix, V the basis, W the next
// panel, and E picks the last four columns. H is block tridiagonal, except that a restart leaves an arrow in its corner.
type krylov struct {
	*space
	matrix *product
	filter filter
	// panels are the locked ones, which the basis is kept orthogonal to, then V, then W.
	panels []kernel.Panel
	locked int
	// kept are the Ritz values that the last restart kept, and arrow their coupling to the panel after them.
	kept  []float64
	arrow kernel.Panel
	// steps are the blocks of H since then.
	steps []step
	ritz  dense
	// norm estimates that of the matrix.
	norm float64
}

// step holds a diagonal block of H and the triangle below it.
type step struct{ diagonal, below kernel.Block }

// start begins anew from a combination of the basis or, without one, from a random panel.
func (k *krylov) start(f filter, combination kernel.Panel) error {
	if combination != nil {
		k.combine(k.basis(), []kernel.Panel{combination})
	} else {
		k.panels = slices.Insert(k.panels, k.locked, k.take())
		for lane := range width {
			k.randomise(k.panels[k.locked], lane)
		}
	}
	k.release(k.panels[k.locked+1:]...)
	k.filter, k.panels, k.kept, k.steps = f, k.panels[:k.locked+1], nil, k.steps[:0]
	_, _, err := k.orthonormalise(k.panels, 0)
	return err
}

func (k *krylov) basis() []kernel.Panel { return k.panels[k.locked : len(k.panels)-1] }

// size is the number of vectors in the basis.
func (k *krylov) size() int { return len(k.basis()) * width }

// extend adds a panel to the basis.
func (k *krylov) extend(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	last := len(k.panels) - 1
	near := last - 1
	if len(k.steps) == 0 {
		near = k.locked
	}
	k.panels = append(k.panels, k.filter.apply(k.matrix, k.panels[last]))
	diagonal, below, err := k.orthonormalise(k.panels, near)
	k.steps = append(k.steps, step{diagonal, below})
	return err
}

// project finds the Ritz values, the eigenvalues of H.
func (k *krylov) project() error {
	h, corner := &k.ritz, len(k.kept)
	h.reset(k.size())
	set := func(i, j int, value float64) { *h.at(i, j), *h.at(j, i) = value, value }
	for i, value := range k.kept {
		set(i, i, value)
		for lane, coupling := range k.arrow[i] {
			set(i, corner+lane, coupling)
		}
	}
	for at, s := range k.steps {
		first := corner + at*width
		for i := range width {
			for j := i; j < width; j++ {
				set(first+i, first+j, s.diagonal[i][j])
				if at < len(k.steps)-1 {
					set(first+width+i, first+j, s.below[i][j])
				}
			}
		}
	}
	if err := h.solve(); err != nil {
		return err
	}
	if k.filter.degree == 0 {
		k.norm = max(k.norm, h.value(0), -h.value(h.n-1))
	}
	return nil
}

// coupling returns REy for the eigenvector y of H of the given rank. Its norm is that of the Ritz pair's residual.
func (k *krylov) coupling(vectors []kernel.Panel, rank int) (c kernel.Row) {
	below, tail := &k.steps[len(k.steps)-1].below, vectors[rank/width][k.size()-width:]
	for i := range width {
		for j := range width {
			c[i] += below[i][j] * tail[j][rank%width]
		}
	}
	return c
}

func (k *krylov) residual(vectors []kernel.Panel, rank int) float64 {
	return math.Sqrt(squaredNorm(k.coupling(vectors, rank)))
}

// restart shrinks the basis to the Ritz vectors that belong to the given eigenvectors of H.
func (k *krylov) restart(vectors []kernel.Panel) {
	count := len(vectors) * width
	k.kept, k.arrow = zeroed(k.kept, count), zeroed(k.arrow, count)
	for rank := range count {
		k.kept[rank], k.arrow[rank] = k.ritz.value(rank), k.coupling(vectors, rank)
	}
	basis, next := k.basis(), k.panels[len(k.panels)-1]
	k.combine(basis, vectors)
	k.release(basis[len(vectors):]...)
	k.panels, k.steps = append(k.panels[:k.locked+len(vectors)], next), k.steps[:0]
}
