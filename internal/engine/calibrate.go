package engine

import (
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
)

const (
	// An even split of the false incidents would cost the test that finds most about a third of its detections.
	mainShare, otherShare = 0.3, 0.05
	// linkShare is that of each test of surprise. It comes on top, so that adding them moves no spectral threshold.
	linkShare       = 0.025
	referenceWindow = 5 * time.Minute
	minNullWindows  = 2000
	day, week       = 24 * time.Hour, 7 * 24 * time.Hour
)

// calibrate divides the false incidents of a day among all the tests.
func calibrate(plans []Plan, perDay float64) {
	main := slices.IndexFunc(plans, func(p Plan) bool { return p.filter.passesAllServices() && !p.WatchesLinks() })
	share := func(plan int, test detector.Test) float64 {
		if plan == main && test == detector.L1History {
			return mainShare
		}
		return otherShare
	}
	var total float64
	for at, p := range plans {
		for _, test := range p.Tests {
			if !isLinkTest(test) {
				total += share(at, test)
			}
		}
	}

	for at := range plans {
		p := &plans[at]
		for _, test := range p.Tests {
			c := detector.Calibration{
				WarmUp: p.nullWindows(), Overlap: int(p.Window / p.Step),
				// A week holds every rhythm of an office, up to a bound that keeps short steps cheap.
				Memory: min(max(minNullWindows, int(week/p.Step)), int(week/time.Minute)),
			}
			if isLinkTest(test) {
				// A set of links is scored as it grows, which takes about an hour, and its floor is itself a rate.
				c.FalseAlarm = perDay * linkShare / float64(day/time.Hour)
				c.FloorScale = 1 / perDay
			} else {
				// Overlapping windows are not separate chances, and a long window gets no looser
				// a threshold than the reference.
				chancesPerDay := float64(day) / float64(min(p.Window, referenceWindow))
				c.FalseAlarm = perDay * share(at, test) / max(total, 1) / chancesPerDay
				c.FloorScale = floorScale(test, perDay, float64(p.Window)/float64(plans[0].Window))
			}
			p.calibrations = append(p.calibrations, c)
		}
	}
}

// floorScale is the factor on a spectral test's floor, in a window that is so many times the shortest.
func floorScale(test detector.Test, perDay, length float64) float64 {
	// On a quiet network the floors are the thresholds, so the setting moves them too: up faster than down.
	scale := max(math.Pow(perDay, -0.5), math.Pow(perDay, -0.25))
	switch test {
	case detector.NormHistory:
		// Any desk gathers a few dozen new peers, given hours.
		scale *= math.Pow(length, 0.25)
	case detector.L1History, detector.L1Core, detector.L1Triangles:
		// It also comes to share some of them with its neighbours.
		scale *= math.Pow(length, 0.125)
	}
	return scale
}
