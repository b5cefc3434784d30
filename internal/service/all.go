package service

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/window"
)

// drainTime is how long a stopping node scores its backlog and delivers alerts. The last checkpoint, the commit
// and leaving the group must fit into what is left of 10 seconds.
const drainTime = 3 * time.Second

// solo runs both halves in one process, and checkpoints them as one unit.
type solo struct {
	node      *Node
	dir       *checkpoint.Dir // nil without a state folder
	detection *Detection
	standby   bool

	// reading is held shared while a batch goes from a reducer into the detection, and exclusively to checkpoint.
	reading  sync.RWMutex
	reducers map[kafka.Partition]*Reducer
	// placed is signalled when a partition first has a position. Until that is saved, a restart --from latest skips records.
	placed chan struct{}
}

func newSolo(node *Node) *solo {
	return &solo{node: node, reducers: map[kafka.Partition]*Reducer{}, placed: make(chan struct{}, 1)}
}

// RunAll is the Role of a node that reads every partition and scores every scope, or stands by while another does.
func RunAll(ctx context.Context, node *Node) error {
	s := newSolo(node)
	config := node.Config()
	group := kafka.Group{Name: config.Kafka.Group, Topics: config.Kafka.Topics, Sole: true}
	if config.StateDir == "" {
		node.log.Warn("what is learnt, and any undelivered alert, will be lost at a restart; set --state-dir to keep them")
	} else {
		var err error
		if s.dir, err = checkpoint.Open(config.StateDir, node.log); err != nil {
			return err
		}
		defer s.dir.Close()
		group.Instance = instanceName(config.StateDir)
	}
	if err := s.restore(); err != nil {
		return err
	}
	defer s.detection.Close()

	stopped := false
	err := node.Consumer(group).Run(ctx, func(assigned context.Context, session *kafka.Session) error {
		err := s.serve(assigned, session)
		if ctx.Err() == nil {
			// The partitions may go to another member, which starts from the group's offsets.
			s.checkpoint(ctx, session)
			return err
		}
		stopped = true
		return s.stop(session)
	})
	if !stopped {
		err = errors.Join(err, s.stop(nil))
	}
	return err
}

// instanceName is unique among live processes, since the folder is locked.
func instanceName(stateDir string) string {
	host, _ := os.Hostname()
	path, _ := filepath.Abs(stateDir)
	return host + ":" + path
}

func (s *solo) restore() (err error) {
	if s.dir != nil {
		began := time.Now()
		found, err := s.dir.Load(s.load)
		if found {
			s.node.log.Info("resumed from the checkpoint", zap.Time("scored_until", s.detection.monitor.Status().Through),
				zap.Duration("took", time.Since(began).Round(time.Millisecond)))
		}
		if found || err != nil {
			return err
		}
	}
	s.detection, err = s.node.OpenDetection(nil)
	return err
}

func (s *solo) load(data []byte) error {
	saved, err := readCheckpoint(data)
	if err != nil {
		return err
	}
	reducers := map[kafka.Partition]*Reducer{}
	for partition, part := range saved.reducers {
		if !slices.Contains(s.node.Config().Kafka.Topics, partition.Topic) {
			s.node.log.Warn("forgot the position in a topic that is no longer configured", zap.Stringer("partition", partition))
		} else if reducers[partition], err = s.node.NewReducer(partition, part); err != nil {
			return err
		}
	}
	if s.detection, err = s.node.OpenDetection(saved.detection); err == nil {
		s.reducers = reducers
	}
	return err
}

// serve reads for the length of one assignment, with checkpoints beside it.
func (s *solo) serve(ctx context.Context, session *kafka.Session) error {
	from, err := s.assign(session)
	if err != nil {
		return err
	}
	read := make(chan error, 1)
	go func() {
		read <- session.Read(ctx, from, func(partition kafka.Partition) kafka.Handler { return s.handler(ctx, partition) })
	}()
	ticker := time.NewTicker(s.node.Config().CheckpointInterval)
	defer ticker.Stop()
	for {
		select {
		case err := <-read:
			return err
		case <-s.placed:
		case <-s.detection.Amended():
		case <-ticker.C:
		}
		s.checkpoint(ctx, session)
	}
}

