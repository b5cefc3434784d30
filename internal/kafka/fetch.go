package kafka

import (
	"context"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// starvedTimeouts is for how many timeouts a quota may withhold every record before that is a fault.
const starvedTimeouts = 6

// fetchRequest asks for the batches from the one that holds the offset on.
type fetchRequest struct {
	partition Partition
	offset    int64
	// The broker holds the request for up to wait, until it has minBytes.
	wait     time.Duration
	minBytes int32
	// single asks for one batch alone.
	single bool
	// batchBytes is the size that the batches are expected to have, or zero.
	batchBytes int
}

// fetchReply has its records still packed. kafka-go's own fetch would unpack them all at once and without a limit,
// and drop the offsets of empty batches and the list of aborted transactions.
type fetchReply struct {
	batches []recordBatch
	// lastStable is where reading must stop. It is below highWatermark while a transaction is open.
	lastStable, highWatermark int64
	// sent is when the request went out.
	sent time.Time
}

// fetch waits out a quota, under which a broker answers at once with no partition and a time to pause.
func (c *Client) fetch(ctx context.Context, request fetchRequest) (fetchReply, error) {
	patience := starvedTimeouts * c.config.Timeout
	for began := time.Now(); time.Since(began) < patience; {
		if err := c.throttle.wait(ctx); err != nil {
			return fetchReply{}, err
		}
		sent := time.Now()
		wire := request.encode(c.throttle.fetchLimit(request.batchBytes))
		message, err := c.askLeader(ctx, request.partition, wire, request.wait)
		if err != nil {
			return fetchReply{}, err
		}
		response := message.(*kmsg.FetchResponse)
		pause := time.Duration(response.ThrottleMillis) * time.Millisecond
		c.throttle.pause(pause)
		withheld := pause > 0 && response.ErrorCode == 0 && len(response.Topics) == 0
		if !withheld {
			return c.decodeFetch(response, request.partition, sent)
		}
	}
	return fetchReply{}, faultf(nil, "Kafka's quota lets no records of topic %s through; "+
		"raise consumer_byte_rate for this user, or for the client id %s", request.partition.Topic, clientID)
}

func (r fetchRequest) encode(maxBytes int32) *kmsg.FetchRequest {
	if r.single {
		maxBytes = oneBatch
	}
	partition := kmsg.NewFetchRequestTopicPartition()
	partition.Partition = int32(r.partition.ID)
	partition.FetchOffset = r.offset
	partition.PartitionMaxBytes = maxBytes

	request := kmsg.NewPtrFetchRequest()
	request.IsolationLevel = int8(kafka.ReadCommitted)
	request.MaxWaitMillis = int32(r.wait.Milliseconds())
	request.MinBytes = min(max(r.minBytes, 1), maxBytes)
	request.MaxBytes = maxBytes
	request.Topics = []kmsg.FetchRequestTopic{
		{Topic: r.partition.Topic, Partitions: []kmsg.FetchRequestTopicPartition{partition}},
	}
	return request
}

func (c *Client) decodeFetch(response *kmsg.FetchResponse, p Partition, sent time.Time) (fetchReply, error) {
	if err := c.codeError(response.ErrorCode, p); err != nil {
		return fetchReply{}, err
	}
	if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1 {
		return fetchReply{}, c.explain(errEmptyReply, "topic "+p.Topic)
	}
	share := response.Topics[0].Partitions[0]
	if err := c.codeError(share.ErrorCode, p); err != nil {
		return fetchReply{}, err
	}
	// Damage after a sound batch is met again at the start of the next reply.
	batches, err := splitBatches(share.RecordBatches, share.AbortedTransactions)
	if err != nil && len(batches) == 0 {
		return fetchReply{}, c.explain(err, "topic "+p.Topic)
	}
	reply := fetchReply{batches: batches, sent: sent}
	reply.lastStable, reply.highWatermark = share.LastStableOffset, share.HighWatermark
	if reply.lastStable < 0 { // from a broker without transactions
		reply.lastStable = reply.highWatermark
	}
	if len(batches) > 0 {
		reply.lastStable = max(reply.lastStable, batches[len(batches)-1].end())
	}
	return reply, nil
}
