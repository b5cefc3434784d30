package exchange

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

// handOverTime is how long a node goes on saving once its assignment has ended. If that is cut short,
// the successor only has more to read again.
const handOverTime = 5 * time.Second

// Node is what both roles need.
type Node struct {
	Client *kafka.Client
	Kafka  kafka.Config
	Topics Topics
	Window window.Options
	// SaveEvery is the longest time between saves of progress.
	SaveEvery time.Duration
	// Join makes the node's member of a group, as Client.Consumer does.
	Join func(kafka.Group) *kafka.Consumer
	// OnCommit is told the outcome of each commit. One that fails is made up for by the next.
	OnCommit func(error)
	Log      *zap.Logger
}

// run serves each assignment, and outlasts the errors that joining the group again will mend.
func (n Node) run(ctx context.Context, group kafka.Group, serve func(context.Context, *kafka.Session) error) error {
	return n.Join(group).Run(ctx, func(ctx context.Context, session *kafka.Session) error {
		err := serve(ctx, session)
		if mustRejoin(err) {
			n.Log.Warn(err.Error() + " (joining the group again)")
			return nil
		}
		return err
	})
}

func mustRejoin(err error) bool {
	return errors.Is(err, ErrFenced) || errors.Is(err, kafka.ErrNoTopic)
}

// insist repeats a request for as long as that can help.
func insist(ctx context.Context, session *kafka.Session, about kafka.Partition, request func() error) error {
	var final error
	err := session.Retry(ctx, about, func() error {
		err := request()
		if mustRejoin(err) || unreadable(err) {
			final, err = err, nil
		}
		return err
	})
	return errors.Join(err, final)
}

// outlast returns a context that ends handOverTime after ctx.
func outlast(ctx context.Context) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(handOverTime, cancel) })
	return longer, func() {
		stop()
		cancel()
	}
}

// every calls work at each interval and each nudge, until it fails or ctx ends.
func every(ctx context.Context, interval time.Duration, nudges <-chan struct{}, work func() error) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		case <-nudges:
		}
		if err := work(); err != nil {
			return err
		}
	}
}
