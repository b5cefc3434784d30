package sink

import (
	"context"
	"errors"
	"time"

	"github.com/cenkalti/backoff/v5"
	"go.uber.org/zap"
)

const (
	// With their jitter of a third, pauses grow from a quarter of a second to 30 s at most.
	firstPause     = 250 * time.Millisecond
	longestPause   = 22500 * time.Millisecond
	pauseJitter    = 1.0 / 3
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

	pauses       backoff.ExponentialBackOff
	retrying     bool // the present trouble has been logged
	repeatAt     time.Time
	refusedSince time.Time
}

// start begins once the outbox's last sender has stopped, so that a reload cannot reorder alerts.
func (s *sender) start(previous *sender) {
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel, s.done = cancel, make(chan struct{})
	s.pauses = backoff.ExponentialBackOff{
		InitialInterval: firstPause, MaxInterval: longestPause, Multiplier: 2, RandomizationFactor: pauseJitter,
	}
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
	for ctx.Err() == nil {
		lastChance := isClosed(s.draining)
		m, pending := s.outbox.next()
		var err error
		switch {
		case pending:
			err = s.deliver(ctx, m)
		case lastChance:
			return
		case time.Now().Before(s.repeatAt):
			s.wait(ctx, time.After(time.Until(s.repeatAt)), s.outbox.wake)
		default:
			err = s.repeat(ctx)
		}
		if err == nil {
			continue
		}
		if lastChance || halts(err) {
			return
		}
		s.wait(ctx, time.After(s.pause(err)), nil)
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
	s.refusedSince = time.Time{}
	s.resetPauses()
	s.outbox.rejected()
	s.log.Error("dropped an alert that the sink refuses",
		zap.String("alert", m.ID), zap.String("incident", m.Incident), zap.Error(err))
	return nil
}

// repeat reminds Alertmanager of the incidents that it has been sent. No other sink needs that.
func (s *sender) repeat(ctx context.Context) error {
	current := s.outbox.current()
	forgetful, isAlertmanager := s.destination.(*alertmanager)
	if isAlertmanager && len(current) > 0 {
		err := s.attempt(ctx, func(ctx context.Context) error { return forgetful.repeat(ctx, current) })
		if err != nil {
			return err
		}
	}
	s.repeatAt = time.Now().Add(repeatInterval)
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
	wasFailing := s.outbox.attempted(err)
	switch {
	case halts(err):
		s.log.Error("the sink is halted and its alerts are kept; correct its settings, then send SIGHUP",
			zap.Error(err))
	case err != nil && !s.retrying:
		s.log.Warn("delivery failed", zap.Error(err))
	case err != nil:
		s.log.Debug("delivery failed again", zap.Error(err))
	case wasFailing:
		s.log.Info("delivery works again")
	}
	if err == nil {
		s.resetPauses()
	}
	return err
}

// pause doubles with each failure in a row, and is no shorter than the sink asked for.
func (s *sender) pause(err error) time.Duration {
	s.retrying = true
	pause := s.pauses.NextBackOff()
	if failure, ok := errors.AsType[*failure](err); ok {
		return max(pause, failure.retryAfter)
	}
	return pause
}

func (s *sender) resetPauses() {
	s.retrying = false
	s.pauses.Reset()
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
