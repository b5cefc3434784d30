package service

import (
	"context"
	"errors"
	"io"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/window"
)

// Step is what Replay gives.
type Step = engine.Step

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
	cut := engine.NewCutter(options)
	go func() {
		defer close(steps)
		for batch, ok := receive(ctx, full); ok; batch, ok = receive(ctx, full) {
			complete := cut.Add(batch)
			empty <- batch
			send(ctx, steps, complete)
		}
		// What was read before a damaged end of file still counts.
		send(ctx, steps, cut.End())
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
		return cut.TakeLosses(), nil
	}
	return cut.TakeLosses(), readErr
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
