package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service"
)

// streamLarge takes the large network's first minutes through the pipeline, which reads on while take works.
func streamLarge(ctx context.Context, minutes int, take func(service.Step) error) error {
	next, end := 0, minutes*largePairs/largeSteps
	_, err := service.Replay(ctx, func(batch []ingest.Flow) (n int, err error) {
		if next == end {
			return 0, io.EOF
		}
		for ; n < len(batch) && next < end; n, next = n+1, next+1 {
			batch[n] = largeFlow(next)
		}
		return n, nil
	}, engine.DefaultConfig().WindowOptions(), take)
	return err
}

// largeWindow reports the slowest of a few steps, once the standing pairs are familiar.
func (bench) largeWindow(ctx context.Context) ([]result, error) {
	const warming, measured, readAhead = 4 * largeSteps, 3, 8
	config := engine.DefaultConfig()
	// At the default limits, a million hosts without a past would be taken for a spoofed flood.
	config.Limits.Hosts *= 4
	config.Limits.Pairs *= 2
	// While it warms up, the monitor learns every pair, but is spared scoring them.
	warmUp := engine.Suppression{Until: morning(warming * time.Minute)}
	for _, plan := range config.Plans() {
		warmUp.Graphs = append(warmUp.Graphs, plan.Name)
	}
	config.Suppressions = []engine.Suppression{warmUp}
	m := engine.New(config, engine.Options{})
	var slowest cost
	var size engine.Score
	err := streamLarge(ctx, warming+measured+readAhead, func(step service.Step) error {
		var report engine.Report
		took, err := timed(func() (err error) {
			report, err = m.Advance(ctx, step.Slices, step.Through)
			return err
		})
		minute := int(step.Through.Sub(morning(0)) / time.Minute)
		switch {
		case err != nil || minute <= warming:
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
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return []result{{
		work: fmt.Sprintf("A step of a window with %s hosts and %s pairs", amount(size.Hosts), amount(size.Pairs)),
		ours: slowest.String(), peer: "the step: 60 s",
		outcome: fmt.Sprintf("%.0f%% of it", 100*ratio(slowest.Wall, time.Minute)), target: "at most 10%", met: slowest.Wall <= time.Minute/10,
	}}, nil
}
