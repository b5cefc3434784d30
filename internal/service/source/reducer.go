package source

import (
	"context"
	"sync"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

const (
	// flowsAtOnce keeps decoded flows in the processor's cache until they are reduced.
	flowsAtOnce = 1024
	// maxKeptFlows lets go of the room that one huge message took.
	maxKeptFlows = 64 * flowsAtOnce
)

// Reducers makes the reducers of a process. Those of one topic share its header. It is safe for concurrent use.
type Reducers struct {
	client  *kafka.Client
	options Options

	mutex  sync.Mutex
	topics map[string]*ingest.Topic
}

// NewReducers uses the client only to look for a topic's header.
func NewReducers(client *kafka.Client, options Options) *Reducers {
	return &Reducers{client: client, options: options, topics: map[string]*ingest.Topic{}}
}

// Open starts from what Reducer.Drain returned, or afresh from nil.
func (rs *Reducers) Open(partition kafka.Partition, saved []byte) (*Reducer, error) {
	state, err := readReducerState(saved)
	if err != nil {
		return nil, err
	}
	topic, err := rs.topic(partition.Topic)
	if err != nil {
		return nil, err
	}
	if topic.UnmarshalBinary(state.topic) != nil {
		return nil, errDamagedTopic
	}
	stream, err := NewStream(partition.String(), rs.options, state.stream)
	if err != nil {
		return nil, err
	}
	return &Reducer{
		stream: stream, topic: topic, decoder: topic.Decoder(), meter: rs.options.Meter, at: state.at,
		placed: state.placed,
	}, nil
}

func (rs *Reducers) topic(name string) (topic *ingest.Topic, err error) {
	rs.mutex.Lock()
	defer rs.mutex.Unlock()
	if rs.topics[name] == nil {
		// A stop must not cut the search for a header short, or rows would be misread and then saved as done.
		rs.topics[name], err = Topic(context.Background(), rs.client, name, rs.options.Input)
	}
	return rs.topics[name], err
}

// Reducer turns one Kafka partition's records into slices. It is for one goroutine.
type Reducer struct {
	stream  *Stream
	topic   *ingest.Topic
	decoder *ingest.Decoder
	meter   *Meter
	flows   []ingest.Flow

	at     kafka.Position
	placed bool
}

// Position is where reading resumes. There is none before the first batch.
func (r *Reducer) Position() (at kafka.Position, placed bool) { return r.at, r.placed }

// Stalled is Stream.Stalled.
func (r *Reducer) Stalled() bool { return r.stream.Stalled() }

// Add takes the partition's next batch.
func (r *Reducer) Add(batch kafka.Batch) (update window.Update) {
	r.at, r.placed = batch.Next, true
	switch {
	case batch.Idle:
		update = r.stream.Idle()
	case len(batch.Records) == 0:
		update = r.stream.Wake()
	default:
		update = r.reduce(batch.Records)
	}
	if batch.CaughtUp && !batch.Idle {
		update = r.stream.CaughtUp(update)
	}
	return update
}

func (r *Reducer) reduce(records []kafka.Record) (update window.Update) {
	began := time.Now()
	counted := Batch{Records: len(records)}
	flush := func() {
		decoded := time.Now()
		earlier := update.Slices
		update = r.stream.Add(r.flows)
		update.Slices = append(earlier, update.Slices...)
		r.flows = r.flows[:0]
		counted.Reducing += time.Since(decoded)
	}
	for i := range records {
		if len(r.flows) >= flowsAtOnce {
			flush()
		}
		counted.Bytes += len(records[i].Value)
		r.flows = r.decoder.Decode(r.flows, records[i].Value, records[i].Time)
	}
	flush()
	if cap(r.flows) > maxKeptFlows {
		r.flows = nil
	}
	counted.Stats, counted.Decoding = r.decoder.TakeStats(), time.Since(began)-counted.Reducing
	r.meter.Count(counted)
	return update
}

// Drain returns the open slices as far as they go, and the little that is then left to save.
func (r *Reducer) Drain() (update window.Update, saved []byte) {
	state := reducerState{at: r.at, placed: r.placed}
	update, state.stream = r.stream.Drain()
	state.topic, _ = r.topic.MarshalBinary() // it cannot fail
	return update, state.encode()
}
