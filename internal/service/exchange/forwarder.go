package exchange

import (
	"context"
	"sort"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/window"
)

const (
	// parcelLinks is the size at which a parcel is cut at once.
	parcelLinks = 1 << 18
	// stalledPause is the time between the marks of a stalled source, for which the others' slices wait.
	stalledPause = 2 * time.Second
)

// forwarder is the checkpoint.Work of an aggregator: it sends one flow partition's slices on, parcel by parcel.
type forwarder struct {
	aggregator *Aggregator
	assignment *assignment
	session    *kafka.Session
	partition  kafka.Partition
	journal    *checkpoint.Journal
	// writing outlasts the assignment, so that a parcel which has been begun is sent whole.
	writing context.Context

	mutex   sync.Mutex
	ledger  ledger
	reducer Reducer
	started bool           // at is known
	at      kafka.Position // the reducer has had the records before this
	failure error          // once a cut has failed, the reducer and the ledger disagree

	slices    []window.Slice // of the next parcel
	links     int
	passing   *window.Merger // sees clocks alone, to tell when one passes a slice
	passed    time.Time
	era       uint32
	clock     time.Time
	caughtUp  time.Time // when it first had nothing more to read at that clock
	urgent    bool
	stalled   bool // and caught up
	lastCut   time.Time
	committed bool
	lead      lead
}

func (f *forwarder) Restore(saved []byte) (err error) {
	f.passing, f.lastCut = window.NewMerger(f.aggregator.Window), time.Now()
	if saved == nil {
		f.begin()
	} else {
		f.started = true
		if f.ledger, err = decodeLedger(saved); err != nil {
			return err
		}
	}
	f.at = f.ledger.from
	f.reducer, err = f.aggregator.Open(f.partition, f.ledger.reducer)
	return err
}

// begin makes the partition's first ledger.
func (f *forwarder) begin() {
	// Should an earlier ledger have been deleted, detectors still see the serial rise.
	f.ledger.serial, f.urgent = time.Now().UnixMicro(), true
	inherited, found := f.aggregator.Inherited[f.partition]
	if found && inherited.At.Offset >= f.session.Committed[f.partition] {
		f.started, f.ledger.from, f.ledger.reducer = true, inherited.At, inherited.State
	}
}

func (f *forwarder) Read(ctx context.Context) error {
	return f.assignment.read(ctx, f.partition, f.resumesAt(), func(batch kafka.Batch) error {
		if len(batch.Records) > 0 {
			if err := f.keepPace(ctx); err != nil {
				return err
			}
		}
		return f.take(f.writing, batch)
	})
}

func (f *forwarder) resumesAt() *kafka.Position {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if !f.started {
		return nil
	}
	return new(f.at)
}

func (*forwarder) Due() <-chan struct{} { return nil }

func (f *forwarder) Checkpoint(context.Context) error {
	return f.tick(f.writing, f.aggregator.CutEvery)
}

func (f *forwarder) Finish() error { return f.tick(f.writing, 0) }

func (f *forwarder) take(ctx context.Context, batch kafka.Batch) error {
	return f.locked(func() error {
		if !f.started {
			f.started, f.at, f.ledger.from = true, batch.Next, batch.Next
		}
		if batch.Rewound {
			if err := f.rewind(ctx, batch); err != nil {
				return err
			}
		}
		// Only a cut tells the reducer of idleness, so that a successor does the same at the same offset.
		idle := batch.Idle
		batch.Idle = false
		if plan := f.ledger.plan; plan != nil && batch.Next.Offset >= plan.to.Offset {
			planned := sort.Search(len(batch.Records), func(i int) bool {
				return batch.Records[i].Offset >= plan.to.Offset
			})
			f.gather(f.reducer.Add(kafka.Batch{Records: batch.Records[:planned], Next: plan.to}))
			if err := f.send(ctx); err != nil {
				return err
			}
			batch.Records = batch.Records[planned:]
		}
		f.gather(f.reducer.Add(batch))
		f.at, f.stalled = batch.Next, batch.CaughtUp && !idle && f.reducer.Stalled()
		if idle || f.links >= parcelLinks && f.ledger.plan == nil {
			return f.cut(ctx, idle)
		}
		return nil
	})
}

// tick cuts a parcel if a slice has been passed, or if records have waited for patience.
func (f *forwarder) tick(ctx context.Context, patience time.Duration) error {
	return f.locked(func() error {
		switch {
		case !f.started || f.ledger.plan != nil:
		case f.stalled && f.at != f.ledger.from && time.Since(f.lastCut) >= min(patience, stalledPause):
			return f.cut(ctx, true)
		case f.urgent || f.at != f.ledger.from && time.Since(f.lastCut) >= patience:
			return f.cut(ctx, false)
		case !f.committed:
			f.commit()
		}
		return nil
	})
}

