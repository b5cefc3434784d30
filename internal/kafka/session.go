package kafka

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"
)

// Session is one assignment of partitions to a member.
type Session struct {
	// Partitions are in order. A member that stands by has none.
	Partitions []Partition
	// Committed has the group's offset for each partition that has one.
	Committed map[Partition]int64
	// Generation rises by one with each rebalance of the group.
	Generation int32

	consumer   *Consumer
	generation *kafka.Generation
	revoked    <-chan struct{}

	mutex sync.Mutex
	idle  map[Partition]*idlePartition
}

// idlePartition is one whose handler was last told that it is idle.
type idlePartition struct {
	end   int64 // its last stable offset then
	woken chan struct{}
}

func newSession(consumer *Consumer, generation *kafka.Generation, revoked <-chan struct{}) *Session {
	s := &Session{
		Committed: map[Partition]int64{}, Generation: generation.ID,
		consumer: consumer, generation: generation, revoked: revoked, idle: map[Partition]*idlePartition{},
	}
	for topic, assignments := range generation.Assignments {
		for _, assignment := range assignments {
			p := Partition{topic, assignment.ID}
			s.Partitions = append(s.Partitions, p)
			if assignment.Offset >= 0 {
				s.Committed[p] = assignment.Offset
			}
		}
	}
	slices.SortFunc(s.Partitions, Partition.Compare)
	return s
}

// Commit stores the positions' offsets in the group, for those partitions that are this session's.
// Kafka refuses it once the group has moved on. After a failure, commit again later.
func (s *Session) Commit(positions map[Partition]Position) error {
	offsets := map[string]map[int]int64{}
	for _, p := range s.Partitions {
		at, ok := positions[p]
		if !ok || at.Offset < 0 {
			continue
		}
		if offsets[p.Topic] == nil {
			offsets[p.Topic] = map[int]int64{}
		}
		offsets[p.Topic][p.ID] = at.Offset
	}
	done := make(chan error, 1)
	go func() { done <- s.generation.CommitOffsets(offsets) }()
	return s.consumer.client.explain(s.awaitCommit(done), "group "+s.consumer.group.Name)
}

// awaitCommit waits only briefly once the assignment has ended, so that a stalled broker cannot hold up a shutdown.
func (s *Session) awaitCommit(done <-chan error) error {
	select {
	case err := <-done:
		return err
	case <-s.revoked:
	case <-time.After(s.consumer.client.config.Timeout / 2):
	}
	select {
	case err := <-done:
		return err
	case <-time.After(leaveTime):
		return context.DeadlineExceeded
	}
}

// Read reads every partition on a goroutine of its own, until ctx ends or a handler fails. A partition starts at its
// position in from, else at the group's offset, else where Config.From says. Open is called for each before any is
// read.
//
// A handler's first batch has no records and is not idle, and every handler has had it before any gets a record.
// While a handler's last batch says Idle, others get a batch only after the broker has confirmed that this still holds;
// if it does not, that handler first gets an empty batch that is not idle. Handlers must not block on empty batches.
func (s *Session) Read(ctx context.Context, from map[Partition]Position, open func(Partition) Handler) error {
	followers := make([]*follower, len(s.Partitions))
	for i, p := range s.Partitions {
		f := s.newFollower(p, s.start(p, from), open(p))
		if err := f.retry(ctx, func() error { return f.resolve(ctx) }); err != nil {
			return err
		}
		if err := f.flush(f.handle); err != nil {
			return err
		}
		followers[i] = f
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, f := range followers {
		group.Go(func() error { return f.follow(ctx) })
	}
	<-ctx.Done()
	if err := group.Wait(); err != nil {
		return err
	}
	return context.Canceled
}

func (s *Session) newFollower(p Partition, from Position, handle Handler) *follower {
	return &follower{
		cursor:  cursor{client: s.consumer.client, partition: p, at: from, follows: true},
		session: s,
		handle: func(batch Batch) error {
			s.consumer.health.count(batch)
			return handle(batch)
		},
	}
}

// Retry repeats a request about a partition of any topic until it succeeds or ctx ends.
// Its failures are logged, and make the consumer's Status not ready.
func (s *Session) Retry(ctx context.Context, about Partition, request func() error) error {
	pauses := newBackOff()
	for {
		err := request()
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		s.consumer.health.reportPartition(about, err)
		if err == nil {
			return nil
		}
		if err := s.consumer.client.backOff(ctx, pauses); err != nil {
			return err
		}
	}
}

func (s *Session) start(p Partition, from map[Partition]Position) Position {
	if at, ok := from[p]; ok {
		return at
	}
	if offset, ok := s.Committed[p]; ok {
		return Position{Offset: offset}
	}
	// Where other partitions of the topic have been read, this one was added since, and all of it is new.
	for other := range from {
		if other.Topic == p.Topic {
			return Position{Offset: Earliest}
		}
	}
	return Position{Offset: s.consumer.client.config.start()}
}

// confirmIdle returns once every idle partition is known to have nothing to read, or has woken.
func (s *Session) confirmIdle(ctx context.Context) error {
	s.mutex.Lock()
	idle := maps.Clone(s.idle)
	s.mutex.Unlock()
	ends, err := s.consumer.client.Ends(ctx, slices.Collect(maps.Keys(idle))...)
	for p, end := range ends {
		if end == idle[p].end {
			continue
		}
		select {
		case <-idle[p].woken:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}
