package broker

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

// Earliest and Latest stand for the offsets of a partition's two ends.
const (
	Earliest = kafka.FirstOffset
	Latest   = kafka.LastOffset
)

const (
	fetchBytes = 1 << 20
	// batchBytes cuts a fetch into batches that stay in the processor's cache.
	batchBytes = 256 << 10
)

// Position is a place to resume reading. Save both fields.
type Position struct {
	// Offset is that of the next record.
	Offset int64
	// Stamp is the time of the record before it in Unix milliseconds, or zero. It tells a recreated topic from the old one.
	Stamp int64
}

// Record is one Kafka record. Its bytes are reused once the handler returns.
type Record struct {
	Offset     int64
	Time       time.Time
	Key, Value []byte
}

// Batch is the next news of one partition. It may have no records.
type Batch struct {
	Records []Record
	// Next is where reading resumes after these records.
	Next Position
	// Idle says that there has been no record for Config.IdleAfter and that nothing is left to read.
	// It holds until the next batch.
	Idle bool
	// Lost counts the offsets before this batch that the broker deleted before they were read.
	Lost int64
	// Rewound says that the topic was recreated or cut short, and that offsets start again.
	Rewound bool
}

// Handler takes a partition's batches in order. Blocking in it pauses that partition alone.
type Handler func(Batch) error

// cursor reads one partition, without transaction markers and aborted records.
type cursor struct {
	client    *Client
	partition Partition
	at        Position
	end       int64     // the high watermark at the last fetch
	fetched   time.Time // zero after a failure

	batch Batch
	bytes []byte
}

// fetch asks for the next records, and waits a little if there are none. It mends a position that no longer exists.
func (c *cursor) fetch(ctx context.Context, wait time.Duration) (*fetch.ResponsePartition, error) {
	recent := time.Since(c.fetched) < c.client.config.Timeout
	c.fetched = time.Time{}
	if err := c.resolve(ctx); err != nil {
		return nil, err
	}
	if !recent {
		if err := c.verify(ctx); err != nil {
			return nil, err
		}
	}
	reply, err := c.request(ctx, c.at.Offset, fetchBytes, wait)
	if errors.Is(err, kafka.OffsetOutOfRange) {
		if err = c.relocate(ctx); err == nil {
			reply, err = c.request(ctx, c.at.Offset, fetchBytes, wait)
		}
	}
	if err != nil {
		return nil, err
	}
	c.end, c.fetched = reply.HighWatermark, time.Now()
	return reply, nil
}

// resolve turns Earliest or Latest into an offset.
func (c *cursor) resolve(ctx context.Context) error {
	if c.at.Offset >= 0 {
		return nil
	}
	offsets, err := c.client.offsets(ctx, c.at.Offset, c.partition)
	if err == nil {
		c.at = Position{Offset: offsets[c.partition]}
	}
	return err
}

// verify rewinds if the record before the position is not the one that was read there.
func (c *cursor) verify(ctx context.Context) error {
	if c.at.Stamp == 0 {
		return nil
	}
	reply, err := c.request(ctx, c.at.Offset-1, 1, 0)
	if errors.Is(err, kafka.OffsetOutOfRange) {
		return nil
	} else if err != nil {
		return err
	}
	for _, batch := range batchesOf(reply) {
		for record, err := batch.ReadRecord(); err == nil; record, err = batch.ReadRecord() {
			if record.Offset == c.at.Offset-1 && record.Time.UnixMilli() != c.at.Stamp {
				return c.rewind(ctx)
			}
		}
	}
	return nil
}

func (c *cursor) rewind(ctx context.Context) error {
	c.at, c.batch.Rewound = Position{Offset: Earliest}, true
	return c.resolve(ctx)
}

// relocate moves a position that is outside the partition to its first record.
func (c *cursor) relocate(ctx context.Context) error {
	firsts, err := c.client.offsets(ctx, Earliest, c.partition)
	if err != nil {
		return err
	}
	if first := firsts[c.partition]; c.at.Offset < first {
		c.batch.Lost += first - c.at.Offset
		c.at = Position{Offset: first}
		return nil
	}
	ends, err := c.client.Ends(ctx, c.partition)
	if err == nil && c.at.Offset > ends[c.partition] {
		return c.rewind(ctx)
	}
	return err
}

