package drill

import (
	"slices"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// Reliable is the share of trials in which an attack must be found to count as reliably found.
const Reliable = 0.9

// Result is what a drill measured.
type Result struct {
	// Rows come in the order of the attacks.
	Rows      []Row
	Untouched Untouched
}

// Row is how one attack fared. It has no trials if the traffic is too short for it, or has too few hosts.
type Row struct {
	Attack
	Trials int     `json:"trials"`
	Found  int     `json:"found"`
	Share  float64 `json:"share_found"`
	// F1 is the mean, and Delay the median, over the trials that found it. Delay runs from the attack's start to the end of the window that alerted.
	F1           float64 `json:"f1"`
	DelaySeconds float64 `json:"delay_seconds"`
}

// Untouched counts the incidents in the traffic as it is, which may be real.
type Untouched struct {
	Incidents int `json:"incidents"`
	// Hours counts the time with traffic, after warm-up.
	Hours  float64 `json:"hours"`
	PerDay float64 `json:"incidents_per_day"`
}

func summarise(attacks []Attack, outcomes [][]outcome, untouched Untouched) Result {
	result := Result{Untouched: untouched}
	for at, attack := range attacks {
		row := Row{Attack: attack}
		var delays []float64
		for _, o := range outcomes[at] {
			if o.planted {
				row.Trials++
			}
			if o.found {
				row.F1 += o.f1
				delays = append(delays, o.delay.Seconds())
			}
		}
		if row.Found = len(delays); row.Found > 0 {
			slices.Sort(delays)
			row.Share, row.F1 = figure.Round(float64(row.Found)/float64(row.Trials)), figure.Round(row.F1/float64(row.Found))
			row.DelaySeconds = figure.Round((delays[(row.Found-1)/2] + delays[row.Found/2]) / 2)
		}
		result.Rows = append(result.Rows, row)
	}
	return result
}

// Shapes lists those that had trials, in order.
func (r Result) Shapes() (shapes []detector.Shape) {
	for _, row := range r.Rows {
		if row.Trials > 0 && !slices.Contains(shapes, row.Shape) {
			shapes = append(shapes, row.Shape)
		}
	}
	return shapes
}

// SmallestReliable returns the least attack of a shape from which on every size tried was reliably found, or nil.
func (r Result) SmallestReliable(shape detector.Shape) (smallest *Attack) {
	for at, row := range r.Rows {
		switch {
		case row.Shape != shape || row.Trials == 0:
		case row.Share < Reliable:
			smallest = nil
		case smallest == nil:
			smallest = &r.Rows[at].Attack
		}
	}
	return smallest
}
