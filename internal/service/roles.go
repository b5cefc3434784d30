package service

import (
	"context"
	"os"
	"path/filepath"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/exchange"
	"github.com/flowprism/flowprism/internal/service/source"
)

// parcelInterval is as long as a commit every 30 s allows: the fewer the parcels, the fewer links are sent twice.
const parcelInterval = 25 * time.Second

// RunRole is the Role that the node's configuration names.
func RunRole(ctx context.Context, node *Node) error {
	if c := node.Config(); c.Role == "all" && !c.Cluster.Standby {
		return RunAll(ctx, node)
	}
	return node.runInCluster(ctx)
}

// RunAll is the Role of a node that reads its sources and scores every scope, with its state in a folder.
func RunAll(ctx context.Context, node *Node) error {
	var store checkpoint.Store
	if path := node.Config().StateDir; path == "" {
		node.log.Warn("what is learnt, and any undelivered alert, will be lost at a restart; set --state-dir to keep them")
	} else {
		folder, err := checkpoint.Open(path, node.log)
		if err != nil {
			return err
		}
		defer folder.Close()
		store = folder
	}
	sources, err := node.sources()
	if err != nil {
		return err
	}
	var looking sync.WaitGroup
	defer looking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	looking.Go(func() { node.warnOfStateInKafka(ctx) })
	return node.newPipeline("the state folder", store, sources...).run(ctx)
}

// warnOfStateInKafka keeps a change of role from leaving history and analysts' marks behind without a word.
func (n *Node) warnOfStateInKafka(ctx context.Context) {
	c := n.Config()
	if len(c.Kafka.Topics) == 0 {
		return
	}
	topic := c.Cluster.Topics(c.Kafka.Group).State.Name
	if _, err := n.client.Partitions(ctx, topic); err == nil {
		n.log.Warn("detectors have kept state in Kafka, which the role all does not read; to go on from it, "+
			"stop and run 'flowprism gather', and if that is done, delete the internal topics", zap.String("topic", topic))
	}
}

// sources lists what the role all reads.
func (n *Node) sources() ([]source.Source, error) {
	c, options := n.Config(), n.sourceOptions()
	sources, err := source.Follow(c.Follow, options)
	if err != nil {
		return nil, err
	}
	if len(c.NetFlow.Listen) > 0 {
		datagrams, err := source.ListenNetFlow(c.NetFlow, options)
		if err != nil {
			return nil, err
		}
		sources = append(sources, datagrams)
	}
	if topics := c.Kafka.Topics; len(topics) > 0 {
		consumer := n.join(kafka.Group{Name: c.Kafka.Group, Topics: topics, Sole: true})
		sources = append(sources, source.NewKafka(consumer, topics, n.reducers))
	}
	return sources, nil
}

// runInCluster is an aggregator, a detector or both, with its state in Kafka.
func (n *Node) runInCluster(ctx context.Context) error {
	c := n.Config()
	var left *takeover
	if c.StateDir != "" {
		folder, err := checkpoint.Open(c.StateDir, n.log)
		if err != nil {
			return err
		}
		defer folder.Close()
		if left, err = n.findTakeover(ctx, folder); err != nil {
			return err
		}
	}
	member := newMember(c, n.client, n.capped)
	member.Join, member.OnCommit = n.join, n.meter.CountCommit

	halves, ctx := errgroup.WithContext(ctx)
	if c.Role != "detect" {
		halves.Go(func() error { return n.aggregate(ctx, member, left) })
	}
	if c.Role != "aggregate" {
		halves.Go(func() error { return n.detect(ctx, member, left) })
	}
	return halves.Wait()
}

func newMember(c config.Config, client *kafka.Client, log *zap.Logger) exchange.Member {
	return exchange.Member{Client: client, Kafka: c.Kafka, Topics: c.Cluster.Topics(c.Kafka.Group), Window: liveWindows(c), Log: log}
}

func (n *Node) aggregate(ctx context.Context, member exchange.Member, left *takeover) error {
	aggregator := &exchange.Aggregator{
		Member: member, CutEvery: parcelInterval,
		Open: func(p kafka.Partition, saved []byte) (exchange.Reducer, error) { return n.reducers.Open(p, saved) },
	}
	if left != nil {
		aggregator.Inherited = left.reducers
	}
	return aggregator.Run(ctx)
}

func (n *Node) detect(ctx context.Context, member exchange.Member, left *takeover) error {
	return member.Detect(ctx, func(ctx context.Context, shard *exchange.Shard, journal checkpoint.Store) error {
		p := n.newPipeline(shard.String(), journal, shard)
		if left != nil {
			p.amend = func(own *state) error {
				p.saveSoon()
				return left.handTo(ctx, shard, own)
			}
		}
		return p.run(ctx)
	})
}

// join returns a member of the group, whose health is from now on the node's.
func (n *Node) join(group kafka.Group) *kafka.Consumer {
	// The folder is locked, so this name is unique among live processes, and a member that had it before is dead.
	if stateDir := n.Config().StateDir; stateDir != "" {
		host, _ := os.Hostname()
		path, _ := filepath.Abs(stateDir)
		group.Instance = host + ":" + path
	}
	group.Console = n.url
	consumer := n.client.Consumer(group)
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.consumers = append(n.consumers, consumer)
	return consumer
}
