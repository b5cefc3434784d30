package demo

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/goflow"
)

const (
	maxBatch   = 10_000
	tick       = 250 * time.Millisecond
	retryAfter = 5 * time.Second
)

// Traffic is an office's flows with attacks among them, as goflow2 would write them to Kafka.
type Traffic struct {
	// The flows from From to Live are a backlog, which is written at once.
	From, Live  time.Time
	FirstAttack time.Time
	// Speed is how many times faster than the wall clock the flows after Live are written.
	Speed float64
	// OnAttack is told what each attack is, once the flows before it have been written.
	OnAttack func(at time.Time, story string)
	Log      *zap.Logger
}

// Write goes on until ctx ends, and then returns nil. It outlasts a broker that is down, but not one that refuses it.
func (t Traffic) Write(ctx context.Context, producer *kafka.Producer) (err error) {
	var (
		batch []kafka.Message
		began time.Time // when the backlog had been written
		due   = t.Live
	)
	flush := func() {
		if err == nil {
			err = t.send(ctx, producer, batch)
		}
		batch = batch[:0]
	}
	announce := func(at time.Time, story string) {
		flush()
		t.OnAttack(at, story)
	}
	for flow := range story(t.From, t.FirstAttack, announce) {
		if len(batch) == maxBatch || flow.Start.After(due) {
			flush()
		}
		for flow.Start.After(due) && ctx.Err() == nil {
			if began.IsZero() {
				began = time.Now()
			}
			pause(ctx, tick)
			due = t.Live.Add(time.Duration(t.Speed * float64(time.Since(began))))
		}
		if err != nil || ctx.Err() != nil {
			break
		}
		batch = append(batch, kafka.Message{Value: goflow.Append(nil, &flow)})
	}
	return err
}

func (t Traffic) send(ctx context.Context, producer *kafka.Producer, batch []kafka.Message) error {
	for {
		switch err := producer.Send(ctx, batch...); {
		case err == nil, ctx.Err() != nil:
			return nil
		case errors.Is(err, kafka.ErrRefused), errors.Is(err, kafka.ErrTooLarge):
			return err
		default:
			t.Log.Warn("could not write the traffic; trying again", zap.Error(err))
			pause(ctx, retryAfter)
		}
	}
}

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}
