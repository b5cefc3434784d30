package sink

import (
	"context"
	"errors"

	"github.com/flowprism/flowprism/internal/kafka"
)

// kafkaTopic writes to a topic. The key is the incident, so that its alerts share a partition and keep their order.
type kafkaTopic struct {
	client   *kafka.Client
	producer *kafka.Producer
	encode   encoding
}

func openKafka(c Config, options Options) (destination, error) {
	client, err := kafka.NewClient(options.Kafka, options.log())
	if err != nil {
		return nil, err
	}
	return kafkaTopic{client: client, producer: client.Producer(kafka.Topic{Name: c.Topic}), encode: c.encoding()}, nil
}

func (k kafkaTopic) send(ctx context.Context, m message) error {
	value, err := k.encode(m.Alert)
	if err != nil {
		return err
	}
	err = k.producer.Send(ctx, kafka.Message{Key: []byte(m.Incident), Value: value})
	if errors.Is(err, kafka.ErrTooLarge) {
		return &failure{error: err, refused: true}
	}
	return err
}

func (k kafkaTopic) Close() error {
	k.client.Close()
	return nil
}
