package exchange

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
)

// finishTime is how long a detection may score its backlog and deliver alerts before its last save.
const finishTime = 2 * time.Second

// Detection scores the scopes of one partition of the slices topic.
type Detection interface {
	Merger
	// AwaitRoom returns once scoring has caught up enough. The source is always empty.
	AwaitRoom(ctx context.Context, source string) error
	// Snapshot returns the state after the updates that were added before cut calls capture.
	Snapshot(ctx context.Context, cut func(capture func())) ([]byte, error)
	// Amended signals a change that reading again would not bring back, such as an analyst's.
	Amended() <-chan struct{}
	// Finish scores and delivers what it can before ctx ends. Snapshot may follow.
	Finish(ctx context.Context) (undelivered int)
	Close()
}

// Detector is a node of the role detect.
type Detector struct {
	Node
	// Open is called for each partition of the slices topic that the node is assigned. Saved is nil the first time.
	Open func(saved []byte) (Detection, error)
	// OnSave is told, at each save, the size of all the state that the node has saved.
	OnSave func(bytes int64)
}

// Run returns nil once ctx has ended and the state is saved.
func (d Detector) Run(ctx context.Context) error {
	group := kafka.Group{
		Name: d.Kafka.Group + "-detect", Topics: []string{d.Topics.Slices.Name}, Prepare: Require(d.Client, d.Topics.Slices, d.Topics.State),
	}
	return d.run(ctx, group, d.serve)
}

func (d Detector) serve(ctx context.Context, session *kafka.Session) error {
	shards := map[kafka.Partition]*shard{}
	from := map[kafka.Partition]kafka.Position{}
	var total atomic.Int64
	for _, p := range session.Partitions {
		s, err := d.claim(ctx, session, p)
		if err != nil {
			return err
		}
		s.total = &total
		defer s.detection.Close()
		shards[p], from[p] = s, s.at
	}

	group, ctx := errgroup.WithContext(ctx)
	writing, stop := outlast(ctx)
	defer stop()
	group.Go(func() error {
		return session.Read(ctx, from, func(p kafka.Partition) kafka.Handler {
			return func(batch kafka.Batch) error { return shards[p].take(ctx, batch) }
		})
	})
	for _, s := range shards {
		group.Go(func() error {
			return every(ctx, d.SaveEvery, s.detection.Amended(), func() error { return s.save(ctx) })
		})
	}
	err := group.Wait()
	if errors.Is(err, context.Canceled) {
		var last sync.WaitGroup
		for _, s := range shards {
			last.Go(func() { s.handOver(writing) })
		}
		last.Wait()
	}
	return err
}

// shard is a partition of the slices topic, with all its scopes, while this node owns it.
type shard struct {
	node      Detector
	session   *kafka.Session
	partition kafka.Partition
	journal   *Journal
	detection Detection
	log       *zap.Logger

	seed  maphash.Seed
	saved uint64 // the hash of the last save
	size  int64  // and its share of total
	total *atomic.Int64

	mutex    sync.Mutex
	at       kafka.Position
	receiver *receiver
}

func (d Detector) claim(ctx context.Context, session *kafka.Session, p kafka.Partition) (*shard, error) {
	log := d.Log.With(zap.Stringer("shard", p)).WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Minute, 1, 0)
	}))
	s := &shard{
		node: d, session: session, partition: p, log: log, seed: maphash.MakeSeed(),
		at: kafka.Position{Offset: kafka.Earliest}, receiver: newReceiver(d.Window.Step, log),
	}
	home := kafka.Partition{Topic: d.Topics.State.Name, ID: p.ID}
	var saved []byte
	err := insist(ctx, session, home, func() (err error) {
		s.journal, saved, err = Claim(ctx, d.Client, home, p.String())
		return err
	})
	if err != nil {
		return nil, err
	}
	if saved != nil {
		s.saved = maphash.Bytes(s.seed, saved)
		r := readValue(saved)
		s.at = readPosition(r)
		s.receiver.read(r)
		saved, err = r.Bytes(), r.Close()
	} else if offset, ok := session.Committed[p]; ok {
		s.at.Offset = offset
		log.Warn("the saved state is gone from topic " + home.Topic + "; warming up anew")
	}
	if err == nil {
		s.detection, err = d.Open(saved)
	}
	if err != nil {
		return nil, fmt.Errorf("resume %s from topic %s: %w", p, home.Topic, err)
	}
	s.receiver.merger = s.detection
	return s, nil
}

func (s *shard) take(ctx context.Context, batch kafka.Batch) error {
	for _, record := range batch.Records {
		c, err := decodeChunk(record.Value)
		if errors.Is(err, codec.ErrNewer) {
			return fmt.Errorf("read %s at offset %d: %w", s.partition, record.Offset, err)
		} else if err != nil {
			s.log.Warn("skipped a record that no aggregator wrote; let nothing else write to this topic", zap.Int64("offset", record.Offset))
			continue
		}
		if err := s.detection.AwaitRoom(ctx, ""); err != nil {
			return err
		}
		s.mutex.Lock()
		s.receiver.take(c)
		s.at = kafka.Position{Offset: record.Offset + 1}
		s.mutex.Unlock()
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.at = batch.Next
	return nil
}

// save writes the state if it has changed, and then commits.
func (s *shard) save(ctx context.Context) error {
	w := newValue()
	var at kafka.Position
	detection, err := s.detection.Snapshot(ctx, func(capture func()) {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		at = s.at
		writePosition(w, at)
		s.receiver.write(w)
		capture()
	})
	if err != nil {
		return err
	}
	w.Bytes(detection)
	if hash := maphash.Bytes(s.seed, w.Data); hash != s.saved {
		s.saved = 0 // a save that fails may still count
		if err := insist(ctx, s.session, s.journal.partition, func() error { return s.journal.Save(ctx, w.Data) }); err != nil {
			return err
		}
		s.saved = hash
	}
	s.node.OnSave(s.total.Add(int64(len(w.Data)) - s.size))
	s.size = int64(len(w.Data))
	s.node.OnCommit(s.session.Commit(map[kafka.Partition]kafka.Position{s.partition: at}))
	return nil
}

func (s *shard) handOver(ctx context.Context) {
	finishing, cancel := context.WithTimeout(ctx, finishTime)
	defer cancel()
	s.detection.Finish(finishing)
	if err := s.save(ctx); err != nil {
		s.log.Warn("could not save before handing over; the next owner resumes from the last save", zap.Error(err))
	}
}
