package source

import (
	"context"
	"maps"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

// KafkaName is the name of the Kafka source.
const KafkaName = "kafka"

// Kafka is the Source that reads every partition of the flow topics, or stands by while another process does.
// Each partition is a stream.
type Kafka struct {
	consumer *kafka.Consumer
	topics   []string
	opener   *Reducers
	options  Options

	// These change only under Output.Hold.
	reducers map[kafka.Partition]*Reducer
	session  *kafka.Session // nil unless partitions are assigned
	standby  bool

	closing    chan struct{}
	membership sync.WaitGroup
}

// NewKafka takes a consumer of the topics that is the sole reader in its group.
func NewKafka(consumer *kafka.Consumer, topics []string, opener *Reducers) *Kafka {
	return &Kafka{
		consumer: consumer, topics: topics, opener: opener, options: opener.options, closing: make(chan struct{}),
	}
}

// Name implements Source.
func (*Kafka) Name() string { return KafkaName }

// Restore implements Source.
func (k *Kafka) Restore(cursor []byte) error {
	saved, err := DecodeKafkaCursor(cursor)
	if err != nil {
		return err
	}
	k.reducers = map[kafka.Partition]*Reducer{}
	for partition, state := range saved {
		if !slices.Contains(k.topics, partition.Topic) {
			k.options.Log.Warn("forgot the position in a topic that is no longer configured",
				zap.Stringer("partition", partition))
			continue
		}
		k.reducers[partition], err = k.opener.Open(partition, state)
		if err != nil {
			return err
		}
	}
	return nil
}

// Read implements Source. The process stays in its group until Close, so that the last checkpoint can be committed.
func (k *Kafka) Read(ctx context.Context, out Output) error {
	stopped := make(chan error, 2)
	k.membership.Go(func() {
		stopped <- k.consumer.Run(ctx, func(assigned context.Context, session *kafka.Session) error {
			err := k.serve(assigned, session, out)
			if ctx.Err() != nil {
				stopped <- err
				<-k.closing
				return nil
			}
			// The partitions may go to another member, which starts from the group's offsets.
			out.Save(ctx)
			k.setSession(nil, out)
			return err
		})
	})
	return <-stopped
}

// Close implements Source.
func (k *Kafka) Close() {
	close(k.closing)
	k.membership.Wait()
}

// serve reads for the length of one assignment.
func (k *Kafka) serve(ctx context.Context, session *kafka.Session, out Output) error {
	from, err := k.Assign(session, out)
	if err != nil {
		return err
	}
	if len(session.Partitions) > 0 {
		k.setSession(session, out)
	}
	return session.Read(ctx, from, func(partition kafka.Partition) kafka.Handler {
		return k.Handler(ctx, partition, out)
	})
}

func (k *Kafka) setSession(session *kafka.Session, out Output) {
	defer out.Hold()()
	k.session = session
}

// Assign prepares to read a session's partitions, and returns where to resume.
// A standby keeps the reducers that it has, as what it has learnt stays at their positions.
func (k *Kafka) Assign(session *kafka.Session, out Output) (from map[kafka.Partition]kafka.Position, err error) {
	defer out.Hold()()
	stoodBy := k.standby
	k.standby = len(session.Partitions) == 0
	if k.standby {
		return nil, nil
	}
	for partition, reducer := range k.reducers {
		if !slices.Contains(session.Partitions, partition) {
			update, _ := reducer.Drain()
			update.Idle = false // it must not complete any slice before the others are heard
			out.Add(partition.String(), update)
			delete(k.reducers, partition)
		}
	}
	var streams []string
	for _, partition := range session.Partitions {
		streams = append(streams, partition.String())
		if k.reducers[partition] != nil {
			continue
		}
		reducer, err := k.opener.Open(partition, nil)
		if err != nil {
			return nil, err
		}
		k.reducers[partition] = reducer
	}
	out.Expect(streams)
	// After a plain restart, records that were committed but are not in the checkpoint are read again instead.
	if stoodBy {
		k.skipTo(session.Committed)
	}
	return k.positions(), nil
}

func (k *Kafka) skipTo(committed map[kafka.Partition]int64) {
	for partition, at := range k.positions() {
		if offset := committed[partition]; offset > at.Offset {
			k.options.Log.Warn("taking over where another member stopped; the history lacks what that one read",
				zap.Stringer("partition", partition), zap.Int64("records", offset-at.Offset))
			k.reducers[partition].at = kafka.Position{Offset: offset}
		}
	}
}

func (k *Kafka) positions() map[kafka.Partition]kafka.Position {
	positions := map[kafka.Partition]kafka.Position{}
	for partition, reducer := range k.reducers {
		if at, placed := reducer.Position(); placed {
			positions[partition] = at
		}
	}
	return positions
}

// Handler takes the batches of a partition that has been assigned.
func (k *Kafka) Handler(ctx context.Context, partition kafka.Partition, out Output) kafka.Handler {
	stream, reducer := partition.String(), k.reducers[partition]
	return func(batch kafka.Batch) error {
		if len(batch.Records) > 0 {
			if err := out.AwaitRoom(ctx, stream); err != nil {
				return err
			}
		}
		defer out.Hold()()
		if !reducer.placed {
			out.SaveSoon() // until its first position is saved, a restart --from latest skips records
		}
		out.Add(stream, reducer.Add(batch))
		if batch.CaughtUp && reducer.Stalled() {
			out.Add(stream, reducer.Add(kafka.Batch{Next: batch.Next, Idle: true}))
		}
		return nil
	}
}

// Cut implements Source. It works on every core, as reading waits for it.
func (k *Kafka) Cut(out Output) (cursor []byte, commit func()) {
	positions, session := k.positions(), k.session
	partitions := slices.SortedFunc(maps.Keys(positions), kafka.Partition.Compare)
	updates, states := make([]window.Update, len(partitions)), make([][]byte, len(partitions))
	var draining sync.WaitGroup
	for i, partition := range partitions {
		draining.Go(func() { updates[i], states[i] = k.reducers[partition].Drain() })
	}
	draining.Wait()

	saved := KafkaCursor{}
	for i, partition := range partitions {
		out.Add(partition.String(), updates[i])
		saved[partition] = states[i]
	}
	if session == nil {
		return saved.Encode(), nil
	}
	return saved.Encode(), func() { k.options.Meter.CountCommit(session.Commit(positions)) }
}
