package exchange

import (
	"context"
	"errors"
	"fmt"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/source"
)

// CheckStopped fails if an aggregator or a detector of the group is running, or if there has been none.
func (m Member) CheckStopped(ctx context.Context) error {
	for _, group := range []string{m.Kafka.Group, m.detectGroup()} {
		members, err := m.Client.CountMembers(ctx, group)
		if err != nil {
			return err
		}
		if members > 0 {
			return fmt.Errorf("group %s still has members; stop every aggregator and detector, "+
				"and if one was killed, wait for kafka.session_timeout", group)
		}
	}
	shards, err := m.Client.Partitions(ctx, m.Topics.State.Name)
	switch {
	case errors.Is(err, kafka.ErrNoTopic):
		return fmt.Errorf("there is no topic %s, so no detector has run in this group; check --group",
			m.Topics.State.Name)
	case err == nil && len(shards) != m.Topics.State.Partitions:
		return fmt.Errorf("topic %s has %d partitions, not %d; give this command the detectors' configuration",
			m.Topics.State.Name, len(shards), m.Topics.State.Partitions)
	}
	return err
}

// SavedReducers returns where the stopped aggregators would resume. It changes nothing in Kafka.
func (m Member) SavedReducers(ctx context.Context) (source.KafkaCursor, error) {
	partitions, err := m.Client.Partitions(ctx, m.Kafka.Topics...)
	if err != nil {
		return nil, err
	}
	cursor := source.KafkaCursor{}
	for _, partition := range partitions {
		saved, err := m.progressJournal(partition).Peek(ctx)
		if err != nil {
			return nil, err
		}
		if saved == nil {
			continue
		}
		l, err := decodeLedger(saved)
		if err != nil {
			return nil, err
		}
		if l.plan != nil {
			return nil, fmt.Errorf("an aggregator died while it was sending flows of %s; "+
				"start one, and stop it with SIGTERM once it is ready", partition)
		}
		cursor[partition] = l.reducer
	}
	return cursor, nil
}

// SavedShard returns a shard that no detector owns, and its last checkpoint or nil. It changes nothing in Kafka.
func (m Member) SavedShard(ctx context.Context, id int) (shard *Shard, saved []byte, err error) {
	shard = m.newShard(id)
	saved, err = shard.journal().Peek(ctx)
	return shard, saved, err
}

// ReadRest passes on what a restored shard has yet to read, and returns at the end of its partition.
func (s *Shard) ReadRest(ctx context.Context, to Merger) error {
	ends, err := s.member.Client.Ends(ctx, s.partition)
	if err != nil {
		return err
	}
	s.receiver.merger = to
	return s.member.Client.ReadRange(ctx, s.partition, s.at.Offset, ends[s.partition], func(batch kafka.Batch) error {
		return s.decode(batch, func(c chunk, _ int64) error {
			s.receiver.take(c)
			return nil
		})
	})
}
