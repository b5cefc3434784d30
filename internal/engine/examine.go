package engine

import (
	"context"
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// maxRescorings bounds how often a window is scored again without what was excused.
const maxRescorings = 3

// examine scores a graph's window, teaches the nulls, and acts on the findings.
func (m *Monitor) examine(ctx context.Context, s *scope, g *graph, report *Report) error {
	began := time.Now()
	defer func() { report.Scoring += time.Since(began) }()
	outcomes, size := m.scoreUnexcused(ctx, s, g, report)
	if err := ctx.Err(); err != nil {
		return err
	}
	if g.steps >= g.plan.settling() {
		g.watcher.learn()
	}

	var findings []detector.Finding
	start := g.end.Add(-g.plan.Window)
	for at, o := range outcomes {
		name := g.plan.Tests[at]
		if o.err != nil {
			report.Unscored = append(report.Unscored, Unscored{s.name, g.plan.Name, name.Detector(), name.Residual(), g.end, o.err})
			continue
		}
		score := Score{
			Scope: s.name, Graph: g.plan.Name, Detector: name.Detector(), Residual: name.Residual(),
			WindowStart: start, WindowEnd: g.end,
			Statistic: figure.Round(o.statistic), Threshold: figure.Round(o.threshold), PValue: figure.Round(o.pValue),
			WarmUp: g.warmUp(o), Flows: size.flows, Hosts: size.hosts, Pairs: size.pairs,
		}
		m.publish(g.tests[at], score)
		report.Scores = append(report.Scores, score)
		findings = append(findings, o.findings...)
	}
	m.judge(s, g, findings, report)
	return nil
}

// warmUp is the share that a test has had of the steps that it needs, both to settle and to fill its null.
func (g *graph) warmUp(o outcome) float64 {
	if o.warmUp == 1 {
		return 1
	}
	forNull := float64(g.plan.nullWindows())
	share := (float64(g.steps) + o.warmUp*forNull) / (float64(g.plan.settling()) + forNull)
	return figure.Round(min(share, 0.999))
}

// scoreUnexcused takes what is suppressed or benign out of the window, so that it can mask nothing, and scores the rest.
func (m *Monitor) scoreUnexcused(ctx context.Context, s *scope, g *graph, report *Report) ([]outcome, windowSize) {
	if m.options.ScoreTimeout > 0 && g.watcher.size().Pairs > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, m.options.ScoreTimeout)
		defer cancel()
	}
	for round := 0; ; round++ {
		outcomes, size := g.watcher.score(ctx, &m.window, g.steps < g.plan.settling())
		var verdicts []verdict
		for at := range outcomes {
			outcomes[at].findings = slices.DeleteFunc(outcomes[at].findings, func(f detector.Finding) bool {
				v, coversMost := m.excuse(s, g, &f, report)
				if len(v.links) > 0 && f.Shape != detector.Shift {
					verdicts = append(verdicts, v)
				}
				return coversMost
			})
		}
		for _, v := range verdicts {
			s.apply(v)
		}
		if len(verdicts) == 0 || round == maxRescorings {
			return outcomes, size
		}
	}
}

// excuse returns the verdict of the first suppression or benign mark that accounts for some of a finding.
func (m *Monitor) excuse(s *scope, g *graph, f *detector.Finding, report *Report) (v verdict, coversMost bool) {
	own := ownPairs(&m.window, f)
	v = verdict{ruling: excused, finder: g.plan}
	for _, rule := range m.inForce(s.name, g.plan.Name, g.end) {
		pairs, matches := rule.matchFinding(&m.window, f, own)
		if !matches {
			continue
		}
		if rule.namesKinds() {
			report.Suppressed++
		}
		v.graphs, v.links = rule.Graphs, linksOf(&m.window, pairs)
		return v, 2*len(pairs) >= len(own)
	}

	stoodOut := *f
	stoodOut.Pairs = own
	m.view.Lock()
	pairs, lasting := s.tracker.Excused(g.watcher.windowOf(&m.window, f, g.end), stoodOut)
	m.view.Unlock()
	if lasting {
		v.ruling = accepted
	}
	v.links = linksOf(&m.window, pairs)
	return v, 2*len(pairs) > len(own)
}
