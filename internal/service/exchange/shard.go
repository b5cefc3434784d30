package exchange

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/source"
)

// ShardName is the name of a shard as a source.
const ShardName = "slices"

// Detect is the role detect. It calls score for each partition of the slices topic, for as long as the member owns it.
// It returns nil once ctx has ended and every call has returned.
func (m Member) Detect(ctx context.Context, score func(context.Context, *Shard, checkpoint.Store) error) error {
	group := kafka.Group{
		Name: m.detectGroup(), Topics: []string{m.Topics.Slices.Name}, Prepare: Require(m.Client, m.Topics.Slices, m.Topics.State),
	}
	return m.run(ctx, group, func(ctx context.Context, a *assignment, partition kafka.Partition) error {
		shard := m.newShard(partition.ID)
		shard.assignment, shard.committed = a, a.session.Committed
		return score(ctx, shard, patientJournal{shard.journal(), a.session})
	})
}

// Detectors lists the processes that share the slices topic now.
func (m Member) Detectors(ctx context.Context) ([]kafka.Member, error) {
	return m.Client.Members(ctx, m.detectGroup())
}

func (m Member) detectGroup() string { return m.Kafka.Group + "-detect" }

// Shard is the source.Source for one partition of the slices topic, which carries some of the scopes.
// Its streams are the flow partitions.
type Shard struct {
	member     Member
	partition  kafka.Partition
	assignment *assignment
	committed  map[kafka.Partition]int64
	log        *zap.Logger

	at       kafka.Position
	receiver *receiver
}

func (m Member) newShard(id int) *Shard {
	partition := kafka.Partition{Topic: m.Topics.Slices.Name, ID: id}
	return &Shard{member: m, partition: partition, log: m.Log.With(zap.Stringer("shard", partition))}
}

func (s *Shard) journal() *checkpoint.Journal {
	home := kafka.Partition{Topic: s.member.Topics.State.Name, ID: s.partition.ID}
	return checkpoint.NewJournal(s.member.Client, home, s.partition.String())
}

// String names the partition.
func (s *Shard) String() string { return s.partition.String() }

// Name implements source.Source.
func (*Shard) Name() string { return ShardName }

// Owns says whether a scope's slices come to this shard.
func (s *Shard) Owns(scope string) bool {
	return shardOf(scope, s.member.Topics.Slices.Partitions) == s.partition.ID
}

// Progress is how far a flow partition had been read: up to an offset, and to a time in its flows.
type Progress struct {
	Offset int64
	Clock  time.Time
}

// Resume says that the shard's state comes from a process that read the flow partitions itself, this far.
// Should aggregators read some of those records again, they are not counted twice.
func (s *Shard) Resume(read map[kafka.Partition]Progress) { s.receiver.counted = maps.Clone(read) }

// Restore implements source.Source.
func (s *Shard) Restore(cursor []byte) error {
	s.at, s.receiver = kafka.Position{Offset: kafka.Earliest}, newReceiver(s.member.Window.Step, s.log)
	if cursor == nil {
		if offset, ok := s.committed[s.partition]; ok {
			s.at.Offset = offset
			s.log.Warn("the saved state is gone from topic " + s.member.Topics.State.Name + "; warming up anew")
		}
		return nil
	}
	r := codec.NewReader(cursor)
	r.Sections(s.readSection)
	return r.Close()
}

// Read implements source.Source.
func (s *Shard) Read(ctx context.Context, out source.Output) error {
	return s.assignment.read(ctx, s.partition, &s.at, func(batch kafka.Batch) error { return s.take(ctx, batch, out) })
}

func (s *Shard) take(ctx context.Context, batch kafka.Batch, out source.Output) error {
	s.receiver.merger = out
	err := s.decode(batch, func(c chunk, offset int64) error {
		// All the streams come in one partition, so none can wait for another. Aggregators keep their pace instead.
		if err := out.AwaitRoom(ctx, ""); err != nil {
			return err
		}
		defer out.Hold()()
		s.receiver.take(c)
		s.at = kafka.Position{Offset: offset + 1}
		return nil
	})
	if err != nil {
		return err
	}
	defer out.Hold()()
	s.at = batch.Next
	return nil
}

func (s *Shard) decode(batch kafka.Batch, take func(c chunk, offset int64) error) error {
	for _, record := range batch.Records {
		c, err := decodeChunk(record.Value)
		if errors.Is(err, codec.ErrNewer) {
			return fmt.Errorf("read %s at offset %d: %w", s.partition, record.Offset, err)
		}
		if err != nil {
			s.log.Warn("skipped a record that no aggregator wrote; let nothing else write to this topic",
				zap.Int64("offset", record.Offset))
			continue
		}
		if err := take(c, record.Offset); err != nil {
			return err
		}
	}
	return nil
}

// Cut implements source.Source.
func (s *Shard) Cut(source.Output) (cursor []byte, commit func()) {
	positions := map[kafka.Partition]kafka.Position{s.partition: s.at}
	return s.encode(), func() { s.member.OnCommit(s.assignment.session.Commit(positions)) }
}

// Close implements source.Source.
func (*Shard) Close() {}
