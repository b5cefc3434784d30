package kafka

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

// maxReplyBytes is far above any batch that a broker takes.
const maxReplyBytes = 256 << 20

// rawFetch is kafka-go's request with a reply whose records are left packed. The library would unpack them all
// at once and without a limit, and drop the offsets of empty batches.
type rawFetch struct {
	fetch.Request
	version int16
}

type fetchReply struct {
	ThrottleTime int32 `kafka:"min=v1,max=v11"`
	ErrorCode    int16 `kafka:"min=v7,max=v11"`
	Session      int32 `kafka:"min=v7,max=v11"`
	Topics       []struct {
		Name       string    `kafka:"min=v0,max=v11"`
		Partitions []fetched `kafka:"min=v0,max=v11"`
	} `kafka:"min=v0,max=v11"`
}

// fetched is one partition's share of a reply.
type fetched struct {
	Partition     int32                       `kafka:"min=v0,max=v11"`
	ErrorCode     int16                       `kafka:"min=v0,max=v11"`
	HighWatermark int64                       `kafka:"min=v0,max=v11"`
	LastStable    int64                       `kafka:"min=v4,max=v11"`
	LogStart      int64                       `kafka:"min=v5,max=v11"`
	Aborted       []fetch.ResponseTransaction `kafka:"min=v4,max=v11"`
	ReadReplica   int32                       `kafka:"min=v11,max=v11"`
	Batches       []byte                      `kafka:"min=v0,max=v11"`
}

// ApiKey makes the reply a protocol.Message.
func (*fetchReply) ApiKey() protocol.ApiKey { return protocol.Fetch } //nolint:revive // the library's spelling

// Required is the first half of protocol.RawExchanger.
func (f *rawFetch) Required(versions map[protocol.ApiKey]int16) bool {
	f.version = versions[protocol.Fetch]
	return true
}

// RawExchange has the connection to itself, so any correlation id will do.
func (f *rawFetch) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	if err := protocol.WriteRequest(conn, f.version, 0, clientID, &f.Request); err != nil {
		return nil, err
	}
	var frame struct{ Size, Correlation uint32 }
	if err := binary.Read(conn, binary.BigEndian, &frame); err != nil {
		return nil, err
	}
	size := frame.Size - 4
	if size > maxReplyBytes {
		return nil, fmt.Errorf("a reply of %d bytes", size)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(conn, body); err != nil {
		return nil, err
	}
	reply := new(fetchReply)
	return reply, protocol.Unmarshal(body, f.version, reply)
}

// fetch returns the batches from the one that holds the offset on. It waits a little if there are none.
func (c *Client) fetch(ctx context.Context, from Partition, offset int64, maxBytes int32, wait time.Duration) ([]recordBatch, int64, error) {
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout+wait)
	defer cancel()
	message, err := c.transport.RoundTrip(ctx, c.api.Addr, &rawFetch{Request: fetch.Request{
		ReplicaID: -1, SessionEpoch: -1, IsolationLevel: int8(kafka.ReadCommitted),
		MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: maxBytes,
		Topics: []fetch.RequestTopic{{Topic: from.Topic, Partitions: []fetch.RequestPartition{{
			Partition: int32(from.ID), FetchOffset: offset, PartitionMaxBytes: maxBytes, CurrentLeaderEpoch: -1, LogStartOffset: -1,
		}}}},
	}})
	if reply, ok := message.(*fetchReply); ok && err == nil {
		if len(reply.Topics) != 1 || len(reply.Topics[0].Partitions) != 1 {
			// A broker that enforces a quota answers with nothing.
			err = cmp.Or(kafka.Error(reply.ErrorCode), kafka.ThrottlingQuotaExceeded)
		} else if share := reply.Topics[0].Partitions[0]; share.ErrorCode != 0 {
			err = kafka.Error(share.ErrorCode)
		} else {
			var batches []recordBatch
			if batches, err = splitBatches(share.Batches, share.Aborted); len(batches) > 0 || err == nil {
				return batches, share.HighWatermark, nil
			}
		}
	}
	return nil, 0, c.explain(err, "topic "+from.Topic)
}
