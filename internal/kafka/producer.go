package kafka

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"
)

const (
	// maxBatchBytes stays under the brokers' default limit of 1 MiB.
	maxBatchBytes = 900 << 10
	// recordOverhead bounds what Kafka adds to a record's key and value.
	recordOverhead = 24
)

// Message is a record to write. A nil Value deletes its key from a compacted topic.
type Message struct{ Key, Value []byte }

// Producer writes to one topic, which it creates if it is missing. It is safe for concurrent use.
type Producer struct {
	client *Client
	topic  Topic
	turn   atomic.Uint64
}

// Producer returns a producer that needs no closing.
func (c *Client) Producer(topic Topic) *Producer { return &Producer{client: c, topic: topic} }

// Send returns once all in-sync replicas hold the messages. A key picks the partition as it does in Kafka's own
// client; messages without one take turns. After an error some may have been written, and a retry can repeat them.
func (p *Producer) Send(ctx context.Context, messages ...Message) error {
	partitions, err := p.client.Ensure(ctx, p.topic)
	if err != nil {
		p.client.refresh()
		return err
	}
	shares := make([][]Message, len(partitions))
	for _, message := range messages {
		id := p.choose(message, len(shares))
		shares[id] = append(shares[id], message)
	}
	var writers errgroup.Group
	for id, share := range shares {
		writers.Go(func() error {
			_, err := p.client.Append(ctx, partitions[id], share...)
			return err
		})
	}
	return writers.Wait()
}

func (p *Producer) choose(message Message, partitions int) int {
	if message.Key != nil {
		return PartitionOf(message.Key, partitions)
	}
	turn := p.turn.Add(1) - 1
	return int(turn % uint64(partitions))
}

// PartitionOf returns the partition, out of count, that a key belongs to.
func PartitionOf(key []byte, count int) int {
	ids := make([]int, count)
	for i := range ids {
		ids[i] = i
	}
	return kafka.Murmur2Balancer{Consistent: true}.Balance(kafka.Message{Key: key}, ids...)
}

// Append writes messages to one partition in order, as Send does, and returns the offset of the last.
func (c *Client) Append(ctx context.Context, to Partition, messages ...Message) (last int64, err error) {
	for len(messages) > 0 && err == nil {
		count := batchLength(messages)
		err = c.retry(ctx, func() (err error) {
			last, err = c.produce(ctx, to, messages[:count])
			return err
		})
		messages = messages[count:]
	}
	return last, err
}

// batchLength is how many of the messages fit into one batch. It is at least one.
func batchLength(messages []Message) int {
	size := 0
	for i, message := range messages {
		size += len(message.Key) + len(message.Value) + recordOverhead
		if size > maxBatchBytes {
			return max(i, 1)
		}
	}
	return len(messages)
}

func (c *Client) produce(ctx context.Context, to Partition, messages []Message) (last int64, err error) {
	if err := c.throttle.wait(ctx); err != nil {
		return 0, err
	}
	records := make([]kafka.Record, len(messages))
	now := time.Now()
	for i, message := range messages {
		records[i] = kafka.Record{Time: now, Key: kafka.NewBytes(message.Key), Value: kafka.NewBytes(message.Value)}
	}
	compression, _ := c.config.compression()
	reply, err := c.api.Produce(ctx, &kafka.ProduceRequest{
		Topic:        to.Topic,
		Partition:    to.ID,
		RequiredAcks: kafka.RequireAll,
		Compression:  compression,
		Records:      kafka.NewRecordReader(records...),
	})
	if err != nil {
		return 0, c.explain(err, "topic "+to.Topic)
	}
	c.throttle.pause(reply.Throttle)
	if reply.Error != nil {
		return 0, c.explain(reply.Error, "topic "+to.Topic)
	}
	return reply.BaseOffset + int64(len(messages)) - 1, nil
}
