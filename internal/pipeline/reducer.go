package pipeline

import (
	"context"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/broker"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/intake"
	"github.com/flowprism/flowprism/internal/metrics"
	"github.com/flowprism/flowprism/window"
)

// flowsAtOnce keeps decoded flows in the processor's cache until they are reduced.
const flowsAtOnce = 1024

// Reducer is the half of the pipeline that turns one partition's records into slices. It is for one goroutine.
type Reducer struct {
	node      *Node
	topic     *ingest.Topic
	decoder   *ingest.Decoder
	partition *window.Partition
	flows     []ingest.Flow

	at           broker.Position
	placed, idle bool
}

// NewReducer starts from what Drain returned, or afresh from nil.
func (n *Node) NewReducer(partition broker.Partition, saved []byte) (*Reducer, error) {
	topic, err := n.topic(partition.Topic)
	if err != nil {
		return nil, err
	}
	r := &Reducer{node: n, topic: topic, decoder: topic.Decoder(), partition: window.NewPartition(liveWindows(n.Config()))}
	if len(saved) == 0 {
		return r, nil
	}
	in := codec.NewReader(saved)
	in.Version(stateVersion)
	r.placed, r.at = in.Bool(), broker.Position{Offset: in.Int(), Stamp: in.Int()}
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
		options.OnSkip = intake.LogSkips(n.log)
		// A stop must not cut the search for a header short, or rows would be misread and then saved as done.
		n.topics[name], err = intake.Topic(context.Background(), n.client, name, options)
	}
	return n.topics[name], err
}

// Position is where reading resumes. There is none before the first batch.
func (r *Reducer) Position() (at broker.Position, placed bool) { return r.at, r.placed }

// Add takes the partition's next batch.
func (r *Reducer) Add(batch broker.Batch) (update window.Update) {
	r.at, r.placed, r.idle = batch.Next, true, batch.Idle
	switch {
	case batch.Idle:
		update = r.partition.Idle()
		r.node.explainSilence()
	case len(batch.Records) == 0:
		update = r.partition.Add(nil)
	default:
		update = r.reduce(batch.Records)
	}
	r.node.noteLosses(r.partition.TakeLosses())
	return update
}

func (r *Reducer) reduce(records []broker.Record) (update window.Update) {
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
	r.node.noteRecords(len(records), size, r.decoder.TakeStats())
	return update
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