// request goes below kafka.Client.Fetch, whose reply leaves out the aborted transactions.
func (c *cursor) request(ctx context.Context, offset int64, maxBytes int32, wait time.Duration) (*fetch.ResponsePartition, error) {
	ctx, cancel := context.WithTimeout(ctx, c.client.config.Timeout+wait)
	defer cancel()
	message, err := c.client.transport.RoundTrip(ctx, c.client.api.Addr, &fetch.Request{
		ReplicaID: -1, SessionEpoch: -1, IsolationLevel: int8(kafka.ReadCommitted),
		MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: maxBytes,
		Topics: []fetch.RequestTopic{{Topic: c.partition.Topic, Partitions: []fetch.RequestPartition{{
			Partition: int32(c.partition.ID), FetchOffset: offset, PartitionMaxBytes: maxBytes, CurrentLeaderEpoch: -1, LogStartOffset: -1,
		}}}},
	})
	if reply, ok := message.(*fetch.Response); ok && err == nil {
		if len(reply.Topics) != 1 || len(reply.Topics[0].Partitions) != 1 {
			// A broker that enforces a quota answers with nothing.
			err = cmp.Or(kafka.Error(reply.ErrorCode), kafka.ThrottlingQuotaExceeded)
		} else if partition := &reply.Topics[0].Partitions[0]; partition.ErrorCode != 0 {
			err = kafka.Error(partition.ErrorCode)
		} else {
			return partition, nil
		}
	}
	return nil, c.client.explain(err, "topic "+c.partition.Topic)
}

func batchesOf(reply *fetch.ResponsePartition) []protocol.RecordReader {
	if stream, ok := reply.RecordSet.Records.(*protocol.RecordStream); ok {
		return stream.Records
	}
	return nil
}

// deliver hands a reply's records to handle, and moves past them.
func (c *cursor) deliver(reply *fetch.ResponsePartition, handle Handler) error {
	began, batches := c.at.Offset, batchesOf(reply)
	aborted := abortedTransactions(reply.AbortedTransactions)
	for _, batch := range batches {
		hidden := aborted.hides(batch)
		for {
			record, err := batch.ReadRecord()
			if err != nil {
				break // the records are in memory, so this is their end
			}
			c.take(record, hidden)
			if len(c.bytes)+recordOverhead*len(c.batch.Records) >= batchBytes {
				if err := c.flush(handle); err != nil {
					return err
				}
			}
		}
	}
	if len(batches) > 0 && c.at.Offset == began {
		// Compaction has removed the record here, and left its batch.
		c.at = Position{Offset: began + 1}
	}
	return c.flush(handle)
}

func (c *cursor) take(record *protocol.Record, hidden bool) {
	if record.Offset >= c.at.Offset {
		c.at = Position{Offset: record.Offset + 1, Stamp: record.Time.UnixMilli()}
		if !hidden {
			c.batch.Records = append(c.batch.Records, Record{Offset: record.Offset, Time: record.Time, Key: c.copy(record.Key), Value: c.copy(record.Value)})
		}
	}
	for _, pooled := range [...]protocol.Bytes{record.Key, record.Value} {
		if pooled != nil {
			_ = pooled.Close()
		}
	}
}

func (c *cursor) copy(from protocol.Bytes) []byte {
	if from == nil {
		return nil
	}
	start, end := len(c.bytes), len(c.bytes)+from.Len()
	c.bytes = slices.Grow(c.bytes, end-start)[:end]
	_, _ = io.ReadFull(from, c.bytes[start:])
	return c.bytes[start:end:end]
}

func (c *cursor) flush(handle Handler) error {
	c.batch.Next = c.at
	err := handle(c.batch)
	c.batch, c.bytes = Batch{Records: c.batch.Records[:0]}, c.bytes[:0]
	if cap(c.bytes) > 16*batchBytes {
		c.batch.Records, c.bytes = nil, nil
	}
	return err
}

// abortedTransactions are those of a reply whose closing marker is yet to come.
type abortedTransactions []fetch.ResponseTransaction

// hides takes a reply's batches in order, and reports whether each is a marker or part of an aborted transaction.
func (a *abortedTransactions) hides(batch protocol.RecordReader) bool {
	begun := func(producer, offset int64) func(fetch.ResponseTransaction) bool {
		return func(t fetch.ResponseTransaction) bool { return t.ProducerID == producer && t.FirstOffset <= offset }
	}
	switch batch := batch.(type) {
	case *protocol.ControlBatch:
		*a = slices.DeleteFunc(*a, begun(batch.ProducerID, batch.BaseOffset))
		return true
	case *protocol.RecordBatch:
		return batch.Attributes.Transactional() && slices.ContainsFunc(*a, begun(batch.ProducerID, batch.BaseOffset))
	}
	return false
}
