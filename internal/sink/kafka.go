package sink

import (
	"context"
	"errors"

	"github.com/flowprism/flowprism/internal/broker"
)

// kafka writes to a topic. The key is the incident, so that its alerts share a partition and keep their order.
type kafka struct {
	client   *broker.Client
	producer *broker.Producer
	encode   encoding
}

func openKafka(c Config, options Options) (destination, error) {
	client, err := broker.NewClient(options.Kafka, options.log())
	if err != nil {
		return nil, err
	}
	return kafka{client: client, producer: client.Producer(broker.Topic{Name: c.Topic}), encode: c.encoding()}, nil
}

func (k kafka) send(ctx context.Context, m message) error {
	value, err := k.encode(m.Alert)
	if err != nil {
		return err
	}
	err = k.producer.Send(ctx, broker.Message{Key: []byte(m.Incident), Value: value})
	if errors.Is(err, broker.ErrTooLarge) {
		return &failure{error: err, refused: true}
	}
	return err
}

func (k kafka) Close() error {
	k.client.Close()
	return nil
}
