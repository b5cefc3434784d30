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

// courier carries one outbox to one destination, in order.
type courier struct {
	outbox      *outbox
	destination destination
	timeout     time.Duration
	log         *zap.Logger
	// draining is closed when the courier should send what it can without waiting, and stop.
	draining <-chan struct{}
	cancel   context.CancelFunc
	done     chan struct{}

	backoff      time.Duration
	refusedSince time.Time
}

// start begins once the outbox's last courier has stopped, so that a reload cannot reorder alerts.
func (c *courier) start(previous *courier) {
	ctx, cancel := context.WithCancel(context.Background())
	c.cancel, c.done = cancel, make(chan struct{})
	var previousDone chan struct{}
	if previous != nil {
		previousDone = previous.done
	}
	go func() {
		defer close(c.done)
		if previousDone != nil {
			<-previousDone
		}
		c.run(ctx)
		if err := c.destination.Close(); err != nil {
			c.log.Debug("could not close the sink", zap.Error(err))
		}
	}()
}

func (c *courier) run(ctx context.Context) {
	var repeatAt time.Time
	for ctx.Err() == nil {
		lastChance := isClosed(c.draining)
		var err error
		if m, ok := c.outbox.next(); ok {
			err = c.deliver(ctx, m)
		} else if lastChance {
			return
		} else if time.Now().Before(repeatAt) {
			c.wait(ctx, time.After(time.Until(repeatAt)), c.outbox.wake)
		} else if err = c.repeat(ctx); err == nil {
			repeatAt = time.Now().Add(repeatInterval)
		}
		if err != nil {
			if lastChance || halts(err) {
				return
			}
			c.wait(ctx, time.After(c.pause(err)), nil)
		}
	}
}

// deliver returns an error if m is still pending.
func (c *courier) deliver(ctx context.Context, m message) error {
	err := c.attempt(ctx, func(ctx context.Context) error { return c.destination.send(ctx, m) })
	if err == nil {
		c.refusedSince = time.Time{}
		c.outbox.delivered()
		return nil
	}
	failure, ok := errors.AsType[*failure](err)
	if !ok || !failure.refused {
		return err
	}
	if c.refusedSince.IsZero() {
		c.refusedSince = time.Now()
	}
	if time.Since(c.refusedSince) < failure.patience {
		return err
	}
	c.refusedSince, c.backoff = time.Time{}, 0
	c.outbox.rejected()
	c.log.Error("dropped an alert that the sink refuses", zap.String("alert", m.ID), zap.String("incident", m.Incident), zap.Error(err))
	return nil
}

func (c *courier) repeat(ctx context.Context) error {
	standing := c.outbox.standing()
	if r, ok := c.destination.(*alertmanager); ok && len(standing) > 0 {
		return c.attempt(ctx, func(ctx context.Context) error { return r.repeat(ctx, standing) })
	}
	return nil
}

// attempt runs one exchange with the sink under the time-out. It logs when the sink stops or starts working.
func (c *courier) attempt(ctx context.Context, exchange func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	err := exchange(limited)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	switch wasFailing := c.outbox.attempted(err); {
	case halts(err):
		c.log.Error("the sink is halted and its alerts are kept; correct its settings, then send SIGHUP", zap.Error(err))
	case err != nil && c.backoff == 0:
		c.log.Warn("delivery failed", zap.Error(err))
	case err != nil:
		c.log.Debug("delivery failed again", zap.Error(err))
	case wasFailing:
		c.log.Info("delivery works again")
	}
	if err == nil {
		c.backoff = 0
	}
	return err
}

// pause doubles with each failure in a row. It has jitter, and is no shorter than the sink asked for.
func (c *courier) pause(err error) time.Duration {
	c.backoff = min(max(2*c.backoff, firstBackoff), longestBackoff)
	pause := c.backoff/2 + rand.N(c.backoff/2)
	if failure, ok := errors.AsType[*failure](err); ok {
		return max(pause, failure.retryAfter)
	}
	return pause
}

func (c *courier) wait(ctx context.Context, timer <-chan time.Time, wake <-chan struct{}) {
	select {
	case <-timer:
	case <-wake:
	case <-c.draining:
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
