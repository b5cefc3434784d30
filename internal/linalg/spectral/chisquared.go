package spectral

import (
	"cmp"
	"math"
	"slices"
)

// ChiSquared counts the points (x, y) in each quadrant, and returns the χ² of that 2×2 table at the rotation of the
// plane where it is largest. It is at most the number of points.
//
// The table changes only when an axis passes a point, and a quarter turn gives the same χ² again. So one sweep
// over the angles, sorted modulo a quarter turn, visits every table.
func ChiSquared(x, y []float64) float64 { return mostOverRotations(x, y, independence) }

// Lopsidedness is the χ² of the same table against a quarter of the points in each quadrant. That suits a signed
// residual, whose noise favours neither sign. Unlike ChiSquared, it sees points that all lie to one side.
func Lopsidedness(x, y []float64) float64 { return mostOverRotations(x, y, unevenness) }

func mostOverRotations(x, y []float64, statistic func(quadrants [4]float64) float64) float64 {
	points, counts := bearings(x, y)
	slices.SortFunc(points, func(a, b bearing) int { return cmp.Compare(a.angle, b.angle) })
	var best float64
	for i, p := range points {
		counts[p.quadrant]--
		counts[(p.quadrant+3)%4]++
		next := points[(i+1)%len(points)]
		if i+1 == len(points) {
			next.angle += math.Pi / 2
		}
		// No axis fits between points on one ray, such as the clients of one server.
		if next.angle-p.angle > float64(p.blur+next.blur) {
			best = max(best, statistic(counts))
		}
	}
	return best
}

// bearing is a point's direction: a quadrant, and an angle inside it that is known to within ±blur.
type bearing struct {
	angle    float64
	blur     float32
	quadrant uint8
}

const (
	// vectorError is the length of the error that the solver leaves in a unit vector, spread over all its entries.
	vectorError = 1e-7
	// maxBlur leaves out the points that are at the origin but for that error.
	maxBlur = 0.01
)

func bearings(x, y []float64) (points []bearing, counts [4]float64) {
	entryError := vectorError / math.Sqrt(float64(len(x)))
	points = make([]bearing, 0, len(x))
	for i := range x {
		blur := entryError / math.Sqrt(x[i]*x[i]+y[i]*y[i])
		if blur > maxBlur {
			continue
		}
		turns, part := math.Modf((math.Atan2(y[i], x[i]) + math.Pi) / (math.Pi / 2))
		p := bearing{angle: part * math.Pi / 2, blur: float32(blur), quadrant: uint8(turns) % 4}
		points = append(points, p)
		counts[p.quadrant]++
	}
	return points, counts
}

// independence is Σ(o − ō)²/ō in closed form, for the counts of the quadrants in order round the origin.
func independence(q [4]float64) float64 {
	margins := (q[0] + q[1]) * (q[1] + q[2]) * (q[2] + q[3]) * (q[3] + q[0])
	if margins == 0 {
		return 0
	}
	cross := q[0]*q[2] - q[1]*q[3]
	return (q[0] + q[1] + q[2] + q[3]) * cross * cross / margins
}

// unevenness is Σ(o − n/4)²/(n/4) in closed form.
func unevenness(q [4]float64) float64 {
	n := q[0] + q[1] + q[2] + q[3]
	return 4*(q[0]*q[0]+q[1]*q[1]+q[2]*q[2]+q[3]*q[3])/n - n
}
