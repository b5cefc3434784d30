package spectral

import (
	"math"

	"github.com/flowprism/flowprism/internal/codec"
)

// L1Eigenvectors is the number of eigenvectors that the paper's L1 detector examines.
const L1Eigenvectors = 100

const (
	// minL1Samples is the number of graphs that an index needs before its deviation is used.
	minL1Samples = 5
	// minL1Spread, as a share of the mean, is the deviation of a norm that has never varied.
	minL1Spread = 1e-3
)

// L1Baseline holds the mean and deviation of the L1 norm at each index, in graphs without a signal.
// The zero value has learnt nothing.
type L1Baseline struct{ byIndex []moments }

type moments struct{ samples, mean, variance float64 }

// Learn adds the norms of one graph. Past memory graphs, the older ones fade.
func (b *L1Baseline) Learn(norms []float64, memory int) {
	for i, norm := range norms {
		if i == len(b.byIndex) {
			b.byIndex = append(b.byIndex, moments{})
		}
		m := &b.byIndex[i]
		m.samples = min(m.samples+1, float64(max(memory, minL1Samples)))
		step := norm - m.mean
		m.mean += step / m.samples
		m.variance += (step*(norm-m.mean) - m.variance) / m.samples
	}
}

// Deviation is the paper's statistic, −minᵢ (‖uᵢ‖₁ − μᵢ)/σᵢ, and the index that reaches it.
// The index is −1 while too little has been learnt.
func (b *L1Baseline) Deviation(norms []float64) (statistic float64, index int) {
	index = -1
	for i, m := range b.byIndex[:min(len(b.byIndex), len(norms))] {
		if m.samples < minL1Samples {
			break
		}
		deviation := max(math.Sqrt(m.variance*m.samples/(m.samples-1)), minL1Spread*m.mean)
		if z := (m.mean - norms[i]) / deviation; index < 0 || z > statistic {
			statistic, index = z, i
		}
	}
	return statistic, index
}

// Write saves the baseline.
func (b *L1Baseline) Write(w *codec.Writer) {
	w.Len(len(b.byIndex))
	for _, m := range b.byIndex {
		w.Float64(m.samples)
		w.Float64(m.mean)
		w.Float64(m.variance)
	}
}

// Read loads what Write saved.
func (b *L1Baseline) Read(r *codec.Reader) {
	b.byIndex = make([]moments, r.Len())
	for i := range b.byIndex {
		m := moments{r.Float64(), r.Float64(), r.Float64()}
		r.Require(m.samples >= 1 && m.mean > 0 && m.variance >= 0)
		b.byIndex[i] = m
	}
}
