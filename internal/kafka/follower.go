package kafka

import (
	"context"
	"time"

	"go.uber.org/zap"
)

// follower reads one partition of a session.
type follower struct {
	cursor
	session *Session
	handle  Handler
	woken   chan struct{} // not nil while idle
}

func (f *follower) follow(ctx context.Context) error {
	for active := time.Now(); ctx.Err() == nil; {
		var batches []recordBatch
		if err := f.retry(ctx, func() (err error) {
			if batches, err = f.fetch(ctx, f.client.fetchWait()); err != nil {
				active = time.Now() // producers were cut off too, and need time to send their backlog
			}
			return err
		}); err != nil {
			return err
		}
		f.session.consumer.health.progress(f.partition, f.at.Offset, f.end)

		var err error
		switch {
		case f.at.Offset < f.end || f.batch.Lost > 0 || f.batch.Rewound:
			err = f.advance(ctx, batches)
			active = time.Now()
		case f.woken == nil && time.Since(active) >= f.client.config.IdleAfter:
			err = f.sleep(ctx)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (f *follower) advance(ctx context.Context, batches []recordBatch) error {
	if f.batch.Lost > 0 {
		f.client.log.Error("Kafka deleted records before they were read; lengthen the topic's retention",
			zap.Stringer("partition", f.partition), zap.Int64("lost", f.batch.Lost))
	}
	if f.batch.Rewound {
		f.client.log.Warn("the topic was recreated or cut short; reading it from its start", zap.Stringer("partition", f.partition))
	}
	if err := f.wake(); err != nil {
		return err
	}
	if err := f.retry(ctx, func() error { return f.session.confirmSleepers(ctx) }); err != nil {
		return err
	}
	return f.deliver(batches, func(batch Batch) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		defer f.session.consumer.health.progress(f.partition, f.at.Offset, f.end)
		return f.handle(batch)
	})
}

func (f *follower) sleep(ctx context.Context) error {
	if err := f.retry(ctx, func() error { return f.session.confirmSleepers(ctx) }); err != nil {
		return err
	}
	f.woken = make(chan struct{})
	f.session.mutex.Lock()
	f.session.sleepers[f.partition] = sleeper{offset: f.at.Offset, woken: f.woken}
	f.session.mutex.Unlock()
	f.batch.Idle = true
	return f.flush(f.handle)
}

func (f *follower) wake() error {
	if f.woken == nil {
		return nil
	}
	if err := f.flush(f.handle); err != nil {
		return err
	}
	f.session.mutex.Lock()
	delete(f.session.sleepers, f.partition)
	f.session.mutex.Unlock()
	close(f.woken)
	f.woken = nil
	return nil
}

func (f *follower) retry(ctx context.Context, request func() error) error {
	return f.session.Retry(ctx, f.partition, request)
}
