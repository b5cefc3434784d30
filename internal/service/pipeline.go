package service

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/internal/service/source"
)

// A stopping pipeline scores its backlog and delivers alerts for drainTime, and then has lastSaveTime.
// The commit and leaving the group must fit into what is left of 10 seconds.
const (
	drainTime    = 3 * time.Second
	lastSaveTime = 3 * time.Second
)

// pipeline is the checkpoint.Work that takes sources to delivered alerts, and saves them and their detection as one.
// The role all has one, and the role detect has one for each shard.
type pipeline struct {
	node    *Node
	name    string
	store   checkpoint.Store // nil if nothing is kept
	sources []source.Source
	// amend, if set, may change the state between loading and opening it.
	amend func(*state) error

	detection *detection
	inherited []digest
	due       chan struct{}

	// held is shared while an update goes from a source into the detection, and exclusive while the sources are cut.
	held sync.RWMutex
	// saving keeps checkpoints, and so commits, in order.
	saving sync.Mutex

	mutex   sync.Mutex
	streams map[string][]string // by source
}

func (n *Node) newPipeline(name string, store checkpoint.Store, sources ...source.Source) *pipeline {
	p := &pipeline{
		node: n, name: name, store: store, sources: sources, due: make(chan struct{}, 1),
		streams: map[string][]string{},
	}
	for _, s := range sources {
		// Until a source has named its streams, its own name holds the others' slices back.
		p.streams[s.Name()] = []string{s.Name()}
	}
	return p
}

// run returns nil once ctx has ended, or every source has, and the state is saved.
func (p *pipeline) run(ctx context.Context) error {
	defer p.close()
	return checkpoint.Run(ctx, p.store, p, p.node.Config().CheckpointInterval)
}

func (p *pipeline) close() {
	for _, s := range p.sources {
		s.Close()
	}
	if p.detection != nil {
		p.detection.close()
	}
	p.node.forgetFault(p.name)
}

func (p *pipeline) Restore(saved []byte) error {
	began := time.Now()
	s, err := decodeState(saved)
	if err != nil {
		return err
	}
	for _, src := range p.sources {
		if err := src.Restore(s.cursors[src.Name()]); err != nil {
			return err
		}
		delete(s.cursors, src.Name())
	}
	for name := range s.cursors {
		p.node.log.Warn("forgot the position of a source that is no longer configured", zap.String("source", name))
	}
	if p.amend != nil {
		if err := p.amend(&s); err != nil {
			return err
		}
	}
	p.inherited = s.inherited
	if p.detection, err = p.node.openDetection(s.detectionState, p.saveSoon); err != nil {
		return err
	}
	if saved != nil {
		p.node.log.Info("resumed from the checkpoint", zap.String("of", p.name),
			zap.Time("scored_until", p.detection.monitor.Status().Through),
			zap.Duration("took", time.Since(began).Round(time.Millisecond)))
	}
	return nil
}

func (p *pipeline) Read(ctx context.Context) error {
	readers, reading := errgroup.WithContext(ctx)
	for _, s := range p.sources {
		readers.Go(func() error { return s.Read(reading, p.output(s)) })
	}
	if err := readers.Wait(); err != nil || ctx.Err() != nil {
		return err
	}
	// The input has ended, and nobody has asked for a stop, so there is time to score it all.
	return p.detection.awaitScored(ctx)
}

func (p *pipeline) Due() <-chan struct{} { return p.due }

func (p *pipeline) saveSoon() { signal(p.due) }

// Checkpoint outlasts a failure that the next one may mend: detection matters more than its record.
func (p *pipeline) Checkpoint(ctx context.Context) error {
	err := p.saveAndCommit(ctx)
	if checkpoint.Lost(err) || ctx.Err() != nil {
		return err
	}
	p.node.setFault(p.name, err)
	return nil
}

func (p *pipeline) Finish() error {
	draining, cancel := context.WithTimeout(context.Background(), drainTime)
	defer cancel()
	undelivered := p.detection.finish(draining)
	if p.store == nil && undelivered > 0 {
		p.node.log.Error("alerts were not delivered, and there is no --state-dir to keep them in",
			zap.Int("alerts", undelivered))
		return nil
	}
	saving, cancel := context.WithTimeout(context.Background(), lastSaveTime)
	defer cancel()
	err := p.saveAndCommit(saving)
	if errors.Is(err, errInterrupted) {
		p.node.log.Warn("stopped in the middle of a window; the next run resumes from the last checkpoint")
		return nil
	}
	return err
}

// saveAndCommit commits only what is durable.
func (p *pipeline) saveAndCommit(ctx context.Context) error {
	p.saving.Lock()
	defer p.saving.Unlock()
	s := state{cursors: map[string][]byte{}, inherited: p.inherited}
	var commits []func()
	cut := func(capture func()) {
		p.held.Lock()
		defer p.held.Unlock()
		for _, src := range p.sources {
			cursor, commit := src.Cut(p.output(src))
			s.cursors[src.Name()] = cursor
			if commit != nil {
				commits = append(commits, commit)
			}
		}
		capture()
	}

	if p.store == nil {
		cut(func() {})
	} else {
		var err error
		if s.detectionState, err = p.detection.snapshot(ctx, cut); err != nil {
			return err
		}
		if err := p.save(ctx, s.encode()); err != nil {
			return err
		}
	}
	for _, commit := range commits {
		commit()
	}
	return nil
}

func (p *pipeline) save(ctx context.Context, data []byte) error {
	defer p.node.metrics.Time(metrics.Save, time.Now())
	size, err := p.store.Save(ctx, data)
	if err == nil {
		p.detection.savedBytes.Store(size)
	}
	if !errors.Is(err, context.Canceled) {
		p.node.countCheckpoint(err)
	}
	return err
}

func (p *pipeline) expect(sourceName string, streams []string) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.streams[sourceName] = streams
	p.detection.inbox.expect(slices.Concat(slices.Collect(maps.Values(p.streams))...))
}
