package scan

import (
	"math"
	"slices"
)

const (
	trendWindow = 31
	// minTrendPoints is the fewest norms that show a trend.
	minTrendPoints = 8
)

// localTrend predicts each L1 norm from those at the indices round it, by Siegel's repeated-median line through their
// logarithms. Other small norms nearby do not pull it down, and it holds at the ends of the spectrum.
// With too few, it is the norm of a random unit vector.
func localTrend(norms []float64, vertices int) []float64 {
	trend := slices.Repeat([]float64{math.Sqrt(2 * float64(vertices) / math.Pi)}, len(norms))
	if len(norms) < minTrendPoints {
		return trend
	}
	for i := range norms {
		first := max(min(i-trendWindow/2, len(norms)-trendWindow), 0)
		var x, y []float64
		for j := first; j < min(first+trendWindow, len(norms)); j++ {
			if j != i {
				x, y = append(x, float64(j-i)), append(y, math.Log(norms[j]))
			}
		}
		trend[i] = math.Exp(intercept(x, y))
	}
	return trend
}

func intercept(x, y []float64) float64 {
	byPoint := make([]float64, len(x))
	for i := range x {
		var slopes []float64
		for j := range x {
			if j != i {
				slopes = append(slopes, (y[j]-y[i])/(x[j]-x[i]))
			}
		}
		byPoint[i] = median(slopes)
	}
	slope := median(byPoint)
	for i := range x {
		byPoint[i] = y[i] - slope*x[i]
	}
	return median(byPoint)
}

// median sorts its argument.
func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
