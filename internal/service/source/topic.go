package source

import (
	"bytes"
	"context"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/kafka"
)

const (
	// headLength covers a title, or Zeek's eight lines before the first row.
	headLength  = 16
	headTimeout = 10 * time.Second
)

// Topic is ingest.NewTopic for a topic that, if it must, looks for its header at the start of each partition.
func Topic(ctx context.Context, client *kafka.Client, name string, options ingest.Options) (*ingest.Topic, error) {
	return ingest.NewTopic(name, options, func() [][]byte { return heads(ctx, client, name) })
}

// heads returns what it could read. Whoever reads the topic itself reports any trouble with it.
func heads(ctx context.Context, client *kafka.Client, topic string) (messages [][]byte) {
	ctx, cancel := context.WithTimeout(ctx, headTimeout)
	defer cancel()
	partitions, err := client.Partitions(ctx, topic)
	if err != nil {
		return nil
	}
	ends, err := client.Ends(ctx, partitions...)
	if err != nil {
		return nil
	}
	for _, p := range partitions {
		if ends[p] == 0 {
			continue
		}
		limit := len(messages) + headLength
		// A header is at the start or has been deleted, so the first fetch is enough.
		_ = client.ReadRange(ctx, p, kafka.Earliest, 1, func(batch kafka.Batch) error {
			for _, record := range batch.Records[:min(len(batch.Records), limit-len(messages))] {
				messages = append(messages, bytes.Clone(record.Value))
			}
			return nil
		})
	}
	return messages
}
