package exchange

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/window"
)

// Member is what an aggregator and a detector both need.
type Member struct {
	Client *kafka.Client
	Kafka  kafka.Config
	Topics Topics
	Window window.Options
	// Join makes the member of a group, as Client.Consumer does.
	Join func(kafka.Group) *kafka.Consumer
	// OnCommit is told the outcome of each commit. One that fails is made up for by the next.
	OnCommit func(error)
	Log      *zap.Logger
}

// run calls own for each partition that the member is assigned, for as long as it has it.
// It outlasts the errors that joining the group again will mend.
func (m Member) run(
	ctx context.Context, group kafka.Group, own func(context.Context, *assignment, kafka.Partition) error,
) error {
	return m.Join(group).Run(ctx, func(ctx context.Context, session *kafka.Session) error {
		a := newAssignment(session)
		owners, ctx := errgroup.WithContext(ctx)
		owners.Go(func() error { return a.readAll(ctx) })
		for _, partition := range session.Partitions {
			owners.Go(func() error {
				err := own(ctx, a, partition)
				if ctx.Err() != nil && err != nil && !errors.Is(err, context.Canceled) {
					m.Log.Warn("could not save before handing over; the next owner resumes from the last save",
						zap.Stringer("partition", partition), zap.Error(err))
					return nil
				}
				return err
			})
		}
		err := owners.Wait()
		if checkpoint.Lost(err) {
			m.Log.Warn(err.Error() + " (joining the group again)")
			return nil
		}
		return err
	})
}

// assignment lets the owner of each partition read as if alone, though a session reads all its partitions together.
type assignment struct {
	session *kafka.Session
	ready   chan struct{} // gets a signal from each owner

	mutex    sync.Mutex
	from     map[kafka.Partition]kafka.Position
	handlers map[kafka.Partition]kafka.Handler
}

func newAssignment(session *kafka.Session) *assignment {
	return &assignment{
		session: session, ready: make(chan struct{}, len(session.Partitions)),
		from: map[kafka.Partition]kafka.Position{}, handlers: map[kafka.Partition]kafka.Handler{},
	}
}

// read passes a partition's batches to handle until ctx ends. From is nil to start where the group's offsets say.
// An error of handle ends the whole assignment.
func (a *assignment) read(
	ctx context.Context, partition kafka.Partition, from *kafka.Position, handle kafka.Handler,
) error {
	var handling sync.Mutex
	a.mutex.Lock()
	a.handlers[partition] = func(batch kafka.Batch) error {
		handling.Lock()
		defer handling.Unlock()
		if ctx.Err() != nil {
			return nil
		}
		err := handle(batch)
		if ctx.Err() != nil {
			return nil // the owner reports why it has stopped
		}
		return err
	}
	if from != nil {
		a.from[partition] = *from
	}
	a.mutex.Unlock()
	a.ready <- struct{}{}

	<-ctx.Done()
	handling.Lock() // waits for the batch that is under way
	defer handling.Unlock()
	return ctx.Err()
}

// readAll begins once every owner is ready.
func (a *assignment) readAll(ctx context.Context) error {
	for range a.session.Partitions {
		select {
		case <-a.ready:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return a.session.Read(ctx, a.from, func(partition kafka.Partition) kafka.Handler { return a.handlers[partition] })
}

// retry repeats a request for as long as that can help.
func retry(ctx context.Context, session *kafka.Session, about kafka.Partition, request func() error) error {
	var final error
	err := session.Retry(ctx, about, func() error {
		err := request()
		if checkpoint.Lost(err) || checkpoint.Unreadable(err) {
			final, err = err, nil
		}
		return err
	})
	return errors.Join(err, final)
}

// patientJournal is a journal whose Load outlasts the brokers' faults.
type patientJournal struct {
	*checkpoint.Journal
	session *kafka.Session
}

func (j patientJournal) Load(ctx context.Context, restore func([]byte) error) (found bool, err error) {
	var saved []byte
	err = retry(ctx, j.session, j.Partition(), func() (err error) {
		saved, err = j.Claim(ctx)
		return err
	})
	if err != nil || saved == nil {
		return false, err
	}
	if err := restore(saved); err != nil {
		return false, fmt.Errorf("resume %v: %w", j.Journal, err)
	}
	return true, nil
}
