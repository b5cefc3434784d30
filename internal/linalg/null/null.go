// Package null learns the distribution that a statistic has in ordinary windows, and turns it
// into thresholds and p-values.
package null

import (
	"math"
	"slices"
	"sort"

	"github.com/flowprism/flowprism/internal/codec"
)

// Null is a Gumbel distribution through two upper quantiles of the latest statistics.
// Quantiles, unlike moments, are hardly moved by the few attacks that get in.
//
// A short or lumpy null can stretch that fit to thousands of times anything seen, and leave a test blind. So the
// p-value is also bounded by how far the statistic is past the record r of n windows: p ≤ ((x/r − 1) / reach)^−6 / n.
type Null struct {
	Prior Prior

	recent []float64 // oldest first
	sorted []float64
	// fitted is kept until the statistics change.
	fitted fit
}

// fit is what a null's statistics come to at one level.
type fit struct {
	valid                              bool
	level                              Level
	location, scale, record, threshold float64
}

// Prior is what is known of a statistic before any window.
type Prior struct {
	// Floor is the least that can alert. On a quiet network the null has no spread, and would let anything through.
	Floor float64
	// Heavy statistics are fitted as log(1 + x).
	Heavy bool
	// Reach is zero where the record bounds nothing.
	Reach float64
}

// Level is how a null is to be read.
type Level struct {
	// FalseAlarm is the p-value under which a window alerts.
	FalseAlarm float64
	// Floor takes the place of the prior's, once the sensitivity has been applied to it.
	Floor float64
	// Overlap is the number of windows that hold one moment.
	Overlap int
}

const (
	minGumbelScale = 0.01
	// enoughForTail is the number of windows from which the 0.99 quantile is steady enough to use.
	enoughForTail = 500
	recordPower   = 6
)

// Len is the number of windows that the null holds.
func (n *Null) Len() int { return len(n.recent) }

