package sink

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"go.uber.org/zap"
)

const (
	firstBackoff   = 250 * time.Millisecond
	longestBackoff = 30 * time.Second
	repeatInterval = time.Minute
)

// sender carries one outbox to one destination, in order.
type sender struct {
	outbox      *outbox
	destination destination
	timeout     time.Duration
	log         *zap.Logger
	// draining is closed when the sender should send what it can without waiting, and stop.
	draining <-chan struct{}
	cancel   context.CancelFunc
	done     chan struct{}

	backoff      time.Duration
	refusedSince time.Time
}

// start begins once the outbox's last sender has stopped, so that a reload cannot reorder alerts.
func (s *sender) start(previous *sender) {
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel, s.done = cancel, make(chan struct{})
	var previousDone chan struct{}
	if previous != nil {
		previousDone = previous.done
	}
	go func() {
		defer close(s.done)
		if previousDone != nil {
			<-previousDone
		}
		s.run(ctx)
		if err := s.destination.Close(); err != nil {
			s.log.Debug("could not close the sink", zap.Error(err))
		}
	}()
}

func (s *sender) run(ctx context.Context) {
	var repeatAt time.Time
	for ctx.Err() == nil {
		lastChance := isClosed(s.draining)
		var err error
		if m, ok := s.outbox.next(); ok {
			err = s.deliver(ctx, m)
		} else if lastChance {
			return
		} else if time.Now().Before(repeatAt) {
			s.wait(ctx, time.After(time.Until(repeatAt)), s.outbox.wake)
		} else if err = s.repeat(ctx); err == nil {
			repeatAt = time.Now().Add(repeatInterval)
		}
		if err != nil {
			if lastChance || halts(err) {
				return
			}
			s.wait(ctx, time.After(s.pause(err)), nil)
		}
	}
}

// deliver returns an error if m is still pending.
func (s *sender) deliver(ctx context.Context, m message) error {
	err := s.attempt(ctx, func(ctx context.Context) error { return s.destination.send(ctx, m) })
	if err == nil {
		s.refusedSince = time.Time{}
		s.outbox.delivered()
		return nil
	}
	failure, ok := errors.AsType[*failure](err)
	if !ok || !failure.refused {
		return err
	}
	if s.refusedSince.IsZero() {
		s.refusedSince = time.Now()
	}
	if time.Since(s.refusedSince) < failure.retryFor {
		return err
	}
	s.refusedSince, s.backoff = time.Time{}, 0
	s.outbox.rejected()
	s.log.Error("dropped an alert that the sink refuses", zap.String("alert", m.ID), zap.String("incident", m.Incident), zap.Error(err))
	return nil
}

func (s *sender) repeat(ctx context.Context) error {
	current := s.outbox.current()
	if r, ok := s.destination.(*alertmanager); ok && len(current) > 0 {
		return s.attempt(ctx, func(ctx context.Context) error { return r.repeat(ctx, current) })
	}
	return nil
}

// attempt runs one exchange with the sink under the time-out. It logs when the sink stops or starts working.
func (s *sender) attempt(ctx context.Context, exchange func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	err := exchange(limited)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	switch wasFailing := s.outbox.attempted(err); {
	case halts(err):
		s.log.Error("the sink is halted and its alerts are kept; correct its settings, then send SIGHUP", zap.Error(err))
	case err != nil && s.backoff == 0:
		s.log.Warn("delivery failed", zap.Error(err))
	case err != nil:
		s.log.Debug("delivery failed again", zap.Error(err))
	case wasFailing:
		s.log.Info("delivery works again")
	}
	if err == nil {
		s.backoff = 0
	}
	return err
}

// pause doubles with each failure in a row. It has jitter, and is no shorter than the sink asked for.
func (s *sender) pause(err error) time.Duration {
	s.backoff = min(max(2*s.backoff, firstBackoff), longestBackoff)
	pause := s.backoff/2 + rand.N(s.backoff/2)
	if failure, ok := errors.AsType[*failure](err); ok {
		return max(pause, failure.retryAfter)
	}
	return pause
}

func (s *sender) wait(ctx context.Context, timer <-chan time.Time, wake <-chan struct{}) {
	select {
	case <-timer:
	case <-wake:
	case <-s.draining:
	case <-ctx.Done():
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
