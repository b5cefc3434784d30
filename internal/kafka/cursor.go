package kafka

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"
)

// Earliest and Latest stand for the offsets of a partition's two ends.
const (
	Earliest = kafka.FirstOffset
	Latest   = kafka.LastOffset
)

const (
	// batchBytes cuts a fetch into batches that stay in the processor's cache.
	batchBytes = 256 << 10
	// streamBytes is what a fetch waits for while records keep coming, so that headers add little to the download.
	streamBytes = 8 << 10
	// recreationTime is the shortest pause in which a topic could be deleted, made again and filled past an offset.
	recreationTime = 20 * time.Millisecond
	// A reply that comes this much after its time may have lain unread, while the process was suspended.
	overdueTime = time.Second
)

// Position is a place to resume reading. Save every field; zero stands for unknown in all but Offset.
type Position struct {
	// Offset is that of the next record.
	Offset int64
	// Stamp is the time of the record before it in Unix milliseconds, which shows whether that record is still there.
	Stamp int64
	// TopicID tells a recreated topic from one that has lost its tail.
	TopicID uint64
	// Epoch is the leader epoch of the record before it, by which a broker can say where a lost tail began.
	Epoch int32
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
	// CaughtUp says that nothing was left to read after these records when they were fetched.
	// What lies behind an open transaction cannot be read yet.
	CaughtUp bool
	// Idle says that there has been no record for Config.IdleAfter and that nothing is left to read.
	// It holds until the next batch.
	Idle bool
	// Lost counts the offsets that were passed over: the broker had deleted them, or their records are unreadable.
	Lost int64
	// Rewound says that offsets have gone back, because the topic was recreated or has lost its tail.
	Rewound bool
}

// Handler takes a partition's batches in order. Blocking in it pauses that partition alone.
type Handler func(Batch) error

// cursor reads one partition, without transaction markers and aborted records.
type cursor struct {
	client    *Client
	partition Partition
	at        Position
	// follows says that the reader stays for records to come, so that it can wait for a few more.
	follows bool

	// The log's ends at the last fetch. Reading stops at lastStable.
	lastStable, highWatermark int64
	topicID                   uint64    // at the last check
	fetched                   time.Time // zero at first, and after a failure
	gap                       bool      // the topic could have been recreated unseen since it was last checked
	streaming                 bool      // the last fetch brought records
	meanBatchBytes            int

	batch   Batch
	size    int // of batch
	scratch bytes.Buffer
}

// fetch asks for the next records, and waits a little if there are none. It mends a position that no longer exists.
func (c *cursor) fetch(ctx context.Context) ([]recordBatch, error) {
	watched := c.fetched
	c.fetched = time.Time{}
	if watched.IsZero() {
		if err := c.resume(ctx); err != nil {
			return nil, err
		}
		watched = time.Now()
	}
	reply, err := c.fetchInRange(ctx)
	if err != nil {
		return nil, err
	}
	c.at.TopicID = c.topicID // only now is the position known to lie in that topic
	received := time.Now()
	overdue := received.Sub(reply.sent) > c.client.fetchWait()+overdueTime
	c.gap = c.gap || overdue || reply.sent.Sub(watched) > recreationTime

	batches, err := c.continuing(ctx, reply.batches)
	if err != nil {
		return nil, err
	}
	c.lastStable, c.highWatermark = reply.lastStable, reply.highWatermark
	c.fetched, c.streaming = received, len(batches) > 0
	if c.streaming {
		c.meanBatchBytes = meanBytes(batches)
	}
	return batches, nil
}

func (c *cursor) resume(ctx context.Context) error {
	if err := c.resolve(ctx); err != nil {
		return err
	}
	return c.checkLog(ctx, afterInterruption)
}

// resolve turns Earliest or Latest into an offset.
func (c *cursor) resolve(ctx context.Context) error {
	if c.at.Offset >= 0 {
		return nil
	}
	offset, err := c.client.offset(ctx, c.partition, c.at.Offset, kafka.ReadCommitted)
	if err == nil {
		c.at = Position{Offset: offset}
	}
	return err
}

