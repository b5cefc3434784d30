package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/figure"
)

const (
	// maxRescorings bounds how often a window is scored again without what was suppressed.
	maxRescorings = 3
	// parallelPairs is the size of window from which its tests are worth a goroutine each.
	parallelPairs = 2000
)

type outcome struct {
	detector.Score
	err error
}

// examine scores a graph's window, teaches the nulls, and acts on the findings.
func (m *Monitor) examine(ctx context.Context, s *scope, g *graph, report *Report) error {
	began := time.Now()
	defer func() { report.Scoring += time.Since(began) }()
	g.store.Window(&m.window)
	outcomes := m.scoreUnsuppressed(ctx, s, g, report)
	if err := ctx.Err(); err != nil {
		return err
	}

	base := Score{
		Scope: s.name, Graph: g.plan.Name, WindowStart: g.end.Add(-g.plan.Window), WindowEnd: g.end,
		Hosts: len(m.window.Hosts), Pairs: len(m.window.Pairs),
	}
	for at := range m.window.Pairs {
		base.Flows += uint64(m.window.Pairs[at].Flows)
	}
	var findings []detector.Finding
	for at, o := range outcomes {
		name, t := g.plan.Tests[at], g.tests[at]
		if o.err != nil {
			report.Unscored = append(report.Unscored, Unscored{s.name, g.plan.Name, name.Detector(), name.Residual(), g.end, o.err})
			continue
		}
		if g.steps >= g.plan.settling() {
			t.detector.Learn(o.Score)
		}
		score := base
		score.Detector, score.Residual = name.Detector(), name.Residual()
		score.Statistic, score.Threshold, score.PValue = figure.Round(o.Statistic), figure.Round(o.Threshold), figure.Round(o.PValue)
		score.WarmUp = 1
		if o.WarmUp < 1 {
			score.WarmUp = figure.Round(min((float64(g.steps)+o.WarmUp*warmUpWindows)/float64(g.plan.settling()+warmUpWindows), 0.999))
		}
		m.publish(t, score)
		report.Scores = append(report.Scores, score)
		findings = append(findings, o.Findings...)
	}
	m.judge(s, g, findings, report)
	return nil
}

// scoreUnsuppressed takes what is suppressed out of the window, so that it can mask nothing, and scores the rest.
func (m *Monitor) scoreUnsuppressed(ctx context.Context, s *scope, g *graph, report *Report) []outcome {
	w := &m.window
	if m.options.ScoreTimeout > 0 && len(w.Pairs) > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, m.options.ScoreTimeout)
		defer cancel()
	}
	ofPairs, ofFindings := inForce(m.suppressions, s.name, g.plan.Name, g.end)
	if len(ofPairs) > 0 {
		hidePairs(w, func(at int) bool {
			return slices.ContainsFunc(ofPairs, func(s *Suppression) bool { return s.matchesPair(w, &w.Pairs[at]) })
		})
	}
	for round := 0; ; round++ {
		outcomes := m.score(ctx, g)
		hidden := map[int32]bool{}
		for at := range outcomes {
			outcomes[at].Findings = slices.DeleteFunc(outcomes[at].Findings, func(f detector.Finding) bool {
				if !slices.ContainsFunc(ofFindings, func(s *Suppression) bool { return s.matchesFinding(w, &f) }) {
					return false
				}
				report.Suppressed++
				for _, pair := range ownPairs(w, &f) {
					hidden[pair] = true
				}
				return true
			})
		}
		if len(hidden) == 0 || round == maxRescorings {
			return outcomes
		}
		hidePairs(w, func(at int) bool { return hidden[int32(at)] })
	}
}

func (m *Monitor) score(ctx context.Context, g *graph) []outcome {
	outcomes := make([]outcome, len(g.tests))
	var running sync.WaitGroup
	for at, t := range g.tests {
		run := func() { outcomes[at].Score, outcomes[at].err = t.detector.Score(ctx, &m.window) }
		if len(m.window.Pairs) >= parallelPairs {
			running.Go(run)
		} else {
			run()
		}
	}
	running.Wait()
	return outcomes
}
