package main

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/monitor"
	"github.com/flowprism/flowprism/internal/pipeline"
)

// streamLarge takes the large network's first minutes through the pipeline, which reads on while take works.
func streamLarge(ctx context.Context, minutes int, take func(pipeline.Step) error) error {
	next, end := 0, minutes*largePairs/largeSteps
	_, err := pipeline.Replay(ctx, func(batch []ingest.Flow) (n int, err error) {
		if next == end {
			return 0, io.EOF
		}
		for ; n < len(batch) && next < end; n, next = n+1, next+1 {
			batch[n] = largeFlow(next)
		}
		return n, nil
	}, monitor.DefaultConfig().WindowOptions(), take)
	return err
}

// largeWindow reports the slowest of a few steps, once the standing pairs are familiar.
func (bench) largeWindow(ctx context.Context) ([]result, error) {
	const warming, measured, readAhead = 4 * largeSteps, 3, 8
	config := monitor.DefaultConfig()
	// While it warms up, the monitor learns but has no time to solve.
	m := monitor.New(config, monitor.Options{ScoreTimeout: time.Nanosecond})
	var slowest cost
	var size monitor.Score
	err := streamLarge(ctx, warming+measured+readAhead, func(step pipeline.Step) error {
		var report monitor.Report
		took, err := timed(func() (err error) {
			report, err = m.Advance(ctx, step.Slices, step.Through)
			return err
		})
		minute := int(step.Through.Sub(morning(0)) / time.Minute)
		switch {
		case err != nil || minute < warming:
			return err
		case minute == warming:
			m, err = withoutTimeout(m, config)
			return err
		case len(report.Unscored) > 0 || report.Shed > 0:
			return fmt.Errorf("%d flows were shed, and these tests failed: %v", report.Shed, report.Unscored)
		case took.Wall > slowest.Wall:
			slowest, size = took, report.Scores[0]
		}
		if minute == warming+measured {
			return io.EOF
		}
		return nil
	})
	if err != io.EOF { //nolint:errorlint // it is the value returned above
		return nil, err
	}
	return []result{{
		work: fmt.Sprintf("A step of a window with %s hosts and %s pairs", millions(size.Hosts), millions(size.Pairs)),
		ours: slowest.String(), peer: "the step: 60 s",
		outcome: fmt.Sprintf("%.0f%% of it", 100*ratio(slowest.Wall, time.Minute)), target: "at most 10%", met: slowest.Wall <= time.Minute/10,
	}}, nil
}

func withoutTimeout(m *monitor.Monitor, config monitor.Config) (*monitor.Monitor, error) {
	saved, err := m.MarshalBinary()
	if err != nil {
		return nil, err
	}
	m, _, err = monitor.Restore(config, monitor.Options{}, saved)
	return m, err
}

// memory charges a store's whole heap, with its hosts, to its pairs.
func (bench) memory(ctx context.Context) (results []result, err error) {
	var steps []pipeline.Step
	if err := streamLarge(ctx, largeSteps, func(step pipeline.Step) error { steps = append(steps, step); return nil }); err != nil {
		return nil, err
	}
	for _, kind := range []struct {
		name   string
		target float64
		// slideAfter links, the window moves on. Small steps leave nearly all pairs in the history.
		slideAfter int
	}{{"live", 100, largePairs}, {"remembered", 40, 5000}} {
		before := liveHeap()
		store := graphstore.New(graphstore.Options{Window: largeSteps * time.Minute, Step: time.Minute})
		added := 0
		for _, step := range steps {
			for _, slice := range step.Slices {
				for at := range slice.Links {
					store.Add(slice.Links[at : at+1])
					if added++; added%kind.slideAfter == 0 {
						store.Slide()
					}
				}
			}
		}
		used, size := liveHeap()-before, store.Size()
		each := ratio(used, int64(size.Pairs+size.History))
		results = append(results, result{
			work: fmt.Sprintf("Memory of %s %s pairs among %s hosts", millions(size.Pairs+size.History), kind.name, millions(size.Hosts)),
			ours: fmt.Sprintf("%d MiB", used>>20), outcome: fmt.Sprintf("%.0f bytes a pair", each),
			target: fmt.Sprint("at most ", kind.target), met: each <= kind.target,
		})
	}
	runtime.KeepAlive(steps)
	return results, nil
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
