package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/flowprism/flowprism/internal/display/figure"
)

// task shows on standard error how far a computation has got: as a bar on a terminal, and elsewhere as a line now and then.
type task struct {
	done atomic.Int64
	// stop clears the bar, or writes the last line. It may be called more than once.
	stop func()
}

func startTask(unit string, total int) *task {
	t, began := &task{}, time.Now()
	show := func() {
		fmt.Fprintf(os.Stderr, "%s: %s of %s in %s\n", unit, figure.Count(t.done.Load()), figure.Count(total), time.Since(began).Round(time.Second))
	}
	interval, finish := 10*time.Second, show
	if isTerminal(os.Stderr) {
		bar := progressbar.NewOptions(max(total, 1), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(unit),
			progressbar.OptionShowCount(), progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(true), progressbar.OptionClearOnFinish())
		interval, show, finish = 200*time.Millisecond, func() { _ = bar.Set64(t.done.Load()) }, func() { _ = bar.Finish() }
	}

	t.stop = keepShowing(interval, show, finish)
	return t
}

// keepShowing calls show at each interval until stop is called, which waits for finish. Further calls of stop do nothing.
func keepShowing(interval time.Duration, show, finish func()) (stop func()) {
	stopping := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for ticks := time.Tick(interval); ; {
			select {
			case <-ticks:
				show()
			case <-stopping:
				finish()
				return
			}
		}
	})
	return sync.OnceFunc(func() {
		close(stopping)
		showing.Wait()
	})
}
