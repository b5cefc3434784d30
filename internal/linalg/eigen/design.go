package eigen

import (
	"math"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

const (
	// probeSteps of plain Lanczos show enough of the spectrum to design a filter.
	probeSteps = 20
	// nearlyThere is the relative residual, after the probe, under which a filter would come too late to help.
	nearlyThere = 1e-2
	// roundingMargin keeps the rounding errors of the filter so many times under the tolerance.
	roundingMargin = 20
	// usefulGrowth is the logarithm of the last wanted value's image, beyond which more degrees are mostly wasted.
	usefulGrowth = 5
)

// adoptFilter ends the probe. Where a filter will pay, it starts the decomposition anew with one.
func (l *lanczos) adoptFilter() (adopted bool, err error) {
	if err := l.project(); err != nil {
		return false, err
	}
	m := l.size()
	vectors := l.ritz.vectors(m)
	wanted, above := l.placeCut(vectors)
	if above > m-width || wanted > 0 && l.residual(vectors, wanted-1) < nearlyThere*l.norm {
		return false, nil
	}
	top, lowest := l.ritz.value(0), l.ritz.value(m-1)
	f := filter{cut: l.ritz.value(above - 1), low: lowest - min(l.residual(vectors, m-1), (top-lowest)/50)}
	// The cheaper a product is beside an orthogonalisation, the more of them are worth spending to save one.
	orthogonalisation := float64(l.n * (basisSize(l.k)/2 + 12))
	degree := min(
		3+4*math.Sqrt(orthogonalisation/float64(l.matrix.work())),
		math.Log(l.tolerance()/(roundingMargin*epsilon*l.norm))/f.growth(top+l.residual(vectors, 0)),
		usefulGrowth/f.growth(l.ritz.value(min(wanted, above-1))),
	)
	if !(degree >= 3) {
		return false, nil
	}
	f.degree = (int(degree) - 1) | 1
	return true, l.start(f, startAbove(vectors, above))
}

// placeCut returns how many Ritz values stand for wanted eigenvalues, and how many reach down to a cut safely below those.
//
// The Ritz values are the nodes of a quadrature rule for the density of eigenvalues, and the first four elements of the
// eigenvectors of H give its weights. So they tell how many eigenvalues lie above a cut long before those are found.
func (l *lanczos) placeCut(vectors []kernel.Panel) (wanted, above int) {
	var count, needed float64
	for ; above < l.size() && (above < wanted+2 || count < 1.1*needed+width); above++ {
		if needed < float64(l.k) && above < l.k && l.ritz.value(above) >= l.options.floor() {
			wanted++
		}
		count += float64(l.n) / width * squaredNorm(head(vectors, above))
		if wanted > above {
			needed = min(max(count, float64(wanted)), float64(l.k))
		}
	}
	return wanted, above + 2
}

// startAbove returns the combination of the basis that is the start panel's part along the first count Ritz vectors.
// It is as random as that panel among the wanted eigenvectors, and keeps the progress of the probe.
func startAbove(vectors []kernel.Panel, count int) kernel.Panel {
	start, y := make(kernel.Panel, len(vectors[0])), make([]float64, len(vectors[0]))
	for rank := range count {
		for i := range y {
			y[i] = vectors[rank/width][i][rank%width]
		}
		kernel.AddOuter(start, y, head(vectors, rank))
	}
	return start
}

// head returns the first four elements of one of the vectors.
func head(vectors []kernel.Panel, rank int) (first kernel.Row) {
	for i := range first {
		first[i] = vectors[rank/width][i][rank%width]
	}
	return first
}
