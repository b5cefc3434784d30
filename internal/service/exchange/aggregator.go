package exchange

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

// cutPause is the least time between two parcels that are cut because a slice has been passed.
const cutPause = 500 * time.Millisecond

// Reducer turns one flow partition's records into slices, as a window.Partition does with flows.
// The sum of its updates must not depend on how the records are divided among calls.
type Reducer interface {
	Add(batch kafka.Batch) window.Update
	// Drain returns the open slices as far as they go, and the little state that remains.
	Drain() (update window.Update, saved []byte)
	// Barren says that records keep coming but have long held no usable flow, so that the clock stands still.
	Barren() bool
}

// Aggregator is a node of the role aggregate.
type Aggregator struct {
	Node
	open   func(source kafka.Partition, saved []byte) (Reducer, error)
	survey survey
	clocks clocks
}

// NewAggregator returns a node that calls open for each flow partition that it is assigned. Saved is nil the first time.
func NewAggregator(node Node, open func(source kafka.Partition, saved []byte) (Reducer, error)) *Aggregator {
	return &Aggregator{
		Node: node, open: open,
		survey: survey{client: node.Client, topics: node.Kafka.Topics},
		clocks: clocks{client: node.Client, partition: kafka.Partition{Topic: node.Topics.Progress.Name}},
	}
}

// Run returns nil once ctx has ended and progress is saved.
func (a *Aggregator) Run(ctx context.Context) error {
	return a.run(ctx, kafka.Group{Name: a.Kafka.Group, Topics: a.Kafka.Topics, Prepare: Require(a.Client, a.Topics.Slices, a.Topics.Progress)}, a.serve)
}

func (a *Aggregator) serve(ctx context.Context, session *kafka.Session) error {
	sources := map[kafka.Partition]*source{}
	from := map[kafka.Partition]kafka.Position{}
	for _, p := range session.Partitions {
		s, err := a.claim(ctx, session, p)
		if err != nil {
			return err
		}
		if sources[p] = s; s.started {
			from[p] = s.at
		}
	}

	group, ctx := errgroup.WithContext(ctx)
	writing, stop := outlast(ctx)
	defer stop()
	group.Go(func() error {
		return session.Read(ctx, from, func(p kafka.Partition) kafka.Handler {
			return func(batch kafka.Batch) error {
				if len(batch.Records) > 0 {
					if err := sources[p].keepPace(ctx); err != nil {
						return err
					}
				}
				return sources[p].take(writing, batch)
			}
		})
	})
	for _, s := range sources {
		group.Go(func() error {
			return every(ctx, min(cutPause, a.SaveEvery), nil, func() error { return s.tick(writing, a.SaveEvery) })
		})
	}
	err := group.Wait()
	if errors.Is(err, context.Canceled) {
		var last sync.WaitGroup
		for _, s := range sources {
			last.Go(func() { _ = s.tick(writing, 0) }) // a successor reads again whatever this leaves
		}
		last.Wait()
	}
	return err
}

// survey asks for the ends of the flow partitions, once for all the sources that are waiting to know.
type survey struct {
	client *kafka.Client
	topics []string

	mutex  sync.Mutex
	began  time.Time
	latest ends
}

// take returns ends that the brokers gave after the call began.
func (s *survey) take(ctx context.Context) (ends, error) {
	asked := time.Now()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.began.After(asked) {
		return s.latest, nil
	}
	began := time.Now()
	partitions, err := s.client.Partitions(ctx, s.topics...)
	if err != nil {
		return nil, err
	}
	offsets, err := s.client.Ends(ctx, partitions...)
	if err != nil {
		return nil, err
	}
	s.began, s.latest = began, ends{}
	for _, p := range partitions {
		s.latest[p.Topic] = append(s.latest[p.Topic], offsets[p])
	}
	return s.latest, nil
}
