package engine

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// parallelPairs is the size of window from which its tests are worth a goroutine each.
const parallelPairs = 2000

// mostSettlingPairs is the size up to which a graph's first windows are scored. Nothing can come of those scores,
// and they cost most, since every pair is new.
const mostSettlingPairs = 100_000

// pairWatcher keeps a sliding graph of who talks to whom, and scores it with spectral tests.
type pairWatcher struct {
	plan      *Plan
	store     *graphstore.Store
	detectors []*detector.Detector
	window    detector.Window
	// latest has each detector's last score, and outcomes says whether that failed.
	latest   []detector.Score
	outcomes []outcome
}

func newPairWatcher(plan *Plan, limits Limits) *pairWatcher {
	w := &pairWatcher{plan: plan}
	w.latest, w.outcomes = make([]detector.Score, len(plan.Tests)), make([]outcome, len(plan.Tests))
	w.store = graphstore.New(graphstore.Options{
		Window: plan.Window, Step: plan.Step,
		MaxHosts: limits.Hosts, MaxPairs: limits.Pairs, MaxHistory: limits.History,
	})
	for at, name := range plan.Tests {
		d, _ := detector.New(name, plan.calibrations[at]) // a plan has only tests that exist
		w.detectors = append(w.detectors, d)
	}
	return w
}

func (w *pairWatcher) configure(plan *Plan, _ []netip.Prefix) {
	w.plan = plan
	for at, d := range w.detectors {
		d.Calibration = plan.calibrations[at]
	}
}

func (w *pairWatcher) add(slice window.Slice) (shed uint64) { return w.store.Add(slice.Links) }

func (w *pairWatcher) score(ctx context.Context, g *graphstore.Graph, settling bool) ([]outcome, windowSize) {
	w.store.Window(g)
	if settling && len(g.Pairs) > mostSettlingPairs {
		w.window.Reset(&graphstore.Graph{})
	} else {
		w.window.Reset(g)
	}
	if len(g.Pairs) >= parallelPairs {
		var running sync.WaitGroup
		for at := range w.detectors {
			running.Go(func() { w.scoreWith(ctx, at) })
		}
		running.Wait()
	} else {
		for at := range w.detectors {
			w.scoreWith(ctx, at)
		}
	}

	size := windowSize{hosts: len(g.Hosts), pairs: len(g.Pairs)}
	for at := range g.Pairs {
		size.flows += uint64(g.Pairs[at].Flows)
	}
	return w.outcomes, size
}

func (w *pairWatcher) scoreWith(ctx context.Context, at int) {
	score, err := w.detectors[at].ScoreWindow(ctx, &w.window)
	w.latest[at] = score
	w.outcomes[at] = outcome{score.Statistic, score.Threshold, score.PValue, score.WarmUp, score.Findings, err}
}

func (w *pairWatcher) windowOf(g *graphstore.Graph, _ *detector.Finding, end time.Time) alert.Window {
	return alert.Window{Name: w.plan.Name, Start: end.Add(-w.plan.Window), End: end, Graph: g}
}

func (w *pairWatcher) learn() {
	for at, d := range w.detectors {
		if w.outcomes[at].err == nil {
			d.Learn(w.latest[at])
		}
	}
}

func (w *pairWatcher) forget(windows int) {
	for _, d := range w.detectors {
		d.Forget(windows)
	}
}

func (w *pairWatcher) obey(v verdict) {
	// A slower graph would report the attack again for hours, and join it with whatever else happened in them.
	isSlower := w.plan.Window > v.finder.Window || v.finder.WatchesLinks() && w.plan.Window == v.finder.Window
	for _, l := range v.links {
		switch {
		case v.ruling == accepted:
			w.store.Accept(l.Client, l.Server, l.Requests)
		case v.ruling == excused || isSlower:
			w.store.Explain(l.Client, l.Server)
		default:
			w.store.Hold(l.Client, l.Server)
		}
	}
	switch v.fan {
	case detector.FanOut:
		w.store.AcceptFan(v.hub, len(v.links), 0)
	case detector.FanIn:
		w.store.AcceptFan(v.hub, 0, len(v.links))
	}
}

func (w *pairWatcher) slide()                { w.store.Slide() }
func (w *pairWatcher) size() graphstore.Size { return w.store.Size() }

func (w *pairWatcher) saveStore() ([]byte, error) { return w.store.MarshalBinary() }

func (w *pairWatcher) loadStore(data []byte, _ time.Duration) (kept bool, err error) {
	return true, w.store.UnmarshalBinary(data)
}

func (w *pairWatcher) saveTest(at int) ([]byte, error) { return w.detectors[at].MarshalBinary() }

func (w *pairWatcher) loadTest(at int, data []byte) error {
	return w.detectors[at].UnmarshalBinary(data)
}
