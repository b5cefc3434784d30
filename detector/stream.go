package detector

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
)

// Calibration says how a Detector turns earlier windows into a threshold.
type Calibration struct {
	// FalseAlarm is the p-value under which a window alerts.
	FalseAlarm float64
	// FloorScale multiplies the least statistic that can alert, which is the threshold on a quiet network. Zero means 1.
	FloorScale float64
	// WarmUp is the number of windows to learn before any can alert.
	WarmUp int
	// Memory is the number of windows that the null keeps.
	Memory int
}

// Detector applies one test to a stream of windows. It is for one goroutine.
type Detector struct {
	// Calibration may be changed between windows.
	Calibration Calibration

	test       Test
	null       null
	modularity modularityState
}

// New returns a detector that has learnt nothing.
func New(test Test, calibration Calibration) (*Detector, error) {
	if !slices.Contains(Tests(), test) {
		return nil, fmt.Errorf("%q is not a test; use one of %v", test, Tests())
	}
	return &Detector{Calibration: calibration, test: test, null: null{tail: test.tail()}}, nil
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
	// describe does the work that only a finding needs.
	describe func(*incidence) Finding
}

// Score tests a window, and learns nothing from it.
func (d *Detector) Score(ctx context.Context, g *graphstore.Graph) (Score, error) {
	score := Score{WarmUp: min(float64(len(d.null.recent))/float64(max(d.Calibration.WarmUp, 1)), 1)}
	score.Threshold = max(d.null.threshold(d.Calibration.FalseAlarm), d.null.tail.floor*cmp.Or(d.Calibration.FloorScale, 1))
	candidates, err := d.candidates(ctx, g, &score)
	if err != nil {
		return score, fmt.Errorf("%s: %w", d.test, err)
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.score, a.score) })
	if len(candidates) > 0 {
		score.Statistic = candidates[0].score
	}
	score.PValue = d.null.pValue(score.Statistic)

	var pairs *incidence
	for ; score.WarmUp == 1 && len(candidates) > 0 && candidates[0].score > score.Threshold; candidates = candidates[1:] {
		if pairs == nil {
			pairs = newIncidence(g)
		}
		finding := candidates[0].describe(pairs)
		finding.Test, finding.Threshold = d.test, score.Threshold
		finding.Statistic, finding.PValue = candidates[0].score, d.null.pValue(candidates[0].score)
		score.Findings = append(score.Findings, finding)
	}
	if len(candidates) > 0 {
		score.ordinary = candidates[0].score
	}
	score.hasOrdinary = len(candidates) > 0 || len(score.Findings) == 0
	return score, nil
}

// Learn adds a scored window to the null. What alerted stays out, or one attack would raise the threshold for the next.
// The rest of that window goes in, so that a long incident does not freeze the null.
func (d *Detector) Learn(score Score) {
	memory := max(d.Calibration.Memory, d.Calibration.WarmUp, 1)
	if d.test.Residual() == "modularity" && d.modularity.learn(score, memory) {
		d.null.add(score.Statistic, memory)
	} else if score.hasOrdinary {
		d.null.add(score.ordinary, memory)
	}
}

// Forget takes the latest windows out of the null again, but not so many that warm-up would resume.
// It is for the first traces of an attack, which were learnt before any test had found it.
func (d *Detector) Forget(windows int) {
	for ; windows > 0 && len(d.null.recent) > d.Calibration.WarmUp; windows-- {
		d.null.dropLatest()
	}
}

// candidates returns at least those over the threshold, and the best of the others.
func (d *Detector) candidates(ctx context.Context, g *graphstore.Graph, score *Score) ([]candidate, error) {
	if len(g.Pairs) == 0 {
		return nil, nil
	}
	switch d.test {
	case L1History:
		return denseGroups(ctx, g, newPairResidual(g, 2), blockSurplus, score.Threshold)
	case L1Core:
		return denseGroups(ctx, g, newPairResidual(g, 3), blockSurplus, score.Threshold)
	case L1Triangles:
		return denseGroups(ctx, g, triangleResidual(g), triangleSurplus, score.Threshold)
	case SparsePCAHistory:
		return sparseNewGroups(ctx, g)
	case SparsePCAModularity:
		return sparseGroup(ctx, g)
	case NormHistory:
		return fans(g, score.Threshold), nil
	case NormBurst:
		return floods(g, score.Threshold, func(p *graphstore.Pair) float32 { return p.PeakFlows }), nil
	case NormVolume:
		return floods(g, score.Threshold, func(p *graphstore.Pair) float32 { return p.UsualFlows }), nil
	case ChiSquaredModularity:
		return shift(ctx, g)
	case NormModularity:
		return largestEigenvalue(ctx, g)
	case L1Modularity:
		return d.modularity.smallNorm(ctx, g, score)
	default:
		return nil, nil
	}
}