// assign returns where to resume. A standby keeps the reducers that it has, as its detection stays at their positions.
func (s *solo) assign(session *kafka.Session) (from map[kafka.Partition]kafka.Position, err error) {
	partitions, stoodBy := session.Partitions, s.standby
	if s.standby = len(partitions) == 0; s.standby {
		return nil, nil
	}
	maps.DeleteFunc(s.reducers, func(partition kafka.Partition, reducer *Reducer) bool {
		if slices.Contains(partitions, partition) {
			return false
		}
		update, _ := reducer.Drain()
		s.detection.Add(partition.String(), update)
		return true
	})
	var sources []string
	for _, partition := range partitions {
		sources = append(sources, partition.String())
		if s.reducers[partition] == nil {
			if s.reducers[partition], err = s.node.NewReducer(partition, nil); err != nil {
				return nil, err
			}
		}
	}
	s.detection.Expect(sources)
	from = s.positions()
	for partition, at := range from {
		// After a plain restart, records that were committed but are not in the checkpoint are read again instead.
		if committed := session.Committed[partition]; stoodBy && committed > at.Offset {
			s.node.log.Warn("taking over where another member stopped; the history lacks what that one read",
				zap.Stringer("partition", partition), zap.Int64("records", committed-at.Offset))
			from[partition] = kafka.Position{Offset: committed}
		}
	}
	return from, nil
}

func (s *solo) positions() map[kafka.Partition]kafka.Position {
	positions := map[kafka.Partition]kafka.Position{}
	for partition, reducer := range s.reducers {
		if at, placed := reducer.Position(); placed {
			positions[partition] = at
		}
	}
	return positions
}

func (s *solo) handler(ctx context.Context, partition kafka.Partition) kafka.Handler {
	source, reducer := partition.String(), s.reducers[partition]
	return func(batch kafka.Batch) error {
		if len(batch.Records) > 0 {
			if err := s.detection.AwaitRoom(ctx, source); err != nil {
				return err
			}
		}
		s.reading.RLock()
		defer s.reading.RUnlock()
		if _, placed := reducer.Position(); !placed {
			nudge(s.placed)
		}
		s.detection.Add(source, reducer.Add(batch))
		if batch.CaughtUp && reducer.Barren() {
			s.detection.Add(source, reducer.Add(kafka.Batch{Next: batch.Next, Idle: true}))
		}
		return nil
	}
}

// checkpoint outlasts a failure, which the next one may mend: detection matters more than its record.
func (s *solo) checkpoint(ctx context.Context, session *kafka.Session) {
	err := s.saveAndCommit(ctx, session)
	if ctx.Err() == nil {
		s.node.SetTrouble("checkpoint", err)
	}
}

func (s *solo) stop(session *kafka.Session) error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTime)
	defer cancel()
	undelivered := s.detection.Finish(ctx)
	if s.dir == nil && undelivered > 0 {
		s.node.log.Error("alerts were not delivered, and there is no --state-dir to keep them in", zap.Int("alerts", undelivered))
		return nil
	}
	err := s.saveAndCommit(context.Background(), session)
	if errors.Is(err, ErrInterrupted) {
		s.node.log.Warn("stopped in the middle of a window; the next run resumes from the last checkpoint")
		return nil
	}
	return err
}

// saveAndCommit commits only what is durable. Session is nil outside the group.
func (s *solo) saveAndCommit(ctx context.Context, session *kafka.Session) error {
	positions, err := s.save(ctx)
	if err != nil || session == nil || len(session.Partitions) == 0 {
		return err
	}
	s.node.NoteCommit(session.Commit(positions))
	return nil
}

func (s *solo) save(ctx context.Context) (positions map[kafka.Partition]kafka.Position, err error) {
	if s.dir == nil {
		s.reading.Lock()
		defer s.reading.Unlock()
		return s.positions(), nil
	}
	var saved folderState
	saved.detection, err = s.detection.Snapshot(ctx, func(capture func()) {
		s.reading.Lock()
		defer s.reading.Unlock()
		positions = s.positions()
		saved.reducers = s.drain(slices.Collect(maps.Keys(positions)))
		capture()
	})
	if err != nil {
		return nil, err
	}
	defer s.node.metrics.Time(metrics.Save, time.Now())
	size, err := s.dir.Save(saved.parts()...)
	s.node.NoteCheckpoint(size, err)
	return positions, err
}

// drain works on every core, as reading waits for it.
func (s *solo) drain(partitions []kafka.Partition) map[kafka.Partition][]byte {
	parts := make([][]byte, len(partitions))
	var draining sync.WaitGroup
	for i, partition := range partitions {
		draining.Go(func() {
			var update window.Update
			update, parts[i] = s.reducers[partition].Drain()
			s.detection.Add(partition.String(), update)
		})
	}
	draining.Wait()
	saved := map[kafka.Partition][]byte{}
	for i, partition := range partitions {
		saved[partition] = parts[i]
	}
	return saved
}