func (c *cursor) fetchInRange(ctx context.Context) (fetchReply, error) {
	request := fetchRequest{
		partition: c.partition, offset: c.at.Offset, wait: c.client.fetchWait(), batchBytes: c.meanBatchBytes,
	}
	caughtUp := c.at.Offset >= c.lastStable
	if c.follows && c.streaming && caughtUp {
		request.minBytes = streamBytes
	}
	reply, err := c.client.fetch(ctx, request)
	if !errors.Is(err, kafka.OffsetOutOfRange) {
		return reply, err
	}
	if err := c.relocate(ctx); err != nil {
		return reply, err
	}
	request.offset = c.at.Offset
	return c.client.fetch(ctx, request)
}

// continuing returns the batches if they continue the log that was read. If not, it moves the position back.
func (c *cursor) continuing(ctx context.Context, batches []recordBatch) ([]recordBatch, error) {
	if len(batches) == 0 {
		return nil, nil
	}
	from := c.at.Offset
	newLeader := c.at.Stamp != 0 && batches[0].epoch() != c.at.Epoch
	var err error
	switch {
	case newLeader:
		err = c.checkLog(ctx, afterInterruption)
	case c.gap:
		err = c.checkLog(ctx, afterGap)
	}
	if err != nil {
		return nil, err
	}
	c.gap, c.at.TopicID = false, c.topicID
	if c.at.Offset != from {
		return nil, nil
	}
	return batches, nil
}

// deliver hands the batches' records to handle, and moves past them.
func (c *cursor) deliver(batches []recordBatch, handle Handler) error {
	for _, b := range batches {
		if err := c.take(b, handle); err != nil {
			return err
		}
		if c.scratch.Len() >= batchBytes {
			if err := c.flush(handle); err != nil {
				return err
			}
			c.scratch.Reset()
		}
	}
	err := c.flush(handle)
	c.scratch.Reset()
	if c.scratch.Cap() > 16*fetchBytes { // one huge batch must not keep its memory for good
		c.batch.Records, c.scratch = nil, bytes.Buffer{}
	}
	return err
}

func (c *cursor) take(b recordBatch, handle Handler) error {
	epoch := b.epoch()
	rest, failure := b.unpack(&c.scratch)
	for len(rest) > 0 {
		record, after, err := b.next(rest)
		if err != nil {
			failure = cmp.Or(failure, err)
			break
		}
		rest = after
		if record.Offset < c.at.Offset {
			continue
		}
		c.at.Offset, c.at.Stamp, c.at.Epoch = record.Offset+1, record.Time.UnixMilli(), epoch
		if b.hidden {
			continue
		}
		c.batch.Records = append(c.batch.Records, record)
		c.size += len(record.Value) + recordOverhead
		if c.size >= batchBytes {
			if err := c.flush(handle); err != nil {
				return err
			}
		}
	}
	c.passRest(b, failure)
	return nil
}

// passRest moves past the end of a batch, which compaction has emptied or a failure has left unread.
func (c *cursor) passRest(b recordBatch, failure error) {
	unread := b.end() - c.at.Offset
	if unread <= 0 {
		return
	}
	if failure != nil {
		// Fetching it again would give the same, and stop the partition for good.
		c.batch.Lost += unread
		c.client.log.Error("skipped records that cannot be read; check their producer", zap.Error(failure),
			zap.Stringer("partition", c.partition), zap.Int64("offset", c.at.Offset), zap.Int64("lost", unread))
	}
	c.at = Position{Offset: b.end(), TopicID: c.at.TopicID}
}

func (c *cursor) flush(handle Handler) error {
	c.batch.Next, c.batch.CaughtUp = c.at, c.at.Offset >= c.lastStable
	err := handle(c.batch)
	clear(c.batch.Records) // they would keep the reply in memory
	c.batch, c.size = Batch{Records: c.batch.Records[:0]}, 0
	return err
}
