package window

import (
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// Update is what a Partition tells the Merger.
type Update struct {
	// Slices may be parts: more of the same slice can follow, from this partition or another.
	Slices []Slice
	// Clock is the latest start that the partition has accepted, or zero.
	Clock time.Time
	// Idle says that the partition has nothing left to read, so nothing need wait for it.
	Idle bool
}

// Partition puts the flows of one ordered source into slices. It is for one goroutine.
type Partition struct {
	options Options
	reducer *reducer
	clock   int64
	passed  int64      // the start of the oldest open slice
	held    []record   // a leap of the clock, and the records that have seconded it so far
	open    []*builder // in order of id
	latest  *builder
	spare   *builder
	losses  Losses
}

// NewPartition returns a partition whose clock has not started.
func NewPartition(options Options) *Partition {
	return &Partition{options: options, reducer: newReducer(options), clock: never, passed: never}
}

// Add takes the next flows, and returns the slices that the clock has now passed.
func (p *Partition) Add(flows []ingest.Flow) Update {
	var r record
	for i := range flows {
		p.reducer.reduce(&flows[i], &r)
		p.admit(&r)
	}
	return p.handOver(p.passed)
}

// Drain returns the open slices as far as they go, so that only the partition's small binary form remains to be saved.
func (p *Partition) Drain() Update { return p.handOver(math.MaxInt64) }

// Idle drains a partition that has nothing to read for now. More flows may follow.
func (p *Partition) Idle() Update {
	// Records that wait for seconders go out too, as other partitions may be about to complete their slices.
	for i := range p.held {
		if r := &p.held[i]; p.clock == never || r.start < p.clock+stray {
			p.place(r, max(r.start, p.passed))
			r.placed = true
		}
	}
	update := p.Drain()
	update.Idle = true
	return update
}

// End drains a partition that will have no more flows, as at the end of a file.
func (p *Partition) End() Update {
	for len(p.held) > 0 {
		p.settleLeap()
	}
	return p.Idle()
}

// TakeLosses returns the flows lost since the last call.
func (p *Partition) TakeLosses() Losses {
	losses := p.losses
	p.losses = Losses{}
	return losses
}

// place adds the record to the slice that holds the time at.
func (p *Partition) place(r *record, at int64) {
	if r.placed {
		return
	}
	b := p.latest
	if b == nil || at < b.id.start || at >= b.id.start+int64(p.options.Step) || r.scope != b.id.scope {
		b = p.builder(sliceID{floorTo(at, p.options.Step), r.scope})
		p.latest = b
	}
	p.losses.Shed += b.add(&r.link, p.options.MaxLinks)
}

func (p *Partition) builder(id sliceID) *builder {
	at, found := slices.BinarySearchFunc(p.open, id, func(b *builder, id sliceID) int { return compareSliceIDs(b.id, id) })
	if !found {
		b := p.spare
		if p.spare = nil; b == nil {
			b = &builder{}
		}
		b.id = id
		b.planThinning(p.options.MaxLinks)
		p.open = slices.Insert(p.open, at, b)
	}
	return p.open[at]
}

// handOver finishes the slices that start before the given time.
func (p *Partition) handOver(before int64) Update {
	update := Update{Clock: toTime(p.clock)}
	for _, b := range p.open {
		if b.id.start >= before {
			break
		}
		slice, shed := b.finish(p.options.MaxLinks)
		update.Slices = append(update.Slices, slice)
		p.losses.Shed += shed
		p.latest, p.spare = nil, b
	}
	p.open = slices.Delete(p.open, 0, len(update.Slices))
	return update
}
