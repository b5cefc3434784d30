package kafka

import (
	"context"
	"time"

	"go.uber.org/zap"
)

// transactionPatience is how long a transaction may hold a partition before that is reported. Most last a moment.
const transactionPatience = 10 * time.Second

// follower reads one partition of a session.
type follower struct {
	cursor
	session *Session
	handle  Handler

	active  time.Time       // when there last was a record, or a failure
	idle    *idlePartition  // nil unless the handler was last told that the partition is idle
	blocker OpenTransaction // zero unless reading stands at an open transaction
}

func (f *follower) follow(ctx context.Context) error {
	f.active = time.Now()
	for ctx.Err() == nil {
		batches, err := f.nextBatches(ctx)
		if err != nil {
			return err
		}
		f.reportLag()
		f.watchTransaction()

		switch {
		case f.hasNews():
			err = f.advance(ctx, batches)
			f.active = time.Now()
		case f.idle == nil && time.Since(f.active) >= f.client.config.IdleAfter:
			err = f.becomeIdle(ctx)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (f *follower) nextBatches(ctx context.Context) (batches []recordBatch, err error) {
	err = f.retry(ctx, func() (err error) {
		batches, err = f.fetch(ctx)
		if err != nil {
			f.active = time.Now() // producers were cut off too, and need time to send their backlog
		}
		return err
	})
	return batches, err
}

func (f *follower) hasNews() bool {
	endMoved := f.idle != nil && f.idle.end != f.lastStable
	return f.at.Offset < f.lastStable || endMoved || f.batch.Lost > 0 || f.batch.Rewound
}

func (f *follower) reportLag() {
	f.session.consumer.health.setLag(f.partition, max(f.highWatermark-f.at.Offset, 0))
}

// watchTransaction reports an open transaction at which reading has stood for long.
func (f *follower) watchTransaction() {
	health := f.session.consumer.health
	blocked := f.at.Offset >= f.lastStable && f.lastStable < f.highWatermark
	if !blocked {
		f.blocker = OpenTransaction{}
		health.release(f.partition)
		return
	}
	if f.blocker.Since.IsZero() || f.blocker.Offset != f.lastStable {
		f.blocker = OpenTransaction{Offset: f.lastStable, Since: time.Now()}
	}
	f.blocker.Records = f.highWatermark - f.lastStable
	if time.Since(f.blocker.Since) >= min(transactionPatience, f.client.config.IdleAfter) {
		health.hold(f.partition, f.blocker)
	}
}

func (f *follower) advance(ctx context.Context, batches []recordBatch) error {
	if f.batch.Lost > 0 {
		f.client.log.Error("Kafka deleted records before they were read; lengthen the topic's retention",
			zap.Stringer("partition", f.partition), zap.Int64("lost", f.batch.Lost))
	}
	if err := f.wake(); err != nil {
		return err
	}
	if err := f.confirmIdle(ctx); err != nil {
		return err
	}
	return f.deliver(batches, func(batch Batch) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		defer f.reportLag()
		return f.handle(batch)
	})
}

func (f *follower) becomeIdle(ctx context.Context) error {
	if err := f.confirmIdle(ctx); err != nil {
		return err
	}
	f.idle = &idlePartition{end: f.lastStable, woken: make(chan struct{})}
	f.session.mutex.Lock()
	f.session.idle[f.partition] = f.idle
	f.session.mutex.Unlock()
	f.batch.Idle = true
	return f.flush(f.handle)
}

// wake tells the handler that the partition is no longer idle, and then lets the other partitions go on.
func (f *follower) wake() error {
	if f.idle == nil {
		return nil
	}
	if err := f.flush(f.handle); err != nil {
		return err
	}
	f.session.mutex.Lock()
	delete(f.session.idle, f.partition)
	f.session.mutex.Unlock()
	close(f.idle.woken)
	f.idle = nil
	return nil
}

func (f *follower) confirmIdle(ctx context.Context) error {
	return f.retry(ctx, func() error { return f.session.confirmIdle(ctx) })
}

func (f *follower) retry(ctx context.Context, request func() error) error {
	return f.session.Retry(ctx, f.partition, request)
}
