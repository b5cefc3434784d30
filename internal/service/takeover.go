package service

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/exchange"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/window"
)

// takeover hands a checkpoint that the role all, or a replay, left in a folder to the roles that keep state in Kafka.
// It never writes a checkpoint there.
type takeover struct {
	node     *Node
	folder   *checkpoint.Folder
	digest   digest
	reducers map[kafka.Partition]exchange.SavedReducer
	progress map[kafka.Partition]exchange.Progress

	// turn lets one shard at a time hold the whole state in memory.
	turn sync.Mutex
}

// findTakeover returns nil if the folder has no checkpoint.
func (n *Node) findTakeover(ctx context.Context, folder *checkpoint.Folder) (*takeover, error) {
	t := &takeover{node: n, folder: folder}
	found, err := folder.Load(ctx, t.readCursor)
	if !found {
		return nil, err
	}
	return t, nil
}

func (t *takeover) readCursor(data []byte) error {
	saved, err := decodeState(data)
	if err != nil {
		return err
	}
	cursor, err := source.DecodeKafkaCursor(saved.cursors[source.KafkaName])
	if err != nil {
		return err
	}
	t.digest = sha256.Sum256(data)
	t.reducers, t.progress = map[kafka.Partition]exchange.SavedReducer{}, map[kafka.Partition]exchange.Progress{}
	for partition, state := range cursor {
		reducer, err := t.node.reducers.Open(partition, state)
		if err != nil {
			return err
		}
		at, _ := reducer.Position()
		update, _ := reducer.Drain()
		t.reducers[partition] = exchange.SavedReducer{At: at, State: state}
		t.progress[partition] = exchange.Progress{Offset: at.Offset, Clock: update.Clock}
	}
	return nil
}

// handTo adds to a shard's state those of the folder's scopes that it owns and lacks.
func (t *takeover) handTo(ctx context.Context, shard *exchange.Shard, own *state) error {
	if slices.Contains(own.inherited, t.digest) {
		return nil
	}
	t.turn.Lock()
	defer t.turn.Unlock()
	var left state
	_, err := t.folder.Load(ctx, func(data []byte) (err error) {
		left, err = decodeState(data)
		return err
	})
	if err == nil {
		err = t.merge(shard, own, left.detectionState)
	}
	if err != nil {
		return fmt.Errorf("take over the checkpoint in %s: %w", t.node.Config().StateDir, err)
	}
	own.inherited = append(own.inherited, t.digest)
	return nil
}

func (t *takeover) merge(shard *exchange.Shard, own *state, left detectionState) error {
	config, log := t.node.Config(), t.node.log.With(zap.Stringer("shard", shard))
	monitor, in, err := own.open(config, zap.NewNop())
	if err != nil {
		return err
	}
	leftMonitor, leftInbox, err := left.open(config, t.node.capped)
	if err != nil {
		return err
	}
	known := scopeNames(monitor)
	wanted := func(scope string) bool { return shard.Owns(scope) && !slices.Contains(known, scope) }
	for _, scope := range scopeNames(leftMonitor) {
		if wanted(scope) {
			log.Info("took over a scope from the state folder", zap.String("scope", scope))
		} else if shard.Owns(scope) {
			log.Warn("passed over a scope in the state folder, as it has state in Kafka; to use the folder's, "+
				"stop every node and delete the internal topics", zap.String("scope", scope))
		}
	}

	// A shard that has had flows has a clock of its own, which the folder's open slices do not fit.
	if len(known) == 0 && in.size() == 0 {
		contents := leftInbox.unpack()
		contents.slices = slices.DeleteFunc(contents.slices, func(s window.Slice) bool { return !wanted(s.Scope) })
		own.inbox = contents.pack(liveWindows(config))
		shard.Resume(t.progress)
	}
	undelivered, err := sink.Regroup(wanted, left.outboxes)
	if err != nil {
		return err
	}
	if own.outboxes, err = sink.Regroup(everyScope, undelivered, own.outboxes); err != nil {
		return err
	}
	leftMonitor.Keep(wanted)
	monitor.Adopt(leftMonitor)
	own.monitor, err = monitor.MarshalBinary()
	return err
}

func everyScope(string) bool { return true }

func scopeNames(m *engine.Monitor) (names []string) {
	for _, scope := range m.Status().Scopes {
		names = append(names, scope.Name)
	}
	return names
}
