package exchange

import (
	"context"
	"slices"

	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/kafka"
)

const maxPartitions = 1024

// Config is the cluster section of the configuration.
type Config struct {
	// Partitions is that of each internal topic, and so the most detectors that can share the work.
	Partitions int `yaml:"partitions"`
	// Standby makes --role all an aggregator and a detector in one process, so that another can take over its state.
	Standby bool `yaml:"standby"`
}

// DefaultConfig suits up to eight detectors.
func DefaultConfig() Config { return Config{Partitions: 8} }

// ShardOf returns the partition of the slices topic that carries a scope.
func (c Config) ShardOf(scope string) int { return shardOf(scope, c.Partitions) }

// Problems lists the bad settings, with keys from the top of the configuration.
func (c Config) Problems(role string, settings kafka.Config) (found problem.List) {
	if role != "all" && role != "aggregate" && role != "detect" {
		found.Addf("role", "%q is not a role; use all, aggregate or detect", role)
	} else if role != "all" || c.Standby {
		found = c.Topics(settings.Group).problems(settings)
	}
	if c.Partitions < 1 || c.Partitions > maxPartitions {
		found.Addf("cluster.partitions", "%d is out of range; use 1 to %d", c.Partitions, maxPartitions)
	}
	return found
}

// Topics are the internal topics of one consumer group.
type Topics struct {
	// Slices carries chunks and marks from aggregators to detectors.
	Slices kafka.Topic
	// Progress holds a journal for each flow partition, and State one for each partition of Slices.
	Progress, State kafka.Topic
}

// Topics names the internal topics after the group.
func (c Config) Topics(group string) Topics {
	// Kafka compacts only closed segments, so they are closed often.
	compacted := map[string]string{"cleanup.policy": "compact", "segment.ms": "600000", "delete.retention.ms": "600000"}
	aWeek := map[string]string{"cleanup.policy": "delete", "retention.ms": "604800000"}
	return Topics{
		Slices:   kafka.Topic{Name: group + "-slices", Partitions: c.Partitions, Settings: aWeek},
		Progress: kafka.Topic{Name: group + "-progress", Partitions: c.Partitions, Settings: compacted},
		State:    kafka.Topic{Name: group + "-state", Partitions: c.Partitions, Settings: compacted},
	}
}

func (t Topics) problems(settings kafka.Config) (found problem.List) {
	for _, name := range []string{t.Progress.Name, t.Slices.Name, t.State.Name} {
		if err := kafka.CheckTopicName(name); err != nil {
			found.Addf("kafka.group", "the internal topics are named after the group, but %v", err)
			break
		}
		if name == settings.AlertTopic || slices.Contains(settings.Topics, name) {
			found.Addf("kafka.group", "its internal topic %s also holds flows or alerts; choose another group", name)
		}
	}
	return found
}

// Require returns a kafka.Group's Prepare that creates the topics, or checks those that exist.
func Require(client *kafka.Client, topics ...kafka.Topic) func(context.Context) error {
	return func(ctx context.Context) error {
		for _, topic := range topics {
			if err := client.Require(ctx, topic); err != nil {
				return err
			}
		}
		return nil
	}
}
