package detector

import (
	"math"
	"slices"
)

// null is the distribution of a statistic in ordinary windows: a Gumbel through two upper quantiles of the latest ones.
// Quantiles, unlike moments, are hardly moved by the few attacks that get in.
type null struct {
	logScale bool
	recent   []float64 // oldest first
	sorted   []float64
}

const (
	minGumbelScale = 0.01
	// enoughForTail is the number of windows from which the 0.99 quantile is steady enough to use.
	enoughForTail = 500
	// recordTail bounds a fit on logs, which a few scans in a short null would stretch to thousands of times anything
	// seen: p is at most (x/record − 1)^−recordTail / windows. By default, two to four times the record always alerts.
	recordTail = 6
)

func (n *null) transform(statistic float64) float64 {
	if n.logScale {
		return math.Log1p(statistic)
	}
	return statistic
}

func (n *null) add(statistic float64, memory int) {
	for len(n.recent) >= memory {
		at, _ := slices.BinarySearch(n.sorted, n.recent[0])
		n.sorted = slices.Delete(n.sorted, at, at+1)
		n.recent = n.recent[1:]
	}
	n.recent = append(n.recent, statistic)
	at, _ := slices.BinarySearch(n.sorted, statistic)
	n.sorted = slices.Insert(n.sorted, at, statistic)
}

func (n *null) dropLatest() {
	last := len(n.recent) - 1
	at, _ := slices.BinarySearch(n.sorted, n.recent[last])
	n.sorted, n.recent = slices.Delete(n.sorted, at, at+1), n.recent[:last]
}

func (n *null) quantile(q float64) float64 {
	whole, part := math.Modf(q * float64(len(n.sorted)-1))
	below, above := n.sorted[int(whole)], n.sorted[min(int(whole)+1, len(n.sorted)-1)]
	return n.transform(below + part*(above-below))
}

func (n *null) fit() (location, scale float64) {
	if len(n.sorted) == 0 {
		return 0, minGumbelScale
	}
	low, high := 0.5, 0.9
	if len(n.sorted) >= enoughForTail {
		low, high = 0.9, 0.99
	}
	scale = max((n.quantile(high)-n.quantile(low))/(gumbelQuantile(1-high)-gumbelQuantile(1-low)), minGumbelScale)
	return n.quantile(high) - scale*gumbelQuantile(1-high), scale
}

// gumbelQuantile is the value that a standard Gumbel exceeds with probability p.
func gumbelQuantile(p float64) float64 { return -math.Log(-math.Log1p(-p)) }

// pValue is 1 − exp(−exp(−z)), in a form that keeps the far tail.
func (n *null) pValue(statistic float64) float64 {
	if len(n.sorted) == 0 {
		return 1
	}
	location, scale := n.fit()
	p := -math.Expm1(-math.Exp(-(n.transform(statistic) - location) / scale))
	if excess := statistic/n.record() - 1; n.logScale && excess > 0 {
		p = min(p, math.Pow(excess, -recordTail)/float64(len(n.sorted)))
	}
	return p
}

// threshold is the statistic whose p-value is p.
func (n *null) threshold(p float64) float64 {
	location, scale := n.fit()
	threshold := location + scale*gumbelQuantile(p)
	if n.logScale && len(n.sorted) > 0 {
		return min(math.Expm1(threshold), n.record()*(1+math.Pow(p*float64(len(n.sorted)), -1.0/recordTail)))
	}
	return threshold
}

// record is the largest statistic in the null, and at least 1.
func (n *null) record() float64 { return max(n.sorted[len(n.sorted)-1], 1) }