func (f *forwarder) locked(work func() error) error {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if f.failure == nil {
		f.failure = work()
	}
	return f.failure
}

func (f *forwarder) gather(update window.Update) {
	f.slices = append(f.slices, update.Slices...)
	for _, slice := range update.Slices {
		f.links += len(slice.Links)
	}
	if f.caughtUp.IsZero() || !update.Clock.Equal(f.clock) {
		f.clock, f.caughtUp = update.Clock, update.CaughtUp
	}
	if update.Era != f.era {
		f.era, f.lead = update.Era, lead{} // no other source will ever reach the clocks of the last era
	}
	f.passing.Add("", window.Update{Clock: update.Clock, Era: update.Era})
	if _, passed := f.passing.Complete(); !passed.Equal(f.passed) {
		f.passed, f.urgent = passed, true
	}
}

// rewind sends what was read from the old topic, so that no parcel spans two.
func (f *forwarder) rewind(ctx context.Context, first kafka.Batch) error {
	if err := f.cut(ctx, false); err != nil {
		return err
	}
	f.at = first.Next
	if len(first.Records) > 0 {
		f.at = kafka.Position{Offset: first.Records[0].Offset}
	}
	f.ledger.from = f.at
	return f.save(ctx)
}

// cut ends the parcel here, unless a predecessor's plan stands.
func (f *forwarder) cut(ctx context.Context, idle bool) error {
	if f.ledger.plan == nil {
		f.ledger.plan = &plan{to: f.at, idle: idle}
		if err := f.save(ctx); err != nil {
			return err
		}
	}
	return f.send(ctx)
}

// send carries out the plan.
func (f *forwarder) send(ctx context.Context) error {
	plan := f.ledger.plan
	if plan.idle {
		f.gather(f.reducer.Add(kafka.Batch{Next: plan.to, Idle: true}))
	}
	update, reducer := f.reducer.Drain()
	f.gather(update)
	update.Slices, update.Idle, update.CaughtUp = f.slices, plan.idle, f.caughtUp
	closing := mark{
		from: f.ledger.from.Offset, to: plan.to.Offset, step: f.aggregator.Window.Step, stalled: plan.idle && f.stalled,
	}
	if err := retry(ctx, f.session, f.aggregator.clocks.partition, func() (err error) {
		closing.ends, err = f.aggregator.survey.take(ctx)
		return err
	}); err != nil {
		return err
	}
	if err := f.write(ctx, update, closing); err != nil {
		return err
	}
	f.lead.add(update.Clock, f.links, closing.ends)
	f.ledger = ledger{serial: f.ledger.serial + 1, from: plan.to, reducer: reducer}
	f.slices, f.links, f.urgent, f.lastCut = nil, 0, false, time.Now()
	if err := f.save(ctx); err != nil {
		return err
	}
	f.commit()
	return nil
}

func (f *forwarder) write(ctx context.Context, update window.Update, closing mark) error {
	writers, ctx := errgroup.WithContext(ctx)
	write := func(to kafka.Partition, messages ...kafka.Message) {
		writers.Go(func() error {
			return retry(ctx, f.session, to, func() error {
				_, err := f.aggregator.Client.Append(ctx, to, messages...)
				return err
			})
		})
	}
	topic := f.aggregator.Topics.Slices
	parcel := parcelID{f.partition, f.ledger.serial, f.journal.Epoch()}
	for id, messages := range pack(parcel, update, closing, topic.Partitions) {
		write(kafka.Partition{Topic: topic.Name, ID: id}, messages...)
	}
	// Waiting for a source that has caught up gains nothing: if it is behind, its clock is slow.
	done := update.Idle || !update.CaughtUp.IsZero()
	write(f.aggregator.clocks.partition,
		reading{clock: update.Clock, idle: done, offset: closing.to}.message(f.partition))
	return writers.Wait()
}

func (f *forwarder) save(ctx context.Context) error {
	return retry(ctx, f.session, f.journal.Partition(), func() error {
		_, err := f.journal.Save(ctx, f.ledger.encode())
		return err
	})
}

// commit only informs Kafka's tools and retention; reading resumes from the ledger.
func (f *forwarder) commit() {
	err := f.session.Commit(map[kafka.Partition]kafka.Position{f.partition: f.ledger.from})
	f.committed = err == nil
	f.aggregator.OnCommit(err)
}
