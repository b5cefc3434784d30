package service

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// running is a node in this process, on a broker.
type running struct {
	*Node
	t    *testing.T
	logs *observer.ObservedLogs
	// stop returns once the node has stopped, which must be in good order.
	stop func()
}

func start(t *testing.T, c config.Config, role string, onReport func(engine.Report)) *running {
	t.Helper()
	c.Role = role
	return startRole(t, c, RunRole, onReport)
}

func startRole(t *testing.T, c config.Config, role Role, onReport func(engine.Report)) *running {
	t.Helper()
	core, logs := observer.New(zap.InfoLevel)
	node, err := NewNode(Options{Config: c, Log: zap.New(core), OnReport: onReport})
	must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- node.Run(ctx, role, nil) }()
	r := &running{Node: node, t: t, logs: logs, stop: sync.OnceFunc(func() {
		cancel()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	})}
	t.Cleanup(func() {
		r.stop()
		if t.Failed() {
			t.Log(c.Role, "logged", logs.All())
		}
	})
	return r
}

// brokerConfig has a flow topic of two partitions that never go idle, and two shards.
func brokerConfig(t *testing.T, settings kafka.Config) config.Config {
	c := testConfig(t)
	c.Kafka, c.CheckpointInterval, c.Cluster.Partitions = settings, 100*time.Millisecond, 2
	c.Kafka.AlertTopic, c.Kafka.IdleAfter = "", time.Hour
	kafkatest.CreateTopic(t, c.Kafka, c.Kafka.Topics[0], 2)
	return c
}

func withoutFolder(c config.Config) config.Config {
	c.StateDir = ""
	return c
}

// produce writes the flows of attackedOffice that start from one time up to another.
func produce(t *testing.T, c config.Config, from, to time.Time) (records uint64) {
	t.Helper()
	flows := slices.DeleteFunc(slices.Collect(attackedOffice()), func(f ingest.Flow) bool {
		return f.Start.Before(from) || !f.Start.Before(to)
	})
	kafkatest.Produce(t, c.Kafka, c.Kafka.Topics[0], slices.Collect(messages(slices.Values(flows), 1))...)
	return uint64(len(flows))
}

// awaitCommitted waits until the group has committed all of the flow topic.
func awaitCommitted(t *testing.T, c config.Config) {
	t.Helper()
	records := int64(len(kafkatest.Messages(t, c.Kafka, c.Kafka.Topics[0])))
	kafkatest.Eventually(t, "a commit of every record", func() bool {
		offsets := kafkatest.Committed(t, c.Kafka, c.Kafka.Group, c.Kafka.Topics[0])
		return offsets[0]+offsets[1] == records
	})
}

// awaitScored waits until the node has so many monitors, and all have reached a time.
func (r *running) awaitScored(monitors int, until time.Time) {
	r.t.Helper()
	kafkatest.Eventually(r.t, "scoring up to "+until.String(), func() bool {
		all := r.Overview().Monitors
		return len(all) == monitors && !slices.ContainsFunc(all, func(m engine.Status) bool {
			return m.Through.Before(until)
		})
	})
}

func (r *running) logged(text string) int { return r.logs.FilterMessageSnippet(text).Len() }
