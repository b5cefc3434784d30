package detector

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/null"
)

// Calibration says how a Detector turns earlier windows into a threshold.
type Calibration struct {
	// FalseAlarm is the p-value under which a window alerts.
	FalseAlarm float64
	// FloorScale multiplies the least statistic that can alert, which is the threshold on a quiet
	// network. Zero means 1.
	FloorScale float64
	// WarmUp is the number of windows to learn before any can alert.
	WarmUp int
	// Memory is the number of windows that the null keeps.
	Memory int
	// Overlap is the number of windows that hold one moment, which is a window's length in steps. Zero means 1.
	Overlap int
}

// Detector applies one test to a stream of windows. It is for one goroutine.
type Detector struct {
	// Calibration may be changed between windows.
	Calibration Calibration

	definition definition
	null       null.Null
	modularity modularityState
	// trial is kept for its memory.
	trial trial
}

// New returns a detector that has learnt nothing.
func New(test Test, calibration Calibration) (*Detector, error) {
	at := slices.Index(Tests(), test)
	if at < 0 {
		return nil, fmt.Errorf("%q is not a test; use one of %v", test, Tests())
	}
	found := definitions()[at]
	return &Detector{Calibration: calibration, definition: found, null: null.Null{Prior: found.prior}}, nil
}

// Score is the outcome of one test on one window.
type Score struct {
	Statistic, Threshold, PValue float64
	// WarmUp runs from 0 to 1. There are no findings until it is 1.
	WarmUp float64
	// Findings are the distinct sets of hosts over the threshold, highest first.
	Findings []Finding

	// ordinary is the best score that did not alert. It is what the null learns.
	ordinary    float64
	hasOrdinary bool
	// norms are the L1 norms by index, which L1Modularity learns.
	norms []float64
}

// candidate is a set of hosts with a score, which may be too low to report.
type candidate struct {
	score float64
	// describe does the work that only a finding needs. It is nil, or gives no members, if there is nobody to name.
	describe func(*incidence) Finding
}

// Score tests a window, and learns nothing from it.
func (d *Detector) Score(ctx context.Context, g *graphstore.Graph) (Score, error) {
	var w Window
	w.Reset(g)
	return d.ScoreWindow(ctx, &w)
}

// ScoreWindow is Score for a window that several detectors share.
func (d *Detector) ScoreWindow(ctx context.Context, w *Window) (Score, error) {
	level := null.Level{
		FalseAlarm: d.Calibration.FalseAlarm,
		Floor:      d.null.Prior.Floor * cmp.Or(d.Calibration.FloorScale, 1),
		Overlap:    max(d.Calibration.Overlap, 1),
	}
	score := Score{
		WarmUp:    min(float64(d.null.Len())/float64(max(d.Calibration.WarmUp, 1)), 1),
		Threshold: d.null.Threshold(level),
	}
	candidates, err := d.search(ctx, w, level.Floor, &score)
	if err != nil {
		return score, fmt.Errorf("%s: %w", d.definition.test, err)
	}
	if len(candidates) > 0 {
		score.Statistic = candidates[0].score
	}
	score.PValue = d.null.PValue(score.Statistic, level)

	for _, c := range candidates {
		var finding Finding
		if score.WarmUp == 1 && c.score > score.Threshold && c.describe != nil {
			finding = c.describe(w.pairsByHost())
		}
		if len(finding.Members) == 0 {
			score.ordinary, score.hasOrdinary = c.score, true
			return score, nil
		}
		finding.Test, finding.Threshold = d.definition.test, score.Threshold
		finding.Statistic, finding.PValue = c.score, d.null.PValue(c.score, level)
		finding.Kind = cmp.Or(finding.Kind, Kind(finding.Shape))
		score.Findings = append(score.Findings, finding)
	}
	score.hasOrdinary = len(score.Findings) == 0
	return score, nil
}

// search returns the test's candidates, highest first.
func (d *Detector) search(ctx context.Context, w *Window, floor float64, score *Score) ([]candidate, error) {
	if len(w.graph.Pairs) == 0 {
		return nil, nil
	}
	t := &d.trial
	*t = trial{Window: w, threshold: score.Threshold, floor: floor, modularity: &d.modularity, stars: t.stars}
	candidates, err := d.definition.search(ctx, t)
	score.norms = t.norms
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.score, a.score) })
	return candidates, err
}

// Learn adds a scored window to the null.
// What alerted stays out, or one attack would raise the threshold for the next.
// The rest of that window goes in, so that a long incident does not freeze the null.
func (d *Detector) Learn(score Score) {
	memory := max(d.Calibration.Memory, d.Calibration.WarmUp, 1)
	lasting := false
	if d.definition.test.isOnModularity() {
		lasting = d.modularity.learn(score, memory)
	}
	if lasting {
		d.null.Add(score.Statistic, memory)
	} else if score.hasOrdinary {
		d.null.Add(score.ordinary, memory)
	}
}

// Forget takes the latest windows out of the null again, but not so many that warm-up would resume.
// It is for the first traces of an attack, which were learnt before any test had found it.
func (d *Detector) Forget(windows int) { d.null.Forget(windows, d.Calibration.WarmUp) }
