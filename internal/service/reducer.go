package service

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/window"
)

// flowsAtOnce keeps decoded flows in the processor's cache until they are reduced.
const flowsAtOnce = 1024

// Reducer is the half of the pipeline that turns one partition's records into slices. It is for one goroutine.
type Reducer struct {
	node      *Node
	source    kafka.Partition
	topic     *ingest.Topic
	decoder   *ingest.Decoder
	partition *window.Partition
	flows     []ingest.Flow

	at           kafka.Position
	placed, idle bool
	// barrenSince is when records began to come without any usable flow, and behindSince when the
	// clock fell far behind that of another partition though nothing was left to read. Each is zero otherwise.
	barrenSince, behindSince time.Time
}

// NewReducer starts from what Drain returned, or afresh from nil.
func (n *Node) NewReducer(partition kafka.Partition, saved []byte) (*Reducer, error) {
	topic, err := n.topic(partition.Topic)
	if err != nil {
		return nil, err
	}
	r := &Reducer{node: n, source: partition, topic: topic, decoder: topic.Decoder(), partition: window.NewPartition(liveWindows(n.Config()))}
	if len(saved) == 0 {
		return r, nil
	}
	in := codec.NewReader(saved)
	in.Version(stateVersion)
	r.placed, r.at = in.Bool(), kafka.Position{Offset: in.Int(), Stamp: in.Int()}
	in.Fail(r.partition.UnmarshalBinary(in.Bytes()))
	in.Require(topic.UnmarshalBinary(in.Bytes()) == nil)
	return r, in.Close()
}

// topic returns what the decoders of a topic's partitions share.
func (n *Node) topic(name string) (topic *ingest.Topic, err error) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.topics[name] == nil {
		options := n.Config().Input.Options()
		options.OnSkip = source.LogSkips(n.log)
		// A stop must not cut the search for a header short, or rows would be misread and then saved as done.
		n.topics[name], err = source.Topic(context.Background(), n.client, name, options)
	}
	return n.topics[name], err
}

// Position is where reading resumes. There is none before the first batch.
func (r *Reducer) Position() (at kafka.Position, placed bool) { return r.at, r.placed }

// Add takes the partition's next batch.
func (r *Reducer) Add(batch kafka.Batch) (update window.Update) {
	r.at, r.placed, r.idle = batch.Next, true, batch.Idle
	var flows uint64
	switch {
	case batch.Idle:
		update = r.partition.Idle()
		r.node.explainSilence()
	case len(batch.Records) == 0:
		update = r.partition.Add(nil)
	default:
		update, flows = r.reduce(batch.Records)
	}
	losses := r.partition.TakeLosses()
	r.node.noteLosses(losses)
	if len(batch.Records) > 0 {
		mark(&r.barrenSince, flows <= losses.Late+losses.Future)
	}
	r.watchClock(update.Clock, batch.CaughtUp && !batch.Idle)
	return update
}

// mark keeps the time since which something has held.
func mark(since *time.Time, holds bool) {
	if !holds {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = time.Now()
	}
}

func (r *Reducer) hasLasted(since time.Time) bool {
	return !since.IsZero() && time.Since(since) >= r.node.Config().Kafka.IdleAfter
}

// Barren says that for as long as makes a partition idle, its records have held no usable flow.
// Its clock then stands still, so whoever waits for it waits for ever.
func (r *Reducer) Barren() bool { return r.hasLasted(r.barrenSince) }

// watchClock names a partition whose flows keep coming, but so far behind the others that every alert is delayed.
func (r *Reducer) watchClock(clock time.Time, caughtUp bool) {
	behind := r.node.latestClock(clock).Sub(clock)
	if caughtUp && r.barrenSince.IsZero() && !clock.IsZero() {
		if mark(&r.behindSince, behind > r.node.Config().Monitor.Window); r.hasLasted(r.behindSince) {
			r.node.capped.Warn("alerts wait for a partition whose flows are far behind the others; check the exporters' clocks and time zones",
				zap.Stringer("partition", r.source), zap.Duration("behind", behind.Round(time.Second)))
		}
	}
}

func (r *Reducer) reduce(records []kafka.Record) (update window.Update, flows uint64) {
	began := time.Now()
	var reducing time.Duration
	size := 0
	for i := range records {
		size += len(records[i].Value)
		if r.flows = r.decoder.Decode(r.flows, records[i].Value, records[i].Time); len(r.flows) < flowsAtOnce && i < len(records)-1 {
			continue
		}
		decoded := time.Now()
		part := r.partition.Add(r.flows)
		update.Slices, update.Clock = append(update.Slices, part.Slices...), part.Clock
		if r.flows = r.flows[:0]; cap(r.flows) > 64*flowsAtOnce {
			r.flows = nil
		}
		reducing += time.Since(decoded)
	}
	r.node.metrics.Observe(metrics.Decode, time.Since(began)-reducing)
	r.node.metrics.Observe(metrics.Reduce, reducing)
	stats := r.decoder.TakeStats()
	r.node.noteRecords(len(records), size, stats)
	return update, stats.Flows
}

// Drain returns the open slices as far as they go, and the little that is then left to save.
func (r *Reducer) Drain() (update window.Update, saved []byte) {
	update = r.partition.Drain()
	update.Idle = r.idle
	r.node.noteLosses(r.partition.TakeLosses())
	// Neither can fail once the partition is drained.
	clock, _ := r.partition.MarshalBinary()
	format, _ := r.topic.MarshalBinary()
	var w codec.Writer
	w.Uint(stateVersion)
	w.Bool(r.placed)
	w.Int(r.at.Offset)
	w.Int(r.at.Stamp)
	w.Bytes(clock)
	w.Bytes(format)
	return update, w.Data
}
