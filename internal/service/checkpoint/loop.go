// Package checkpoint keeps state across restarts: in a folder, or in a compacted topic. It has the one loop
// in which every role restores, reads, saves and stops.
package checkpoint

import (
	"context"
	"errors"
	"time"
)

// Store keeps the newest checkpoint of one piece of work, for one owner at a time.
type Store interface {
	// Load passes the newest whole checkpoint to restore, if there is one.
	// If restore finds it damaged, Load may call it again with an older one.
	Load(ctx context.Context, restore func(data []byte) error) (found bool, err error)
	// Save returns the checkpoint's stored size once it is durable. If it fails, the last checkpoint is whole.
	Save(ctx context.Context, data []byte) (size int64, err error)
}

// Work reads a source, and keeps its progress in a Store.
type Work interface {
	// Restore starts from a checkpoint, or afresh from nil.
	Restore(saved []byte) error
	// Read returns once ctx has ended, or the source has failed or has no more to give.
	Read(ctx context.Context) error
	// Due signals a change that should be saved without waiting for the interval. It may be nil.
	Due() <-chan struct{}
	// Checkpoint saves and then commits, while Read goes on. An error ends the work, with no last checkpoint.
	Checkpoint(ctx context.Context) error
	// Finish follows Read. It completes what it can in a few seconds, and makes the last checkpoint.
	Finish() error
}

// Run restores the work from the store, which may be nil, and reads with a checkpoint at each interval.
// It returns nil once the work has stopped in good order.
func Run(ctx context.Context, store Store, work Work, interval time.Duration) error {
	if err := restore(ctx, store, work); err != nil {
		return err
	}
	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	read := make(chan error, 1)
	go func() { read <- work.Read(reading) }()

	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case err := <-read:
			if ctx.Err() != nil && errors.Is(err, context.Canceled) {
				err = nil
			}
			return errors.Join(err, work.Finish())
		case <-work.Due():
		case <-timer.C:
		}
		if err := work.Checkpoint(ctx); err != nil && ctx.Err() == nil {
			stopReading()
			if readErr := <-read; !errors.Is(readErr, context.Canceled) {
				return errors.Join(err, readErr)
			}
			return err
		}
		timer.Reset(interval)
	}
}

func restore(ctx context.Context, store Store, work Work) error {
	if store != nil {
		if found, err := store.Load(ctx, work.Restore); found || err != nil {
			return err
		}
	}
	return work.Restore(nil)
}
