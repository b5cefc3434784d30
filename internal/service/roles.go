package service

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/exchange"
)

// parcelPatience is as long as a commit every 30 s allows: the fewer the parcels, the fewer links are sent twice.
const parcelPatience = 25 * time.Second

// RunRole is the Role that the node's configuration names.
func RunRole(ctx context.Context, node *Node) error {
	config := node.Config()
	if config.Role == "all" && !config.Cluster.Standby {
		return RunAll(ctx, node)
	}
	// Nothing is kept in the folder, but its lock proves that a member which had it before is dead.
	var instance string
	if config.StateDir != "" {
		dir, err := checkpoint.Open(config.StateDir, node.log)
		if err != nil {
			return err
		}
		defer dir.Close()
		instance = instanceName(config.StateDir)
	}
	member := exchange.Node{
		Client: node.client, Kafka: config.Kafka, Topics: config.Cluster.Topics(config.Kafka.Group),
		Window: liveWindows(config), Log: node.log, OnCommit: node.NoteCommit,
		Join: func(group kafka.Group) *kafka.Consumer {
			group.Instance = instance
			return node.Consumer(group)
		},
	}
	halves, ctx := errgroup.WithContext(ctx)
	if config.Role != "detect" {
		halves.Go(func() error { return node.aggregate(ctx, member) })
	}
	if config.Role != "aggregate" {
		halves.Go(func() error { return node.detect(ctx, member) })
	}
	return halves.Wait()
}

func (n *Node) aggregate(ctx context.Context, member exchange.Node) error {
	member.SaveEvery = parcelPatience
	return exchange.NewAggregator(member, func(source kafka.Partition, saved []byte) (exchange.Reducer, error) {
		return n.NewReducer(source, saved)
	}).Run(ctx)
}

func (n *Node) detect(ctx context.Context, member exchange.Node) error {
	member.SaveEvery = n.Config().CheckpointInterval
	return exchange.Detector{
		Node:   member,
		Open:   func(saved []byte) (exchange.Detection, error) { return n.OpenDetection(saved) },
		OnSave: func(bytes int64) { n.NoteCheckpoint(bytes, nil) },
	}.Run(ctx)
}
