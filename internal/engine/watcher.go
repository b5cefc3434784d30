package engine

import (
	"context"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// watcher is a graph's store with the tests of its plan. A pairWatcher has the spectral tests, and a linkWatcher
// the tests of surprise. Tests are named by their position in the plan.
type watcher interface {
	// configure takes the settings that may change while the monitor runs.
	configure(plan *Plan, home []netip.Prefix)
	add(slice window.Slice) (shed uint64)

	// score tests the present window and learns nothing. The findings refer to the hosts and pairs that it writes into g.
	// While the graph is settling, the scores are only shown.
	score(ctx context.Context, g *graphstore.Graph, settling bool) ([]outcome, windowSize)
	// windowOf is the time that a finding of the window with this end covers.
	windowOf(g *graphstore.Graph, f *detector.Finding, end time.Time) alert.Window
	// learn adds the latest scores to the nulls, and forget takes so many windows out again.
	learn()
	forget(windows int)
	obey(v verdict)
	slide()
	size() graphstore.Size

	saveStore() ([]byte, error)
	// loadStore takes a store that was saved with the given step, and says whether it could keep its history.
	loadStore(data []byte, step time.Duration) (kept bool, err error)
	saveTest(at int) ([]byte, error)
	loadTest(at int, data []byte) error
}

// outcome is what one test made of a window.
type outcome struct {
	statistic, threshold, pValue float64
	// warmUp is the share of its first windows that the null has.
	warmUp   float64
	findings []detector.Finding
	err      error
}

type windowSize struct {
	hosts, pairs int
	flows        uint64
}

func newWatcher(plan *Plan, limits Limits) watcher {
	if plan.WatchesLinks() {
		return newLinkWatcher(plan, limits)
	}
	return newPairWatcher(plan, limits)
}
