package service

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flowprism/flowprism/window"
)

// Reading pauses at these sizes, which are in links of about 50 bytes.
const (
	// maxBacklog bounds the complete slices that wait to be scored.
	maxBacklog = 1 << 18
	// maxAhead bounds what partitions may read ahead of the slowest.
	maxAhead = 1 << 20
	// sliceOverhead makes a slice with few links count for something.
	sliceOverhead = 4
)

// inbox stands between the readers and the scorer.
// It merges updates, queues the complete slices, and holds readers back.
type inbox struct {
	step  time.Duration
	total atomic.Int64 // the size of the merger and the backlog, for those who must not wait for a large merge

	mutex   sync.Mutex
	merger  *window.Merger
	backlog []window.Slice
	queued  int           // the size of backlog
	through time.Time     // slices are complete up to here
	taken   time.Time     // and handed to the scorer up to here
	changed chan struct{} // closed and replaced when any of the above changes
	work    chan struct{} // signalled while there is something to take
}

func newInbox(options window.Options) *inbox {
	return &inbox{
		step: options.Step, merger: window.NewMerger(options),
		changed: make(chan struct{}), work: make(chan struct{}, 1),
	}
}

func sizeOf(slice window.Slice) int { return len(slice.Links) + sliceOverhead }

func (in *inbox) expect(sources []string) {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	in.merger.Expect(sources)
}

func (in *inbox) add(source string, update window.Update) window.Losses {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	defer in.announce()
	in.merger.Add(source, update)
	in.queue(in.merger.Complete())
	return in.merger.TakeLosses()
}

func (in *inbox) queue(complete []window.Slice, through time.Time) {
	in.backlog, in.through = append(in.backlog, complete...), through
	for _, slice := range complete {
		in.queued += sizeOf(slice)
	}
}

func (in *inbox) announce() {
	in.total.Store(int64(in.merger.Size() + in.queued))
	close(in.changed)
	in.changed = make(chan struct{})
	if in.hasWork() {
		signal(in.work)
	}
}

// await returns once holds does, which it calls under the lock.
func (in *inbox) await(ctx context.Context, holds func() bool) error {
	for {
		in.mutex.Lock()
		done, changed := holds(), in.changed
		in.mutex.Unlock()
		if done {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// hasRoom cannot stall the stream: the scorer empties the backlog, and the slowest partition has no lead.
func (in *inbox) hasRoom(source string) bool {
	return in.queued <= maxBacklog && (in.merger.Size() <= maxAhead || in.merger.Lead(source) <= in.step)
}

func (in *inbox) hasWork() bool { return len(in.backlog) > 0 || !in.taken.Equal(in.through) }

// take removes one step's slices, so that a checkpoint never waits for more than one step to be scored.
func (in *inbox) take() (step []window.Slice, through time.Time) {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	defer in.announce()
	n := 0
	for ; n < len(in.backlog) && sameStep(in.backlog[n], in.backlog[0]); n++ {
		in.queued -= sizeOf(in.backlog[n])
	}
	step = slices.Clone(in.backlog[:n])
	clear(in.backlog[:n])
	in.backlog, in.taken = in.backlog[n:], in.through
	switch {
	case len(in.backlog) == 0:
	case in.backlog[0].Era == step[0].Era:
		in.taken = in.backlog[0].Start
	default:
		in.taken = step[0].Start.Add(in.step)
	}
	return step, in.taken
}

func sameStep(a, b window.Slice) bool { return a.Era == b.Era && a.Start.Equal(b.Start) }

// sources tells how far each stream has got, and which one the slices wait for.
func (in *inbox) sources() []window.Source {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	return in.merger.Sources()
}

// size counts the links that wait for other partitions or for the scorer.
func (in *inbox) size() int {
	return int(in.total.Load())
}
