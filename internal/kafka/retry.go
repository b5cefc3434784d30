package kafka

import (
	"context"
	"errors"
	"time"

	"github.com/cenkalti/backoff/v5"
)

const (
	firstRetryPause   = 250 * time.Millisecond
	longestRetryPause = 2 * time.Second
)

func newBackOff() *backoff.ExponentialBackOff {
	pauses := backoff.NewExponentialBackOff()
	pauses.InitialInterval, pauses.MaxInterval = firstRetryPause, longestRetryPause
	return pauses
}

// backOff prepares another attempt after a failure. It fails only when ctx has ended.
func (c *Client) backOff(ctx context.Context, pauses backoff.BackOff) error {
	if err := sleep(ctx, pauses.NextBackOff()); err != nil {
		return err
	}
	c.refresh()
	return nil
}

// retry repeats a request for the length of a timeout, which is enough for a new leader to be elected.
func (c *Client) retry(ctx context.Context, request func() error) error {
	deadline := time.Now().Add(c.config.Timeout)
	pauses := newBackOff()
	for {
		err := request()
		final := err == nil || errors.Is(err, ErrRefused) || errors.Is(err, ErrTooLarge)
		if final {
			return err
		}
		stopped := c.backOff(ctx, pauses)
		if stopped != nil || time.Now().After(deadline) {
			return err
		}
	}
}

func sleep(ctx context.Context, duration time.Duration) error {
	if duration > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(duration):
		}
	}
	return ctx.Err()
}
