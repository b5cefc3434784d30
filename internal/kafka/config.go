// Package kafka is all the Kafka client work: connections, consumer groups and producers.
package kafka

import (
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/flowprism/flowprism/internal/config/problem"
)

// Config is the kafka section of the configuration.
type Config struct {
	Brokers    []string `yaml:"brokers"`
	Topics     []string `yaml:"topics"`
	AlertTopic string   `yaml:"alert_topic"`
	Group      string   `yaml:"group"`
	// From is where a group without a committed offset starts: earliest or latest.
	From string `yaml:"from"`
	// IdleAfter is how long a partition with nothing left to read holds the others back.
	IdleAfter time.Duration `yaml:"idle_after"`
	// Timeout bounds each request.
	Timeout time.Duration `yaml:"timeout"`
	// SessionTimeout is how long the group waits for a member that has gone silent.
	SessionTimeout time.Duration `yaml:"session_timeout"`
	// Compression is that of what is written: none, gzip, snappy, lz4 or zstd. Any is read.
	Compression string `yaml:"compression"`

	TLS  TLS  `yaml:"tls"`
	SASL SASL `yaml:"sasl"`
}

// DefaultConfig suits a broker on this machine that goflow2 writes to.
func DefaultConfig() Config {
	return Config{
		Brokers:        []string{"127.0.0.1:9092"},
		Topics:         []string{"flow-messages"},
		AlertTopic:     "flowprism-alerts",
		Group:          "flowprism",
		From:           "earliest",
		IdleAfter:      30 * time.Second,
		Timeout:        10 * time.Second,
		SessionTimeout: 10 * time.Second,
		Compression:    "lz4",
	}
}

func (c Config) compression() (codec kafka.Compression, known bool) {
	codecs := map[string]kafka.Compression{
		"none": 0, "gzip": kafka.Gzip, "snappy": kafka.Snappy, "lz4": kafka.Lz4, "zstd": kafka.Zstd,
	}
	codec, known = codecs[c.Compression]
	return codec, known
}

var topicName = regexp.MustCompile(`^[a-zA-Z0-9._-]{1,249}$`)

// CheckTopicName says what is wrong with a name that Kafka would refuse.
func CheckTopicName(name string) error {
	if !topicName.MatchString(name) || name == "." || name == ".." {
		return fmt.Errorf("%q is not a topic name; use up to 249 letters, digits, dots, dashes and underscores", name)
	}
	return nil
}

// Problems lists the bad settings.
func (c Config) Problems() (found problem.List) {
	if len(c.Brokers) == 0 {
		found.Addf("brokers", "there is no broker; give one or more as HOST:PORT")
	}
	for _, address := range c.Brokers {
		_, port, _ := net.SplitHostPort(address)
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			found.Addf("brokers", "%q is not HOST:PORT, such as kafka:9092", address)
		}
	}
	found = append(found, c.topicProblems()...)
	if c.Group == "" {
		found.Addf("group", "the consumer group has no name; give one, such as flowprism")
	}
	if c.From != "earliest" && c.From != "latest" {
		found.Addf("from", "%q is not a place to start; use earliest or latest", c.From)
	}
	if _, known := c.compression(); !known {
		found.Addf("compression", "%q is not a compression; use none, gzip, snappy, lz4 or zstd", c.Compression)
	}
	within := func(key string, value, least time.Duration) {
		if value < least || value > time.Hour {
			found.Addf(key, "%v is out of range; use %v to 1h", value, least)
		}
	}
	within("idle_after", c.IdleAfter, 10*time.Millisecond)
	within("timeout", c.Timeout, 100*time.Millisecond)
	within("session_timeout", c.SessionTimeout, time.Second)
	found.Nest("tls", c.TLS.problems())
	found.Nest("sasl", c.SASL.problems())
	return found
}

func (c Config) topicProblems() (found problem.List) {
	if len(c.Topics) == 0 {
		found.Addf("topics", "there is no topic; name one or more that hold flows")
	}
	for i, topic := range c.Topics {
		if err := CheckTopicName(topic); err != nil {
			found.Addf("topics", "%v", err)
		} else if slices.Contains(c.Topics[:i], topic) {
			found.Addf("topics", "%q is listed twice; remove one", topic)
		}
	}
	if err := CheckTopicName(c.AlertTopic); err != nil && c.AlertTopic != "" {
		found.Addf("alert_topic", "%v", err)
	} else if slices.Contains(c.Topics, c.AlertTopic) {
		found.Addf("alert_topic", "%q also holds the flows; give the alerts a topic of their own", c.AlertTopic)
	}
	return found
}
