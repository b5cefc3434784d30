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
	fetchBytes = 1 << 20
	// batchBytes cuts a fetch into batches that stay in the processor's cache.
	batchBytes = 256 << 10
	// recreationTime is the shortest pause in which a topic could be deleted, made again and filled past an offset.
	recreationTime = 20 * time.Millisecond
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
	CaughtUp bool
	// Idle says that there has been no record for Config.IdleAfter and that nothing is left to read.
	// It holds until the next batch.
	Idle bool
	// Lost counts the offsets that were passed over: the broker had deleted them, or their records are unreadable.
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
	filled    time.Time // when a fetch last brought records

	batch   Batch
	size    int // of batch
	scratch bytes.Buffer
}

// fetch asks for the next records, and waits a little if there are none. It mends a position that no longer exists.
func (c *cursor) fetch(ctx context.Context, wait time.Duration) ([]recordBatch, error) {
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
	batches, end, err := c.client.fetch(ctx, c.partition, c.at.Offset, fetchBytes, wait)
	if errors.Is(err, kafka.OffsetOutOfRange) {
		if err = c.relocate(ctx); err == nil {
			batches, end, err = c.client.fetch(ctx, c.partition, c.at.Offset, fetchBytes, wait)
		}
	}
	if err != nil {
		return nil, err
	}
	if len(batches) > 0 {
		// No fetch need fail when a topic is recreated between two of them.
		if from := c.at; recent && time.Since(c.filled) > recreationTime {
			if err := c.verify(ctx); err != nil {
				return nil, err
			} else if c.at != from {
				batches = nil
			}
		}
		c.filled = time.Now()
	}
	c.end, c.fetched = end, time.Now()
	return batches, nil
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
	batches, _, err := c.client.fetch(ctx, c.partition, c.at.Offset-1, 1, 0)
	if errors.Is(err, kafka.OffsetOutOfRange) {
		return nil
	} else if err != nil {
		return err
	}
	for _, b := range batches {
		rest, _ := b.unpack(new(bytes.Buffer))
		for record, rest, err := b.next(rest); err == nil; record, rest, err = b.next(rest) {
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
	if c.scratch.Reset(); c.scratch.Cap() > 16*fetchBytes {
		c.batch.Records, c.scratch = nil, bytes.Buffer{}
	}
	return err
}

func (c *cursor) take(b recordBatch, handle Handler) error {
	rest, failure := b.unpack(&c.scratch)
	for len(rest) > 0 {
		record, after, err := b.next(rest)
		if err != nil {
			failure = cmp.Or(failure, err)
			break
		}
		if rest = after; record.Offset < c.at.Offset {
			continue
		}
		if c.at = (Position{Offset: record.Offset + 1, Stamp: record.Time.UnixMilli()}); !b.hidden {
			c.batch.Records = append(c.batch.Records, record)
			c.size += len(record.Value) + recordOverhead
		}
		if c.size >= batchBytes {
			if err := c.flush(handle); err != nil {
				return err
			}
		}
	}
	if unread := b.end() - c.at.Offset; unread > 0 {
		if failure != nil {
			// Fetching it again would give the same, and stop the partition for good.
			c.batch.Lost += unread
			c.client.log.Error("skipped records that cannot be read; check their producer",
				zap.Stringer("partition", c.partition), zap.Int64("offset", c.at.Offset), zap.Int64("lost", unread), zap.Error(failure))
		}
		c.at = Position{Offset: b.end()}
	}
	return nil
}

func (c *cursor) flush(handle Handler) error {
	c.batch.Next, c.batch.CaughtUp = c.at, c.at.Offset >= c.end
	err := handle(c.batch)
	clear(c.batch.Records) // they would keep the reply in memory
	c.batch, c.size = Batch{Records: c.batch.Records[:0]}, 0
	return err
}
