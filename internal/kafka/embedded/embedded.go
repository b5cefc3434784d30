// Package embedded runs a broker that speaks Kafka's protocol inside this process, for the demo and for tests.
package embedded

import (
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/flowprism/flowprism/internal/kafka"
)

// Broker listens on a free port of 127.0.0.1, and keeps its records in memory. Close stops it.
type Broker struct{ *kfake.Cluster }

// Start runs a broker whose topics get 4 partitions unless they ask otherwise.
func Start(options ...kfake.Opt) (*Broker, error) {
	defaults := []kfake.Opt{
		kfake.NumBrokers(1),
		kfake.DefaultNumPartitions(4),
		kfake.GroupMinSessionTimeout(time.Second),
	}
	cluster, err := kfake.NewCluster(append(defaults, options...)...)
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	return &Broker{cluster}, nil
}

// Config is the default configuration, pointed at this broker.
func (b *Broker) Config() kafka.Config {
	config := kafka.DefaultConfig()
	config.Brokers = b.ListenAddrs()
	return config
}
