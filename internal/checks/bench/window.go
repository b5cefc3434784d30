package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"strings"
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

// largeWindow compares the steps of a large window with those that the first release's own benchmark measures.
func (b bench) largeWindow(ctx context.Context) ([]result, error) {
	steps, size, err := largeWindowSteps(ctx)
	if err != nil {
		return nil, err
	}
	debug.FreeOSMemory()
	released, err := b.releasedStep(ctx)
	if err != nil {
		return nil, err
	}
	// The first release reports the slowest of three steps. The last here also scores the links of all five.
	slowest := slices.MaxFunc(steps[:3], func(a, b cost) int { return cmp.Compare(a.Wall, b.Wall) })
	work := fmt.Sprintf("A step of a window with %s hosts and %s pairs", amount(size.Hosts), amount(size.Pairs))
	return []result{
		against(work, slowest, released),
		against("Every fifth such step, which also scores the links", steps[len(steps)-1], released),
	}, nil
}

func (b bench) releasedStep(ctx context.Context) (c cost, err error) {
	program, err := b.released(ctx, "./internal/bench")
	if err != nil {
		return c, err
	}
	var table strings.Builder
	if _, err := execute(ctx, &table, program, "--rows", "window"); err != nil {
		return c, err
	}
	_, figures, _ := strings.Cut(table.String(), " pairs | ")
	var wall, processor float64
	if _, err := fmt.Sscanf(figures, "%f s (%f s)", &wall, &processor); err != nil {
		return c, fmt.Errorf("reading the first release's figures from %q: %w", table.String(), err)
	}
	const second = float64(time.Second)
	return cost{Wall: time.Duration(wall * second), CPU: time.Duration(processor * second)}, nil
}

// largeWindowSteps times the steps of one window, once the standing pairs are familiar.
func largeWindowSteps(ctx context.Context) (steps []cost, size engine.Score, err error) {
	const warming, measured, readAhead = 4 * largeSteps, largeSteps, 8
	config := engine.DefaultConfig()
	// At the default limits, a million hosts without a past would be taken for a spoofed flood.
	config.Limits.Hosts *= 4
	config.Limits.Pairs *= 2
	m := engine.New(config, engine.Options{})
	err = streamLarge(ctx, warming+measured+readAhead, func(step service.Step) error {
		var report engine.Report
		took, err := timed(func() (err error) {
			report, err = m.Advance(ctx, step.Slices, step.Through)
			return err
		})
		minute := int(step.Through.Sub(morning(0)) / time.Minute)
		switch {
		case err != nil || minute <= warming:
			return err
		case len(report.Unscored) > 0:
			return fmt.Errorf("these tests failed: %v", report.Unscored)
		case len(report.Scores) == 0:
			return nil
		}
		steps, size = append(steps, took), report.Scores[0]
		if minute == warming+measured {
			return io.EOF
		}
		return nil
	})
	if !errors.Is(err, io.EOF) {
		return nil, size, err
	}
	if len(steps) != measured || size.Pairs < largePairs*9/10 {
		return nil, size, fmt.Errorf("%d steps were timed, the last with %d pairs", len(steps), size.Pairs)
	}
	return steps, size, nil
}
