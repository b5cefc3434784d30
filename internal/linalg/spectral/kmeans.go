package spectral

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// The paper's parameters for naming members by k-means.
const (
	clusters       = 3
	minClusterSize = 5
)

const (
	kMeansStarts    = 8
	kMeansMaxRounds = 100
)

// SmallestCluster splits the points (x, y) into three by k-means, and returns the smallest cluster of five or more,
// farthest from the origin first. There is none where no cluster is so large.
func SmallestCluster(x, y []float64) []int32 {
	if len(x) < minClusterSize {
		return nil
	}
	random := rand.New(rand.NewPCG(1, 1))
	var best []uint8
	least := math.Inf(1)
	for range kMeansStarts {
		if labels, scatter := lloyd(x, y, spreadCentres(x, y, random)); scatter < least {
			best, least = labels, scatter
		}
	}

	var groups [clusters][]int32
	for i, label := range best {
		groups[label] = append(groups[label], int32(i))
	}
	var smallest []int32
	for _, group := range groups {
		if len(group) >= minClusterSize && (smallest == nil || len(group) < len(smallest)) {
			smallest = group
		}
	}
	sortByFalling(smallest, Radii(x, y))
	return smallest
}

// Radii returns the distance of each point (x, y) from the origin.
func Radii(x, y []float64) []float64 {
	radii := make([]float64, len(x))
	for i := range radii {
		radii[i] = math.Hypot(x[i], y[i])
	}
	return radii
}

type centre struct{ x, y float64 }

func nearest(centres []centre, x, y float64) (label uint8, squaredDistance float64) {
	squaredDistance = math.Inf(1)
	for c, at := range centres {
		if d := (x-at.x)*(x-at.x) + (y-at.y)*(y-at.y); d < squaredDistance {
			label, squaredDistance = uint8(c), d
		}
	}
	return label, squaredDistance
}

// spreadCentres is k-means++: it draws each centre in proportion to its squared distance from those before it.
func spreadCentres(x, y []float64, random *rand.Rand) []centre {
	first := random.IntN(len(x))
	centres := []centre{{x[first], y[first]}}
	distances := make([]float64, len(x))
	for len(centres) < clusters {
		for i := range x {
			_, distances[i] = nearest(centres, x[i], y[i])
		}
		drawn := 0
		for left := random.Float64() * floats.Sum(distances); drawn < len(x)-1 && left >= distances[drawn]; drawn++ {
			left -= distances[drawn]
		}
		centres = append(centres, centre{x[drawn], y[drawn]})
	}
	return centres
}

func lloyd(x, y []float64, centres []centre) (labels []uint8, scatter float64) {
	labels = make([]uint8, len(x))
	for round, moved := 0, true; moved && round < kMeansMaxRounds; round++ {
		var sums [clusters]struct{ x, y, count float64 }
		moved, scatter = false, 0
		for i := range x {
			label, distance := nearest(centres, x[i], y[i])
			moved = moved || label != labels[i]
			labels[i], scatter = label, scatter+distance
			sums[label].x += x[i]
			sums[label].y += y[i]
			sums[label].count++
		}
		for c, sum := range sums {
			if sum.count > 0 {
				centres[c] = centre{sum.x / sum.count, sum.y / sum.count}
			}
		}
	}
	return labels, scatter
}
