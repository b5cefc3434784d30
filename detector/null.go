package detector

import (
	"math"
	"slices"
)

// null is the distribution of a statistic in ordinary windows: a Gumbel through two upper quantiles of the latest ones.
// Quantiles, unlike moments, are hardly moved by the few attacks that get in.
//
// A short or lumpy null can stretch that fit to thousands of times anything seen, and leave a test blind. So the p-value
// is also bounded by how far the statistic is past the record r of n windows: p ≤ ((x/r − 1) / reach)^−6 / n.
type null struct {
	tail   tail
	recent []float64 // oldest first
	sorted []float64
}

// tail is what is known of a statistic before any window.
type tail struct {
	// floor is the least that can alert. On a quiet network the null has no spread, and would let anything through.
	floor float64
	// heavy statistics are fitted as log(1 + x).
	heavy bool
	// reach is zero where the record bounds nothing.
	reach float64
}

const (
	minGumbelScale = 0.01
	// enoughForTail is the number of windows from which the 0.99 quantile is steady enough to use.
	enoughForTail = 500
	recordPower   = 6
)

func (n *null) transform(statistic float64) float64 {
	if n.tail.heavy {
		return math.Log1p(statistic)
	}
	return statistic
}

func (n *null) add(statistic float64, memory int) {
	for len(n.recent) > memory {
		n.unsort(n.recent[0])
		n.recent = n.recent[1:]
	}
	// The oldest leaves a gap, and only what lies between that and the new place has to move.
	gap := len(n.sorted)
	at, _ := slices.BinarySearch(n.sorted, statistic)
	if len(n.recent) == memory {
		gap, _ = slices.BinarySearch(n.sorted, n.recent[0])
		n.recent = n.recent[1:]
	} else {
		n.sorted = append(n.sorted, 0)
	}
	if gap < at {
		at--
		copy(n.sorted[gap:at], n.sorted[gap+1:])
	} else {
		copy(n.sorted[at+1:], n.sorted[at:gap])
	}
	n.sorted[at], n.recent = statistic, append(n.recent, statistic)
}

func (n *null) dropLatest() {
	last := len(n.recent) - 1
	n.unsort(n.recent[last])
	n.recent = n.recent[:last]
}

func (n *null) unsort(statistic float64) {
	at, _ := slices.BinarySearch(n.sorted, statistic)
	n.sorted = slices.Delete(n.sorted, at, at+1)
}

func (n *null) quantile(q float64) float64 {
	whole, part := math.Modf(q * float64(len(n.sorted)-1))
	below, above := n.sorted[int(whole)], n.sorted[min(int(whole)+1, len(n.sorted)-1)]
	return n.transform(below + part*(above-below))
}

func (n *null) fit() (location, scale float64) {
	low, high := 0.5, 0.9
	if len(n.sorted) >= enoughForTail {
		low, high = 0.9, 0.99
	}
	scale = max((n.quantile(high)-n.quantile(low))/(gumbelQuantile(1-high)-gumbelQuantile(1-low)), minGumbelScale)
	return n.quantile(high) - scale*gumbelQuantile(1-high), scale
}

// gumbelQuantile is the value that a standard Gumbel exceeds with probability p.
func gumbelQuantile(p float64) float64 { return -math.Log(-math.Log1p(-p)) }

// record passes over the top few, which one missed attack can fill through overlapping windows.
func (n *null) record() float64 {
	passed := min(len(n.sorted)/20, 5)
	return max(n.sorted[len(n.sorted)-1-passed], n.tail.floor/4)
}

func (n *null) pValue(statistic float64) float64 {
	if len(n.sorted) == 0 {
		return 1
	}
	location, scale := n.fit()
	p := -math.Expm1(-math.Exp(-(n.transform(statistic) - location) / scale)) // 1 − exp(−exp(−z)), keeping the far tail
	if excess := statistic/n.record() - 1; n.tail.reach > 0 && excess > 0 {
		p = min(p, math.Pow(excess/n.tail.reach, -recordPower)/float64(len(n.sorted)))
	}
	return p
}

// threshold is the statistic whose p-value is p.
func (n *null) threshold(p float64) float64 {
	if len(n.sorted) == 0 {
		return 0
	}
	location, scale := n.fit()
	threshold := location + scale*gumbelQuantile(p)
	if n.tail.heavy {
		threshold = math.Expm1(threshold)
	}
	if n.tail.reach > 0 {
		threshold = min(threshold, n.record()*(1+n.tail.reach*math.Pow(p*float64(len(n.sorted)), -1.0/recordPower)))
	}
	return threshold
}
