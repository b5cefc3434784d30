// Package broker is all the Kafka client work: connections, consumer groups and producers.
package broker

import "github.com/flowprism/flowprism/internal/config/problem"

// Config is the kafka section of the configuration.
type Config struct {
	Brokers    []string `yaml:"brokers"`
	Topics     []string `yaml:"topics"`
	AlertTopic string   `yaml:"alert_topic"`
	Group      string   `yaml:"group"`
	// From is where a group without a committed offset starts: earliest or latest.
	From string `yaml:"from"`
}

// DefaultConfig suits a broker on this machine that goflow2 writes to.
func DefaultConfig() Config {
	return Config{
		Brokers:    []string{"127.0.0.1:9092"},
		Topics:     []string{"flow-messages"},
		AlertTopic: "flowprism-alerts",
		Group:      "flowprism",
		From:       "earliest",
	}
}

// Problems lists the bad settings.
func (c Config) Problems() (found problem.List) {
	if c.From != "earliest" && c.From != "latest" {
		found.Addf("from", "%q is not a place to start; use earliest or latest", c.From)
	}
	return found
}
