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
	// LearningTime is enough traffic to warm up every default graph before the intruder's first call.
	LearningTime = 24 * time.Hour
)

// Traffic is an office's flows with attacks among them, as goflow2 would write them to Kafka.
type Traffic struct {
	Script
	// The flows before Live are a backlog, which is written at once.
	Live time.Time
	// Speed is how many times faster than the wall clock the flows after Live are written.
	Speed float64
	// OnAttack is told what each attack is, once the flows before it have been written.
	OnAttack func(at time.Time, story string)
	// OnWritten, if set, is told how far the flows have been written. It may wait for the reader.
	OnWritten func(through time.Time)
	Log       *zap.Logger
}

// Backlog is the script of traffic that leads up to a time. It ends with the intrusion, if it is long enough
// for the monitor to have warmed up by then, and with another attack, so that there are incidents to look at from the start.
func Backlog(length time.Duration, live time.Time) Script {
	s := Script{From: live.Add(-length), FirstAttack: live.Add(-min(length, 3*time.Minute))}
	if length >= LearningTime {
		s.Intrusion = s.FirstAttack.Add(-intrusionLength)
	}
	return s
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
	for flow := range t.flows(announce) {
		if len(batch) == maxBatch || flow.Start.After(due) {
			flush()
			if t.OnWritten != nil {
				t.OnWritten(flow.Start)
			}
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
