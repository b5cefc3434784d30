package kafka

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// maxReplyBytes is far above any batch that a broker takes.
	maxReplyBytes = 256 << 20
	// metadataWithTopicIDs is the first version of that request to give them. It came with Kafka 2.8.
	metadataWithTopicIDs = 10
	// epochLookupVersion came with Kafka 2.3, so any broker that has topic ids speaks it.
	epochLookupVersion = 3
)

var errEmptyReply = errors.New("the reply does not mention the partition")

// leaderRequest carries a request that kafka-go lacks over kafka-go's connection to a partition's leader.
type leaderRequest struct {
	partition Partition
	request   kmsg.Request
}

// leaderReply makes a reply a protocol.Message.
type leaderReply struct{ kmsg.Response }

//nolint:revive // the library's spelling
func (r leaderRequest) ApiKey() protocol.ApiKey { return protocol.ApiKey(r.request.Key()) }

//nolint:revive // the library's spelling
func (r leaderReply) ApiKey() protocol.ApiKey { return protocol.ApiKey(r.Key()) }

// Broker routes the request as a fetch would be routed.
func (r leaderRequest) Broker(cluster protocol.Cluster) (protocol.Broker, error) {
	partitions := []fetch.RequestPartition{{Partition: int32(r.partition.ID)}}
	route := fetch.Request{Topics: []fetch.RequestTopic{{Topic: r.partition.Topic, Partitions: partitions}}}
	return route.Broker(cluster)
}

// Required asks for RawExchange. A fetch takes the version that kafka-go has agreed on; other requests bring their own.
func (r leaderRequest) Required(versions map[protocol.ApiKey]int16) bool {
	if r.ApiKey() == protocol.Fetch {
		r.request.SetVersion(versions[protocol.Fetch])
	}
	return true
}

// RawExchange has the connection to itself, so any correlation id will do.
func (r leaderRequest) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	formatter := kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))
	if _, err := conn.Write(formatter.AppendRequest(nil, r.request, 0)); err != nil {
		return nil, err
	}
	var header struct{ Size, Correlation uint32 }
	if err := binary.Read(conn, binary.BigEndian, &header); err != nil {
		return nil, err
	}
	size := header.Size - 4
	if size == 0 || size > maxReplyBytes {
		return nil, fmt.Errorf("a reply of %d bytes", size)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(conn, body); err != nil {
		return nil, err
	}
	reply := r.request.ResponseKind()
	if reply.IsFlexible() {
		body = body[1:] // the count of the header's tagged fields, of which Kafka defines none
	}
	return leaderReply{reply}, reply.ReadFrom(body)
}

// askLeader sends a request that the broker may hold for the time of wait.
func (c *Client) askLeader(
	ctx context.Context, p Partition, request kmsg.Request, wait time.Duration,
) (kmsg.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout+wait)
	defer cancel()
	message, err := c.transport.RoundTrip(ctx, c.api.Addr, leaderRequest{partition: p, request: request})
	if err != nil {
		return nil, c.explain(err, "topic "+p.Topic)
	}
	return message.(leaderReply).Response, nil
}

// codeError explains an error code in a reply about a partition. It is nil for code zero.
func (c *Client) codeError(code int16, p Partition) error {
	if code == 0 {
		return nil
	}
	return c.explain(kafka.Error(code), "topic "+p.Topic)
}

// hasTopicIDs asks once, and again after any failure, which may have been an upgrade.
func (c *Client) hasTopicIDs(ctx context.Context, p Partition) (bool, error) {
	if known := c.topicIDs.Load(); known != nil {
		return *known, nil
	}
	message, err := c.askLeader(ctx, p, kmsg.NewPtrApiVersionsRequest(), 0)
	if err != nil {
		return false, err
	}
	has := false
	for _, api := range message.(*kmsg.ApiVersionsResponse).ApiKeys {
		if api.ApiKey == int16(kmsg.Metadata) {
			has = api.MaxVersion >= metadataWithTopicIDs
		}
	}
	c.topicIDs.Store(&has)
	return has, nil
}

// topicID folds the random id that Kafka gives each topic at its creation. It is zero where brokers give none.
func (c *Client) topicID(ctx context.Context, p Partition) (uint64, error) {
	has, err := c.hasTopicIDs(ctx, p)
	if !has {
		return 0, err
	}
	request := &kmsg.MetadataRequest{Version: metadataWithTopicIDs}
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: &p.Topic}}
	message, err := c.askLeader(ctx, p, request, 0)
	if err != nil {
		return 0, err
	}
	topics := message.(*kmsg.MetadataResponse).Topics
	if len(topics) != 1 {
		return 0, c.explain(errEmptyReply, "topic "+p.Topic)
	}
	id := topics[0].TopicID
	return binary.BigEndian.Uint64(id[:8]) ^ binary.BigEndian.Uint64(id[8:]), c.codeError(topics[0].ErrorCode, p)
}

// epochEnd returns the offset at which a leader epoch ends in the present leader's log, or -1 if it cannot tell.
func (c *Client) epochEnd(ctx context.Context, p Partition, epoch int32) (int64, error) {
	partition := kmsg.NewOffsetForLeaderEpochRequestTopicPartition()
	partition.Partition, partition.LeaderEpoch = int32(p.ID), epoch
	request := &kmsg.OffsetForLeaderEpochRequest{
		Version:   epochLookupVersion,
		ReplicaID: -1,
		Topics: []kmsg.OffsetForLeaderEpochRequestTopic{
			{Topic: p.Topic, Partitions: []kmsg.OffsetForLeaderEpochRequestTopicPartition{partition}},
		},
	}
	message, err := c.askLeader(ctx, p, request, 0)
	if err != nil {
		return 0, err
	}
	topics := message.(*kmsg.OffsetForLeaderEpochResponse).Topics
	if len(topics) != 1 || len(topics[0].Partitions) != 1 {
		return 0, c.explain(errEmptyReply, "topic "+p.Topic)
	}
	answer := topics[0].Partitions[0]
	return answer.EndOffset, c.codeError(answer.ErrorCode, p)
}
