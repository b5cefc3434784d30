package simulate

import (
	"math"
	"slices"
)

// recall is the share of the planted vertices at which the paper reads precision.
const recall = 0.35

// precision lowers a threshold on the weights until it takes in 35% of the planted vertices, and returns the share of
// those taken that were planted. Equal weights are taken together.
func precision(weights []float64, planted []int32) float64 {
	if len(planted) == 0 {
		return 0
	}
	own := make([]float64, len(planted))
	for at, v := range planted {
		own[at] = weights[v]
	}
	slices.Sort(own)
	threshold := own[len(own)-int(math.Ceil(recall*float64(len(own))))]
	return countFrom(own, threshold) / countFrom(weights, threshold)
}

func countFrom(values []float64, threshold float64) (count float64) {
	for _, value := range values {
		if value >= threshold {
			count++
		}
	}
	return count
}

// equalErrorRate is where the ROC curve, with its points joined by lines, has as many false alarms as misses.
func equalErrorRate(noise, signal []float64) float64 {
	noise, signal = slices.Sorted(slices.Values(noise)), slices.Sorted(slices.Values(signal))
	shareBelow := func(sorted []float64, threshold float64) float64 {
		below, _ := slices.BinarySearch(sorted, threshold)
		return float64(below) / float64(len(sorted))
	}
	thresholds := slices.Concat(noise, signal, []float64{math.Inf(1)})
	slices.Sort(thresholds)
	lastAlarms, lastMisses := 1.0, 0.0
	for _, threshold := range thresholds {
		alarms, misses := 1-shareBelow(noise, threshold), shareBelow(signal, threshold)
		if misses >= alarms {
			before, after := lastAlarms-lastMisses, misses-alarms
			return lastMisses + (misses-lastMisses)*before/(before+after)
		}
		lastAlarms, lastMisses = alarms, misses
	}
	return lastMisses
}
