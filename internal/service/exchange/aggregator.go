package exchange

import (
	"context"
	"sync"
	"time"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/window"
)

const (
	// cutPause is the least time between two parcels that are cut because a slice has been passed.
	cutPause = 500 * time.Millisecond
	// handOverTime is how long an aggregator goes on sending once its assignment has ended. If that is cut short,
	// the successor only has more to read again.
	handOverTime = 5 * time.Second
)

// Reducer turns one flow partition's records into slices, as a window.Partition does with flows.
// The sum of its updates must not depend on how the records are divided among calls.
type Reducer interface {
	Add(batch kafka.Batch) window.Update
	// Drain returns the open slices as far as they go, and the little state that remains.
	Drain() (update window.Update, saved []byte)
	// Stalled says that records keep coming but have long held no usable flow, so that the clock stands still.
	Stalled() bool
}

// Aggregator is a member in the role aggregate.
type Aggregator struct {
	Member
	// Open is called for each flow partition that is assigned. Saved is nil the first time.
	Open func(partition kafka.Partition, saved []byte) (Reducer, error)
	// CutEvery is the longest that a record waits for its parcel.
	CutEvery time.Duration
	// Inherited has reducers from a state folder, for partitions that have no progress in Kafka. It may be nil.
	Inherited map[kafka.Partition]SavedReducer

	survey survey
	clocks clocks
}

// SavedReducer is what a Reducer's Drain returned at a position.
type SavedReducer struct {
	At    kafka.Position
	State []byte
}

// Run returns nil once ctx has ended and progress is saved.
func (a *Aggregator) Run(ctx context.Context) error {
	a.survey.client, a.survey.topics = a.Client, a.Kafka.Topics
	a.clocks.client, a.clocks.partition = a.Client, kafka.Partition{Topic: a.Topics.Progress.Name}
	group := kafka.Group{
		Name: a.Kafka.Group, Topics: a.Kafka.Topics, Prepare: Require(a.Client, a.Topics.Slices, a.Topics.Progress),
	}
	return a.run(ctx, group, func(ctx context.Context, assigned *assignment, partition kafka.Partition) error {
		writing, stop := outlast(ctx)
		defer stop()
		f := &forwarder{
			aggregator: a, assignment: assigned, session: assigned.session, partition: partition,
			journal: a.progressJournal(partition), writing: writing,
		}
		return checkpoint.Run(ctx, patientJournal{f.journal, f.session}, f, min(cutPause, a.CutEvery))
	})
}

func (m Member) progressJournal(flows kafka.Partition) *checkpoint.Journal {
	topic := m.Topics.Progress
	home := kafka.Partition{Topic: topic.Name, ID: kafka.PartitionOf([]byte(flows.String()), topic.Partitions)}
	return checkpoint.NewJournal(m.Client, home, flows.String())
}

// outlast returns a context that ends handOverTime after ctx.
func outlast(ctx context.Context) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(handOverTime, cancel) })
	return longer, func() {
		stop()
		cancel()
	}
}

// survey asks for the ends of the flow partitions, once for all the sources that are waiting to know.
type survey struct {
	client *kafka.Client
	topics []string

	mutex  sync.Mutex
	began  time.Time
	latest ends
}

// take returns ends that the brokers gave after the call began.
func (s *survey) take(ctx context.Context) (ends, error) {
	asked := time.Now()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.began.After(asked) {
		return s.latest, nil
	}
	began := time.Now()
	partitions, err := s.client.Partitions(ctx, s.topics...)
	if err != nil {
		return nil, err
	}
	offsets, err := s.client.Ends(ctx, partitions...)
	if err != nil {
		return nil, err
	}
	s.began, s.latest = began, ends{}
	for _, p := range partitions {
		s.latest[p.Topic] = append(s.latest[p.Topic], offsets[p])
	}
	return s.latest, nil
}
