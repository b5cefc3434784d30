// Package kafkatest gives tests a Kafka broker: the one at $FLOWPRISM_TEST_BROKER, or else an embedded one.
package kafkatest

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/embedded"
)

// Config points at a broker. Its flow topic, alert topic and group have names that no other test has,
// and do not exist yet. Partitions go idle after a second.
func Config(t testing.TB) kafka.Config {
	t.Helper()
	address := os.Getenv("FLOWPRISM_TEST_BROKER")
	if address == "" {
		_, config := Embedded(t)
		return config
	}
	config := configFor(address)
	config.SessionTimeout = 6 * time.Second // the least that Kafka allows by default
	t.Cleanup(func() { deleteTopics(config) })
	return config
}

// Embedded is Config for tests that need a broker of their own, to break it.
func Embedded(t testing.TB, options ...kfake.Opt) (*embedded.Broker, kafka.Config) {
	t.Helper()
	server, err := embedded.Start(options...)
	must(t, err)
	t.Cleanup(server.Close)
	config := configFor(server.ListenAddrs()[0])
	config.SessionTimeout = 3 * time.Second
	return server, config
}

func configFor(address string) kafka.Config {
	config := kafka.DefaultConfig()
	config.Brokers, config.IdleAfter = []string{address}, time.Second
	config.Group = "test-" + strings.ToLower(rand.Text()[:12])
	config.Topics, config.AlertTopic = []string{config.Group + "-flows"}, config.Group+"-alerts"
	return config
}

// Client returns a client that is closed when the test ends.
func Client(t testing.TB, config kafka.Config) *kafka.Client {
	t.Helper()
	client, err := kafka.NewClient(config, zap.NewNop())
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

// CreateTopic returns the new topic's partitions.
func CreateTopic(t testing.TB, config kafka.Config, topic string, partitions int) []kafka.Partition {
	t.Helper()
	created, err := Client(t, config).Ensure(t.Context(), kafka.Topic{Name: topic, Partitions: partitions})
	must(t, err)
	return created
}

// Produce writes the values to the topic's partitions in turn. A missing topic is created with 4.
func Produce(t testing.TB, config kafka.Config, topic string, values ...[]byte) {
	t.Helper()
	messages := make([]kafka.Message, len(values))
	for i, value := range values {
		messages[i].Value = value
	}
	client := Client(t, config)
	defer client.Close()
	must(t, client.Producer(kafka.Topic{Name: topic, Partitions: 4}).Send(t.Context(), messages...))
}

// Messages returns what a topic holds now, partition by partition. A missing topic holds nothing.
func Messages(t testing.TB, config kafka.Config, topic string) (messages []kafka.Message) {
	t.Helper()
	config.Topics, config.From = []string{topic}, "earliest"
	client := Client(t, config)
	defer client.Close()
	err := client.Browse(t.Context(), false, func(_ kafka.Partition, batch kafka.Batch) error {
		for _, record := range batch.Records {
			messages = append(messages, kafka.Message{Key: bytes.Clone(record.Key), Value: bytes.Clone(record.Value)})
		}
		return nil
	})
	if !errors.Is(err, kafka.ErrNoTopic) {
		must(t, err)
	}
	return messages
}

// Committed returns a group's offsets on a topic, by partition number.
func Committed(t testing.TB, config kafka.Config, group, topic string) map[int]int64 {
	t.Helper()
	admin, hangUp := Admin(config)
	defer hangUp()
	reply, err := admin.OffsetFetch(t.Context(), &kafkago.OffsetFetchRequest{GroupID: group})
	must(t, err)
	offsets := map[int]int64{}
	for _, partition := range reply.Topics[topic] {
		if partition.CommittedOffset >= 0 {
			offsets[partition.Partition] = partition.CommittedOffset
		}
	}
	return offsets
}

// DeleteTopic returns once the broker, which learns of it after the controller, no longer lists the topic.
func DeleteTopic(t testing.TB, config kafka.Config, topic string) {
	t.Helper()
	admin, hangUp := Admin(config)
	defer hangUp()
	_, err := admin.DeleteTopics(t.Context(), &kafkago.DeleteTopicsRequest{Topics: []string{topic}})
	must(t, err)
	Eventually(t, "the topic to go", func() bool {
		client := Client(t, config)
		defer client.Close()
		_, err := client.Partitions(t.Context(), topic)
		return errors.Is(err, kafka.ErrNoTopic)
	})
}

// DeleteRecords deletes what lies before the offsets, by partition number, as retention would.
func DeleteRecords(t testing.TB, config kafka.Config, topic string, before map[int]int64) {
	t.Helper()
	client, err := kgo.NewClient(kgo.SeedBrokers(config.Brokers...)) // kafka-go lacks this request
	must(t, err)
	defer client.Close()
	request := kmsg.NewPtrDeleteRecordsRequest()
	request.Topics = []kmsg.DeleteRecordsRequestTopic{{Topic: topic}}
	for id, offset := range before {
		partition := kmsg.DeleteRecordsRequestTopicPartition{Partition: int32(id), Offset: offset}
		request.Topics[0].Partitions = append(request.Topics[0].Partitions, partition)
	}
	reply, err := request.RequestWith(t.Context(), client)
	must(t, err)
	for _, topic := range reply.Topics {
		for _, partition := range topic.Partitions {
			must(t, kerr.ErrorForCode(partition.ErrorCode))
		}
	}
}

// Admin returns a bare client without TLS or SASL, for requests that the product never makes.
func Admin(config kafka.Config) (admin *kafkago.Client, hangUp func()) {
	transport := &kafkago.Transport{}
	admin = &kafkago.Client{Addr: kafkago.TCP(config.Brokers...), Transport: transport, Timeout: 30 * time.Second}
	return admin, transport.CloseIdleConnections
}

// deleteTopics removes the topics that are named after the test's group.
func deleteTopics(config kafka.Config) {
	admin, hangUp := Admin(config)
	defer hangUp()
	listed, err := admin.Metadata(context.Background(), &kafkago.MetadataRequest{})
	if err != nil {
		return
	}
	var request kafkago.DeleteTopicsRequest
	for _, topic := range listed.Topics {
		if strings.HasPrefix(topic.Name, config.Group) {
			request.Topics = append(request.Topics, topic.Name)
		}
	}
	_, _ = admin.DeleteTopics(context.Background(), &request)
}

// Eventually waits for a condition, and fails the test if it does not hold within two minutes.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(min(20*time.Millisecond+time.Since(began)/10, time.Second)) {
		if time.Since(began) > 2*time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
