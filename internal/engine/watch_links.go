package engine

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/internal/engine/surprise"
	"github.com/flowprism/flowprism/window"
)

// intrusionPause is how long an incident of few links waits for its next one, before it resolves.
const intrusionPause = 2 * time.Hour

// linkWatcher remembers which client has used which service, and scores what is new by its surprise.
type linkWatcher struct {
	plan   *Plan
	watch  *surprise.Watch
	latest surprise.Result
	// browsing is held while the watch changes, so that a Memory can read it meanwhile.
	browsing sync.RWMutex
}

func newLinkWatcher(plan *Plan, limits Limits) *linkWatcher {
	store := linkstore.New(linkstore.Options{Window: plan.Window, Step: plan.Step, MaxLinks: limits.History})
	return &linkWatcher{plan: plan, watch: surprise.NewWatch(store, plan.Tests, plan.calibrations[0])}
}

func (w *linkWatcher) configure(plan *Plan, home []netip.Prefix) {
	w.browsing.Lock()
	defer w.browsing.Unlock()
	w.plan, w.watch.Calibration = plan, plan.calibrations[0]
	w.watch.Store.SetHome(home)
}

func (w *linkWatcher) add(slice window.Slice) (shed uint64) {
	w.browsing.Lock()
	defer w.browsing.Unlock()
	return w.watch.Store.Add(slice)
}

func (w *linkWatcher) score(_ context.Context, g *graphstore.Graph, _ bool) (outcomes []outcome, _ windowSize) {
	w.latest = w.watch.Score(g)
	for _, score := range w.latest.Scores {
		outcomes = append(outcomes, outcome{score.Statistic, score.Threshold, score.PValue, score.WarmUp, score.Findings, nil})
	}
	size := w.watch.Store.Size()
	return outcomes, windowSize{hosts: size.Insiders, pairs: size.Events, flows: size.Flows}
}

// windowOf begins with the step of the finding's first flow or, in an outage, with that of the last before it.
func (w *linkWatcher) windowOf(g *graphstore.Graph, f *detector.Finding, end time.Time) alert.Window {
	began := end.Unix()
	for _, at := range f.Pairs {
		traffic := g.Pairs[at].Traffic
		if f.Kind == detector.Outage {
			traffic.First = traffic.Last
		}
		began = min(began, int64(traffic.First))
	}
	length := roundUp(end.Sub(time.Unix(began, 0)), w.plan.Step)
	length = min(max(length, w.plan.Step), w.plan.Window)
	return alert.Window{Name: w.plan.Name, Start: end.Add(-length), End: end, Graph: g, Linger: max(intrusionPause, 2*w.plan.Step)}
}

func (w *linkWatcher) learn() {
	w.browsing.Lock()
	defer w.browsing.Unlock()
	w.watch.Learn(w.latest)
	w.watch.Keep(w.latest)
}

func (w *linkWatcher) forget(windows int) { w.watch.Forget(windows) }

func (w *linkWatcher) obey(v verdict) {
	state := linkstore.Explained
	switch {
	case v.ruling == accepted:
		state = linkstore.Accepted
	case v.ruling == excused:
		state = linkstore.Excused
	case v.finder == w.plan:
		state = linkstore.Held
	}
	selections := make([]linkstore.Selection, len(v.links))
	for at, l := range v.links {
		selections[at] = linkstore.Selection{
			Client: l.Client, Server: l.Server, Service: linkstore.ServiceOf(l.Protocol, l.Port), AllServices: l.allServices,
		}
	}
	w.browsing.Lock()
	defer w.browsing.Unlock()
	w.watch.Decide(selections, state)
}

func (w *linkWatcher) slide() {
	w.browsing.Lock()
	defer w.browsing.Unlock()
	w.watch.Store.Slide()
}

func (w *linkWatcher) size() graphstore.Size {
	size := w.watch.Store.Size()
	return graphstore.Size{Hosts: size.Hosts, Pairs: size.Events, History: size.Links, Evicted: size.Evicted}
}

func (w *linkWatcher) saveStore() ([]byte, error) {
	var out codec.Writer
	w.watch.Write(&out)
	return out.Data, nil
}

// loadStore cannot keep a history of another step, since every age in it is counted in steps.
func (w *linkWatcher) loadStore(data []byte, step time.Duration) (kept bool, err error) {
	if step != w.plan.Step {
		return false, nil
	}
	r := codec.NewReader(data)
	w.watch.Read(r)
	return true, r.Close()
}

func (w *linkWatcher) saveTest(at int) ([]byte, error) {
	var out codec.Writer
	w.watch.WriteNull(at, &out)
	return out.Data, nil
}

func (w *linkWatcher) loadTest(at int, data []byte) error {
	r := codec.NewReader(data)
	w.watch.ReadNull(at, r)
	return r.Close()
}
