package main

import (
	"github.com/spf13/pflag"

	"github.com/flowprism/flowprism/internal/config"
)

// topicFlags say where the flows are.
func topicFlags(flags *pflag.FlagSet, c *config.Config) {
	flags.StringSliceVar(&c.Kafka.Brokers, "brokers", c.Kafka.Brokers, "Kafka brokers, as `HOST:PORT,…`")
	flags.StringSliceVar(&c.Kafka.Topics, "topic", c.Kafka.Topics, "`topic` that holds the flows; may be a list")
}

// fromFlag says where reading starts.
func fromFlag(flags *pflag.FlagSet, c *config.Config) {
	flags.StringVar(&c.Kafka.From, "from", c.Kafka.From,
		"`end` of the topic to start at when no progress is saved: earliest or latest")
}

// kafkaFlags are all those of a member of the consumer group.
func kafkaFlags(flags *pflag.FlagSet, c *config.Config) {
	topicFlags(flags, c)
	fromFlag(flags, c)
	flags.StringVar(&c.Kafka.AlertTopic, "alert-topic", c.Kafka.AlertTopic,
		"`topic` to write alerts to; empty for none")
	flags.StringVar(&c.Kafka.Group, "group", c.Kafka.Group, "`name` of the consumer group")
	flags.StringVar(&c.Role, "role", c.Role, "`part` of the work that this process does: all, aggregate or detect")
}
