package service

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/exchange"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/window"
)

// Gather joins the state that stopped aggregators and detectors have left in Kafka into a checkpoint for the role all.
// It changes nothing in Kafka, and returns what the checkpoint holds.
func Gather(ctx context.Context, c config.Config, log *zap.Logger) (engine.Status, error) {
	folder, err := checkpoint.Open(c.StateDir, log)
	if err != nil {
		return engine.Status{}, err
	}
	defer folder.Close()
	client, err := kafka.NewClient(c.Kafka, log)
	if err != nil {
		return engine.Status{}, err
	}
	defer client.Close()

	g := gathering{config: c, log: log, member: newMember(c, client, log), monitor: engine.New(c.Monitor, engine.Options{})}
	joined, err := g.join(ctx)
	if err != nil {
		return engine.Status{}, err
	}
	gathered, wouldBeLost := joined.encode(), false
	_, err = folder.Load(ctx, func(old []byte) error {
		wouldBeLost = !bytes.Equal(old, gathered) && !slices.Contains(g.inherited, sha256.Sum256(old))
		return nil
	})
	if err != nil {
		return engine.Status{}, err
	}
	if wouldBeLost {
		return engine.Status{}, fmt.Errorf("%s has a checkpoint that the detectors never took over, so it would be lost; "+
			"name an empty folder with --state-dir", c.StateDir)
	}
	_, err = folder.Save(ctx, gathered)
	return g.monitor.Status(), err
}

// gathering is the shards that Gather has read so far.
type gathering struct {
	config config.Config
	log    *zap.Logger
	member exchange.Member

	monitor   *engine.Monitor
	inherited []digest
}

// savedShard is a shard's state, with the rest of its partition read into the inbox.
type savedShard struct {
	monitor  *engine.Monitor
	inbox    inboxContents
	outboxes []byte
}

func (g *gathering) join(ctx context.Context) (joined state, err error) {
	if err := g.member.CheckStopped(ctx); err != nil {
		return joined, err
	}
	reducers, err := g.member.SavedReducers(ctx)
	if err != nil {
		return joined, err
	}
	joined.cursors = map[string][]byte{source.KafkaName: reducers.Encode()}

	var open inboxContents
	shards := make([]savedShard, g.config.Cluster.Partitions)
	for id := range shards {
		shards[id], err = g.readShard(ctx, id)
		if err != nil {
			return joined, err
		}
		if through := shards[id].inbox.through; through.After(open.through) {
			open.through = through
		}
	}
	var outboxes [][]byte
	for i := range shards {
		shard := &shards[i]
		if err := g.scoreUntil(ctx, shard, open.through); err != nil {
			return joined, err
		}
		g.monitor.Adopt(shard.monitor)
		open.slices = append(open.slices, shard.inbox.slices...)
		outboxes = append(outboxes, shard.outboxes)
	}

	joined.inbox = open.pack(liveWindows(g.config))
	if joined.outboxes, err = sink.Regroup(everyScope, outboxes...); err != nil {
		return joined, err
	}
	joined.monitor, err = g.monitor.MarshalBinary()
	return joined, err
}

func (g *gathering) readShard(ctx context.Context, id int) (savedShard, error) {
	shard, data, err := g.member.SavedShard(ctx, id)
	if err != nil {
		return savedShard{}, err
	}
	saved, err := decodeState(data)
	if err != nil {
		return savedShard{}, fmt.Errorf("read the state of %v: %w", shard, err)
	}
	g.inherited = append(g.inherited, saved.inherited...)
	monitor, in, err := saved.open(g.config, g.log)
	if err == nil {
		err = shard.Restore(saved.cursors[shard.Name()])
	}
	if err == nil {
		err = shard.ReadRest(ctx, inboxMerger{in})
	}
	if err != nil {
		return savedShard{}, fmt.Errorf("read the state of %v: %w", shard, err)
	}
	return savedShard{monitor: monitor, inbox: in.unpack(), outboxes: saved.outboxes}, nil
}

// scoreUntil brings a shard to the time that the furthest has reached, since one monitor has one clock.
// The alerts that this raises wait in its outboxes.
func (g *gathering) scoreUntil(ctx context.Context, shard *savedShard, through time.Time) error {
	waiting := shard.inbox.slices
	complete := 0
	for complete < len(waiting) && waiting[complete].Start.Before(through) {
		complete++
	}
	report, err := shard.monitor.Advance(ctx, waiting[:complete], through)
	if err != nil {
		return err
	}
	shard.inbox.slices = waiting[complete:]
	linkAlerts(report.Alerts, api.Backend{URL: g.config.Web.URL()})
	shard.outboxes, err = sink.Queue(sinksOf(g.config), shard.outboxes, report.Alerts)
	return err
}

// inboxMerger fills an inbox that nothing scores.
type inboxMerger struct{ inbox *inbox }

func (m inboxMerger) Expect(streams []string) { m.inbox.expect(streams) }

func (m inboxMerger) Add(stream string, update window.Update) { m.inbox.add(stream, update) }
