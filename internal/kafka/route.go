package kafka

import (
	"context"
	"errors"
	"net"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// router calls a topic missing only on a broker's word. kafka-go routes by the cluster's layout, and while no broker
// has given one it finds no topic at all, so that an outage would pass for a deletion.
type router struct{ *kafka.Transport }

// RoundTrip sends a request to the broker that it is for.
func (r router) RoundTrip(ctx context.Context, cluster net.Addr, request kafka.Request) (kafka.Response, error) {
	reply, err := r.Transport.RoundTrip(ctx, cluster, request)
	unrouted, _ := errors.AsType[*protocol.TopicError](err)
	if unrouted == nil || !errors.Is(unrouted, protocol.ErrNoTopic) {
		return reply, err
	}
	layout, err := r.Transport.RoundTrip(ctx, cluster, &metadata.Request{TopicNames: []string{unrouted.Topic}})
	if err != nil {
		return nil, err
	}
	for _, topic := range layout.(*metadata.Response).Topics {
		if topic.ErrorCode != 0 {
			return nil, kafka.Error(topic.ErrorCode)
		}
	}
	return nil, kafka.LeaderNotAvailable // the layout has only just come, so the next attempt will do
}
