package service

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

// Step is slices of one era that have become complete, and the time up to which all are: what a monitor's Follow takes.
type Step struct {
	Slices  []window.Slice
	Through time.Time
	// Exporters tells what became of the flows since the last step.
	Exporters []window.Exporter
	// Repeats is window.Partition.Repeats.
	Repeats int
}

const (
	replayBatch = 4096
	// replayAhead is how many batches reading may be ahead. Steps do not queue, as one can be very large.
	replayAhead = 4
)

// Replay cuts the flows that read gives into slices, as one partition of a topic would be, and passes them to take.
// Reading and cutting each run beside take. After an error, a last call of read may still be under way.
func Replay(
	ctx context.Context, read func([]ingest.Flow) (int, error), options window.Options, take func(Step) error,
) (window.Losses, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	full, empty := make(chan []ingest.Flow, replayAhead), make(chan []ingest.Flow, replayAhead)
	for range replayAhead {
		empty <- make([]ingest.Flow, replayBatch)
	}
	var readErr error
	go func() {
		defer close(full)
		for batch, ok := receive(ctx, empty); ok; batch, ok = receive(ctx, empty) {
			var n int
			if n, readErr = read(batch[:replayBatch]); readErr != nil {
				return
			}
			full <- batch[:n]
		}
	}()

	steps := make(chan Step)
	cut := &cutter{partition: window.NewPartition(options), merger: window.NewMerger(options), step: options.Step}
	go func() {
		defer close(steps)
		for batch, ok := receive(ctx, full); ok; batch, ok = receive(ctx, full) {
			update := cut.partition.Add(batch)
			empty <- batch
			send(ctx, steps, cut.steps(update))
		}
		// What was read before a damaged end of file still counts.
		send(ctx, steps, cut.steps(cut.partition.End()))
	}()

	for step, ok := receive(ctx, steps); ok; step, ok = receive(ctx, steps) {
		if err := take(step); err != nil {
			return window.Losses{}, err
		}
	}
	if ctx.Err() != nil {
		return window.Losses{}, context.Cause(ctx)
	}
	if errors.Is(readErr, io.EOF) {
		return cut.losses, nil
	}
	return cut.losses, readErr
}

// cutter turns the updates of a lone partition into steps.
type cutter struct {
	partition *window.Partition
	merger    *window.Merger
	step      time.Duration
	reached   time.Time
	losses    window.Losses
}

// steps returns none unless the clock has moved, flows were lost or the input has ended.
func (c *cutter) steps(update window.Update) (steps []Step) {
	c.merger.Add("", update)
	complete, through := c.merger.Complete()
	before := c.losses.Late
	c.losses.Add(c.partition.TakeLosses())
	c.losses.Add(c.merger.TakeLosses())
	if len(complete) == 0 && through.Equal(c.reached) && c.losses.Late == before && !update.Idle {
		return nil
	}
	c.reached = through
	for at := 1; at < len(complete); at++ {
		if last := complete[at-1]; complete[at].Era != last.Era {
			steps = append(steps, Step{Slices: complete[:at], Through: last.Start.Add(c.step)})
			complete, at = complete[at:], 0
		}
	}
	last := Step{
		Slices: complete, Through: through, Exporters: c.partition.TakeExporters(), Repeats: c.partition.Repeats(),
	}
	return append(steps, last)
}

func send(ctx context.Context, to chan<- Step, steps []Step) {
	for _, step := range steps {
		select {
		case to <- step:
		case <-ctx.Done():
		}
	}
}

// receive gives false once the channel is closed or the context has ended.
func receive[T any](ctx context.Context, from <-chan T) (value T, ok bool) {
	select {
	case value, ok = <-from:
	case <-ctx.Done():
	}
	return value, ok && ctx.Err() == nil
}
