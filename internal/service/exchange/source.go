package exchange

import (
	"context"
	"fmt"
	"sort"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

const (
	// parcelLinks is the size at which a parcel is cut at once.
	parcelLinks = 1 << 18
	// barrenPause is the time between the marks of a barren source, for which the others' slices wait.
	barrenPause = 2 * time.Second
)

// source is a flow partition while this node owns it.
type source struct {
	node      *Aggregator
	session   *kafka.Session
	partition kafka.Partition
	journal   *Journal

	mutex   sync.Mutex
	ledger  ledger
	reducer Reducer
	started bool           // at is known
	at      kafka.Position // the reducer has had the records before this
	failure error          // once a cut has failed, the reducer and the ledger disagree

	slices    []window.Slice // of the next parcel
	links     int
	passing   *window.Merger // sees clocks alone, to tell when one passes a slice
	passed    time.Time
	urgent    bool
	barren    bool // and caught up
	lastCut   time.Time
	committed bool
	lead      lead
}

func (a *Aggregator) claim(ctx context.Context, session *kafka.Session, p kafka.Partition) (*source, error) {
	s := &source{node: a, session: session, partition: p, passing: window.NewMerger(a.Window), lastCut: time.Now()}
	home := kafka.Partition{Topic: a.Topics.Progress.Name, ID: kafka.PartitionOf([]byte(p.String()), a.Topics.Progress.Partitions)}
	var saved []byte
	err := insist(ctx, session, home, func() (err error) {
		s.journal, saved, err = Claim(ctx, a.Client, home, p.String())
		return err
	})
	if err != nil {
		return nil, err
	}
	if s.started = saved != nil; s.started {
		s.ledger, err = decodeLedger(saved)
		s.at = s.ledger.from
	} else {
		// Should an earlier ledger have been deleted, detectors still see the serial rise.
		s.ledger.serial, s.urgent = time.Now().UnixMicro(), true
	}
	if err == nil {
		s.reducer, err = a.open(p, s.ledger.reducer)
	}
	if err != nil {
		return nil, fmt.Errorf("resume %s from topic %s: %w", p, home.Topic, err)
	}
	return s, nil
}

func (s *source) take(ctx context.Context, batch kafka.Batch) error {
	return s.locked(func() error {
		if !s.started {
			s.started, s.at, s.ledger.from = true, batch.Next, batch.Next
		}
		if batch.Rewound {
			if err := s.rewind(ctx, batch); err != nil {
				return err
			}
		}
		// Only a cut tells the reducer of idleness, so that a successor does the same at the same offset.
		idle := batch.Idle
		batch.Idle = false
		if plan := s.ledger.plan; plan != nil && batch.Next.Offset >= plan.to.Offset {
			planned := sort.Search(len(batch.Records), func(i int) bool { return batch.Records[i].Offset >= plan.to.Offset })
			s.gather(s.reducer.Add(kafka.Batch{Records: batch.Records[:planned], Next: plan.to}))
			if err := s.send(ctx); err != nil {
				return err
			}
			batch.Records = batch.Records[planned:]
		}
		s.gather(s.reducer.Add(batch))
		s.at, s.barren = batch.Next, batch.CaughtUp && !idle && s.reducer.Barren()
		if idle || s.links >= parcelLinks && s.ledger.plan == nil {
			return s.cut(ctx, idle)
		}
		return nil
	})
}

// tick cuts a parcel if a slice has been passed, or if records have waited for patience.
func (s *source) tick(ctx context.Context, patience time.Duration) error {
	return s.locked(func() error {
		switch {
		case !s.started || s.ledger.plan != nil:
		case s.barren && s.at != s.ledger.from && time.Since(s.lastCut) >= min(patience, barrenPause):
			return s.cut(ctx, true)
		case s.urgent || s.at != s.ledger.from && time.Since(s.lastCut) >= patience:
			return s.cut(ctx, false)
		case !s.committed:
			s.commit()
		}
		return nil
	})
}

func (s *source) locked(work func() error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.failure == nil {
		s.failure = work()
	}
	return s.failure
}

func (s *source) gather(update window.Update) {
	s.slices = append(s.slices, update.Slices...)
	for _, slice := range update.Slices {
		s.links += len(slice.Links)
	}
	s.passing.Add("", window.Update{Clock: update.Clock})
	if _, passed := s.passing.Complete(); passed.After(s.passed) {
		s.passed, s.urgent = passed, true
	}
}

// rewind sends what was read from the old topic, so that no parcel spans two.
func (s *source) rewind(ctx context.Context, first kafka.Batch) error {
	if err := s.cut(ctx, false); err != nil {
		return err
	}
	s.at = first.Next
	if len(first.Records) > 0 {
		s.at = kafka.Position{Offset: first.Records[0].Offset}
	}
	s.ledger.from = s.at
	return s.save(ctx)
}

// cut ends the parcel here, unless a predecessor's plan stands.
func (s *source) cut(ctx context.Context, idle bool) error {
	if s.ledger.plan == nil {
		s.ledger.plan = &plan{to: s.at, idle: idle}
		if err := s.save(ctx); err != nil {
			return err
		}
	}
	return s.send(ctx)
}

// send carries out the plan.
func (s *source) send(ctx context.Context) error {
	plan := s.ledger.plan
	if plan.idle {
		s.gather(s.reducer.Add(kafka.Batch{Next: plan.to, Idle: true}))
	}
	update, reducer := s.reducer.Drain()
	s.gather(update)
	update.Slices, update.Idle = s.slices, plan.idle
	closing := mark{from: s.ledger.from.Offset, to: plan.to.Offset, step: s.node.Window.Step, barren: plan.idle && s.barren}
	if err := insist(ctx, s.session, s.node.clocks.partition, func() (err error) {
		closing.ends, err = s.node.survey.take(ctx)
		return err
	}); err != nil {
		return err
	}
	if err := s.write(ctx, update, closing); err != nil {
		return err
	}
	s.lead.add(update.Clock, s.links, closing.ends)
	s.ledger = ledger{serial: s.ledger.serial + 1, from: plan.to, reducer: reducer}
	s.slices, s.links, s.urgent, s.lastCut = nil, 0, false, time.Now()
	if err := s.save(ctx); err != nil {
		return err
	}
	s.commit()
	return nil
}

func (s *source) write(ctx context.Context, update window.Update, closing mark) error {
	writers, ctx := errgroup.WithContext(ctx)
	write := func(to kafka.Partition, messages ...kafka.Message) {
		writers.Go(func() error {
			return insist(ctx, s.session, to, func() error {
				_, err := s.node.Client.Append(ctx, to, messages...)
				return err
			})
		})
	}
	topic := s.node.Topics.Slices
	for id, messages := range pack(parcelID{s.partition, s.ledger.serial, s.journal.epoch}, update, closing, topic.Partitions) {
		write(kafka.Partition{Topic: topic.Name, ID: id}, messages...)
	}
	write(s.node.clocks.partition, reading{clock: update.Clock, idle: update.Idle, offset: closing.to}.message(s.partition))
	return writers.Wait()
}

func (s *source) save(ctx context.Context) error {
	return insist(ctx, s.session, s.journal.partition, func() error { return s.journal.Save(ctx, s.ledger.encode()) })
}

// commit only informs Kafka's tools and retention; reading resumes from the ledger.
func (s *source) commit() {
	err := s.session.Commit(map[kafka.Partition]kafka.Position{s.partition: s.ledger.from})
	s.committed = err == nil
	s.node.OnCommit(err)
}
