package engine

import (
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
)

// Report is what one call of Advance did.
type Report struct {
	Alerts []alert.Alert
	// Scores has an entry for each test of each window that was scored.
	Scores   []Score
	Unscored []Unscored
	// Notes are sentences for the operator, on what the monitor has decided by itself.
	Notes []string

	// Late flows were in slices before the monitor's clock. Shed flows were past a limit, in the graph that shed most.
	Late, Shed uint64
	// ShedBy has the keys of the limits that shed them.
	ShedBy []string
	// Evicted counts the remembered pairs that were forgotten early to keep within a limit.
	Evicted uint64
	// Suppressed findings matched a suppression with kinds. ShedFindings were past the limit on open incidents.
	Suppressed, ShedFindings int

	// Updating is the time spent on the graph stores, and Scoring that on the detectors.
	Updating, Scoring time.Duration
}

func (r *Report) blame(limits ...string) {
	for _, key := range limits {
		if !slices.Contains(r.ShedBy, key) {
			r.ShedBy = append(r.ShedBy, key)
		}
	}
}

// Score is the outcome of one test on one window.
type Score struct {
	Scope       string    `json:"scope,omitempty"`
	Graph       string    `json:"graph"`
	Detector    string    `json:"detector"`
	Residual    string    `json:"residual"`
	WindowStart time.Time `json:"window_start"`
	WindowEnd   time.Time `json:"window_end"`
	Statistic   float64   `json:"statistic"`
	Threshold   float64   `json:"threshold"`
	PValue      float64   `json:"p_value"`
	// WarmUp runs from 0 to 1. The test cannot alert until it is 1.
	WarmUp float64 `json:"warm_up"`
	Flows  uint64  `json:"flows"`
	Hosts  int     `json:"hosts"`
	Pairs  int     `json:"pairs"`
}

// Unscored is a test that ran out of time or did not converge.
type Unscored struct {
	Scope, Graph, Detector, Residual string
	WindowEnd                        time.Time
	// Cause wraps context.DeadlineExceeded if time ran out.
	Cause error
}