// Add learns a window's statistic, and keeps those of the latest so many windows.
func (n *Null) Add(statistic float64, memory int) {
	n.fitted.valid = false
	if len(n.recent) == memory && n.recent[0] == statistic {
		n.recent = append(n.recent[1:], statistic)
		return
	}
	for len(n.recent) > memory {
		n.unsort(n.recent[0])
		n.recent = n.recent[1:]
	}
	// The oldest leaves a gap, and only what lies between that and the new place has to move.
	gap := len(n.sorted)
	at := n.lastOf(statistic) + 1
	if len(n.recent) == memory {
		gap = n.lastOf(n.recent[0])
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
	n.sorted[at] = statistic
	n.recent = append(n.recent, statistic)
}

// Forget takes the latest windows out again, but leaves at least so many.
func (n *Null) Forget(windows, leave int) {
	for ; windows > 0 && len(n.recent) > leave; windows-- {
		last := len(n.recent) - 1
		n.unsort(n.recent[last])
		n.recent = n.recent[:last]
	}
}

// lastOf finds the last of equal statistics. Most are zero, and working at their end leaves them where they are.
func (n *Null) lastOf(statistic float64) int {
	return sort.Search(len(n.sorted), func(i int) bool { return n.sorted[i] > statistic }) - 1
}

func (n *Null) unsort(statistic float64) {
	n.fitted.valid = false
	at := n.lastOf(statistic)
	n.sorted = slices.Delete(n.sorted, at, at+1)
}

// Threshold is the statistic whose p-value is the level's false alarm.
func (n *Null) Threshold(level Level) float64 {
	if len(n.sorted) == 0 {
		return level.Floor
	}
	return n.fitAt(level).threshold
}

func (n *Null) fitAt(level Level) *fit {
	f := &n.fitted
	if f.valid && f.level == level {
		return f
	}
	*f = fit{valid: true, level: level, record: n.record(level)}
	f.location, f.scale = n.gumbel()
	f.threshold = f.location + f.scale*gumbelQuantile(level.FalseAlarm)
	if n.Prior.Heavy {
		f.threshold = math.Expm1(f.threshold)
	}
	if n.Prior.Reach > 0 && f.threshold > level.Floor {
		expected := level.FalseAlarm * float64(len(n.sorted))
		excess := n.Prior.Reach * math.Pow(expected, -1.0/recordPower)
		f.threshold = min(f.threshold, f.record*(1+excess))
	}
	f.threshold = max(f.threshold, level.Floor)
	return f
}

// Record is the highest statistic that ordinary windows are known to reach, or 0 before the first.
func (n *Null) Record(level Level) float64 {
	if len(n.sorted) == 0 {
		return 0
	}
	return n.record(level)
}

// PValue is the chance that an ordinary window scores as high.
func (n *Null) PValue(statistic float64, level Level) float64 {
	if len(n.sorted) == 0 || statistic == 0 && level.Floor > 0 {
		return 1
	}
	f := n.fitAt(level)
	z := (n.transform(statistic) - f.location) / f.scale
	p := -math.Expm1(-math.Exp(-z)) // 1 − exp(−exp(−z)), keeping the far tail

	excess := statistic/f.record - 1
	if n.Prior.Reach > 0 && excess > 0 {
		p = min(p, math.Pow(excess/n.Prior.Reach, -recordPower)/float64(len(n.sorted)))
	}
	if level.Floor > 0 {
		// The floor stands for a prior with an exponential tail.
		// No run of quiet windows makes a statistic rarer than that.
		p = max(p, min(math.Pow(level.FalseAlarm, statistic/level.Floor), 1))
	}
	return p
}

// record is the highest statistic that ordinary windows are known to reach.
//
// One missed attack fills several overlapping windows, and those of a warm-up are all missed. So the top few windows
// are passed over, and the others count only as far as they are near the windows that attacks could not have filled.
func (n *Null) record(level Level) float64 {
	const attackSteps, mostDoubted, near = 2, 0.75, 3
	attacks := 3
	if n.Prior.Heavy {
		attacks = 1 // large fans and floods are everyday things, so one that comes twice is believed
	}
	fromTop := func(passed int) float64 { return n.sorted[len(n.sorted)-1-passed] }
	if n.Prior.Heavy {
		fromTop = func(passed int) float64 { return n.fromTopBefore(passed, level.Overlap-1) }
	}

	highest := fromTop(min(len(n.sorted)/20, 5))
	doubted := min(attacks*(level.Overlap+attackSteps), int(mostDoubted*float64(len(n.sorted))))
	credible := near * max(fromTop(doubted), n.Prior.Floor/4)
	return max(min(highest, credible), n.Prior.Floor/4)
}

// fromTopBefore returns the highest statistic but so many, leaving out the latest windows. Those overlap the present one,
// and a count that is still rising would lift its own threshold ahead of itself.
func (n *Null) fromTopBefore(passed, latest int) float64 {
	left := n.recent[len(n.recent)-min(max(latest, 0), len(n.recent)-1-passed):]
	for at := len(n.sorted) - 1 - passed; ; at-- {
		asHigh := 0
		for _, statistic := range left {
			if statistic >= n.sorted[at] {
				asHigh++
			}
		}
		if len(n.sorted)-at-asHigh > passed {
			return n.sorted[at]
		}
	}
}

func (n *Null) transform(statistic float64) float64 {
	if n.Prior.Heavy {
		return math.Log1p(statistic)
	}
	return statistic
}

func (n *Null) quantile(q float64) float64 {
	whole, part := math.Modf(q * float64(len(n.sorted)-1))
	below := n.sorted[int(whole)]
	above := n.sorted[min(int(whole)+1, len(n.sorted)-1)]
	return n.transform(below + part*(above-below))
}

func (n *Null) gumbel() (location, scale float64) {
	// These are the quantiles of a standard Gumbel, −log(−log q), at 0.5, 0.9 and 0.99.
	const median, ninth, percentile = 0.36651292058166435, 2.2503673273124454, 4.600149226776579
	low, high, standardLow, standardHigh := 0.5, 0.9, median, ninth
	if len(n.sorted) >= enoughForTail {
		low, high, standardLow, standardHigh = 0.9, 0.99, ninth, percentile
	}
	upper := n.quantile(high)
	scale = max((upper-n.quantile(low))/(standardHigh-standardLow), minGumbelScale)
	return upper - scale*standardHigh, scale
}

// gumbelQuantile is the value that a standard Gumbel exceeds with probability p.
func gumbelQuantile(p float64) float64 { return -math.Log(-math.Log1p(-p)) }

// Write saves the statistics.
func (n *Null) Write(w *codec.Writer) {
	w.Len(len(n.recent))
	for _, statistic := range n.recent {
		w.Float64(statistic)
	}
}

// Read loads what Write saved.
func (n *Null) Read(r *codec.Reader) {
	n.recent = make([]float64, r.Len())
	for i := range n.recent {
		n.recent[i] = r.Float64()
		r.Require(!math.IsNaN(n.recent[i]))
	}
	n.sorted, n.fitted = slices.Sorted(slices.Values(n.recent)), fit{}
}
