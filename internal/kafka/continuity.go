package kafka

// An offset names the same record only while the log is the same. A topic can be deleted and made again, and a power
// cut or an unclean election can cut off a log's tail. Either log may have grown past the position by the next fetch.

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"
)

// tailSpan is the most that a log is taken to lose of its tail, where neither topic id nor epoch tells.
const tailSpan = 5 * time.Minute

// doubt is a reason to check that the log is still the one that was read.
type doubt int

const (
	// afterGap follows a time without a fetch at the broker. Only a recreation fits in it, and the topic id shows that.
	afterGap doubt = iota
	// afterInterruption follows a start, a failure or a change of leader.
	afterInterruption
	// pastEnd follows the broker's word that the position lies beyond the log.
	pastEnd
)

// evidence is what has become of the last record that was read.
type evidence int

const (
	recordUnknown evidence = iota
	recordKept
	recordReplaced
)

// checkLog moves the position back to where the log differs from what was read, if it does.
func (c *cursor) checkLog(ctx context.Context, reason doubt) error {
	id, err := c.client.topicID(ctx, c.partition)
	if err != nil {
		return err
	}
	c.topicID = id
	idsKnown := id != 0 && c.at.TopicID != 0
	sameTopic := idsKnown && id == c.at.TopicID
	if sameTopic && reason == afterGap {
		return nil
	}
	last, err := c.lastRecord(ctx)
	switch {
	case err != nil:
		return err
	case last == recordKept: // also in a faithful copy of the topic, on another cluster
		return nil
	case idsKnown && !sameTopic:
		return c.restart(ctx)
	case last == recordReplaced || reason == pastEnd:
		return c.stepBack(ctx, sameTopic)
	}
	return nil
}

// lastRecord downloads the batch before the position again.
func (c *cursor) lastRecord(ctx context.Context) (evidence, error) {
	if c.at.Stamp == 0 {
		return recordUnknown, nil
	}
	offset := c.at.Offset - 1
	reply, err := c.client.fetch(ctx, fetchRequest{partition: c.partition, offset: offset, single: true})
	if errors.Is(err, kafka.OffsetOutOfRange) {
		return recordUnknown, nil
	}
	if err != nil || len(reply.batches) == 0 {
		return recordUnknown, err
	}
	batch := reply.batches[0]
	records, _ := batch.unpack(new(bytes.Buffer)) // what is unreadable is unknown
	for {
		var record Record
		record, records, err = batch.next(records)
		switch {
		case err != nil:
			return recordUnknown, nil
		case record.Offset != offset:
		case record.Time.UnixMilli() == c.at.Stamp:
			c.at.Epoch = batch.epoch() // which a position of the first release lacks
			return recordKept, nil
		default:
			return recordReplaced, nil
		}
	}
}

// restart moves to the first record of a new topic.
func (c *cursor) restart(ctx context.Context) error {
	first, err := c.client.offset(ctx, c.partition, Earliest, kafka.ReadCommitted)
	if err != nil {
		return err
	}
	c.client.log.Warn("the topic was recreated; reading it from its start", zap.Stringer("partition", c.partition))
	c.at, c.batch.Rewound = Position{Offset: first}, true
	return nil
}

// stepBack handles a log that no longer holds the last record read.
func (c *cursor) stepBack(ctx context.Context, sameTopic bool) error {
	cut, err := c.findCut(ctx, sameTopic)
	if err != nil {
		return err
	}
	if cut < 0 {
		return c.restart(ctx)
	}
	c.client.log.Warn("Kafka lost the tail of a partition after it was read, "+
		"as in a power cut or an unclean election; reading on from the cut",
		zap.Stringer("partition", c.partition), zap.Int64("records", c.at.Offset-cut))
	c.at, c.batch.Rewound = Position{Offset: cut}, true
	return nil
}

// findCut returns the offset from which the log was cut off, or -1 if it seems to be another log altogether.
func (c *cursor) findCut(ctx context.Context, sameTopic bool) (int64, error) {
	last := c.at.Offset - 1
	if c.at.Stamp == 0 && !sameTopic {
		return -1, nil
	}
	if c.at.Stamp == 0 {
		end, err := c.client.offset(ctx, c.partition, Latest, kafka.ReadUncommitted)
		return min(end, last), err
	}
	if sameTopic {
		end, err := c.client.epochEnd(ctx, c.partition, c.at.Epoch)
		if err != nil || (0 <= end && end <= last) {
			return end, err
		}
	}

	// Without the broker's word, what was written after the cut is what is newer than the last record read.
	cut, err := c.firstSince(ctx, c.at.Stamp+1)
	cut = min(cut, last)
	if err != nil || sameTopic {
		return cut, err
	}
	recent, err := c.firstSince(ctx, max(c.at.Stamp-tailSpan.Milliseconds(), 0))
	if recent >= cut { // nothing that was read lately is left
		return -1, err
	}
	return cut, err
}

// firstSince returns the offset of the first record of that time or later, or else the log's end.
func (c *cursor) firstSince(ctx context.Context, unixMillis int64) (int64, error) {
	// The end is taken first, so that a record which arrives in between is not passed over.
	end, err := c.client.offset(ctx, c.partition, Latest, kafka.ReadUncommitted)
	if err != nil {
		return 0, err
	}
	offset, err := c.client.offset(ctx, c.partition, unixMillis, kafka.ReadUncommitted)
	if offset < 0 {
		return end, err
	}
	return offset, err
}

// relocate moves a position that the broker has found to be outside the log.
func (c *cursor) relocate(ctx context.Context) error {
	first, err := c.client.offset(ctx, c.partition, Earliest, kafka.ReadCommitted)
	if err != nil {
		return err
	}
	if c.at.Offset >= first {
		return c.checkLog(ctx, pastEnd)
	}
	if err := c.checkLog(ctx, afterGap); err != nil {
		return err
	}
	if c.at.Offset < first {
		c.batch.Lost += first - c.at.Offset
		c.at = Position{Offset: first}
	}
	return nil
}
