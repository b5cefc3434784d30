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
	// Clock is how far the bulk of the partition's flows has got, or zero.
	Clock time.Time
	// Era counts the times that the clock has come back.
	Era uint32
	// Idle says that the partition has nothing left to read, so nothing need wait for it.
	Idle bool
	// CaughtUp may be set from Partition.CaughtUp. It lets the Merger tell a partition's wrong clock from a backlog.
	CaughtUp time.Time
}

// Partition puts the flows of one ordered source into slices. It is for one goroutine.
type Partition struct {
	options Options
	spans
	reducer *reducer

	clock    int64 // the latest start among the records that were on time
	passed   int64 // the start of the oldest open slice
	era      uint32
	lateness lateness
	census   census
	leap     leap
	wall     wallClock

	held     held
	clusters []*cluster
	receipts map[uint32]*receipts // by exporter

	open   []*builder // in order of id
	latest *builder
	spare  *builder
	done   []Slice

	exporters tallies
	losses    Losses
	repeats   int
}

// NewPartition returns a partition whose clock has not started.
func NewPartition(options Options) *Partition {
	options = options.withDefaults()
	return &Partition{
		options: options, spans: options.spans(), reducer: newReducer(options),
		clock: never, passed: never, wall: newWallClock(options.Now), receipts: map[uint32]*receipts{},
	}
}

// Add takes the next flows, and returns the slices that the clock has now passed.
func (p *Partition) Add(flows []ingest.Flow) Update {
	var r record
	for i := range flows {
		p.reducer.reduce(&flows[i], &r)
		r.exporter = p.exporters.of(r.link.Exporter, &flows[i])
		if r.reported != never {
			p.compareWithReceipt(&r)
		}
		p.admit(&r)
	}
	return p.handOver(p.passed)
}

// Drain returns the open slices as far as they go, so that only the partition's binary form remains to be saved.
func (p *Partition) Drain() Update { return p.handOver(math.MaxInt64) }

// Idle drains a partition that has nothing to read for now. More flows may follow.
func (p *Partition) Idle() Update {
	if !p.mayBeReturning() {
		p.settleHeld()
	}
	update := p.Drain()
	update.Idle = true
	return update
}

// End drains a partition that will have no more flows, as at the end of a file.
func (p *Partition) End() Update {
	p.settleHeld()
	update := p.Idle()
	for _, c := range p.clusters {
		p.dropWaiting(c)
	}
	return update
}

// CaughtUp is for a live reader that has just added all there is to read. It returns the value for Update.CaughtUp:
// the wall clock's time, or zero while the partition's own clock is in doubt.
func (p *Partition) CaughtUp() time.Time {
	if p.options.Now == nil || len(p.held.records) > max(p.held.witnesses, minWitnesses) {
		return time.Time{}
	}
	return p.options.Now()
}

// Waiting is the number of flows that have no slice yet, because their time disagrees with the clock.
func (p *Partition) Waiting() int {
	flows := len(p.held.records) + len(p.held.unfit)
	for _, c := range p.clusters {
		flows += len(c.waiting)
	}
	return flows
}

// TakeLosses returns the flows lost since the last call.
func (p *Partition) TakeLosses() Losses {
	losses := p.losses
	p.losses = Losses{}
	return losses
}

// Repeats counts the times that the clock has gone back over time that it had been through, and not just undone a leap.
// In a file, that shows that the flows are out of order. The count is not saved.
func (p *Partition) Repeats() int { return p.repeats }

// place adds the record to the open slice that is nearest to the time at.
func (p *Partition) place(r *record, at int64) {
	at = max(at, p.passed)
	b := p.latest
	if b == nil || at < b.id.start || at >= b.id.start+p.step || r.scope != b.id.scope {
		b = p.builder(sliceID{floorTo(at, p.options.Step), r.scope})
		p.latest = b
	}
	p.losses.Shed += b.add(&r.link, p.options.MaxLinks)
	p.census.flows++
}

func (p *Partition) builder(id sliceID) *builder {
	at, found := slices.BinarySearchFunc(p.open, id, func(b *builder, id sliceID) int { return compareSliceIDs(b.id, id) })
	if found {
		return p.open[at]
	}
	b := p.spare
	if b == nil {
		b = &builder{}
	}
	p.spare = nil
	b.id = id
	b.planThinning(p.options.MaxLinks)
	p.open = slices.Insert(p.open, at, b)
	return b
}

// finish closes the slices that start before the given time.
func (p *Partition) finish(before int64) {
	n := 0
	for ; n < len(p.open) && p.open[n].id.start < before; n++ {
		slice, shed := p.open[n].finish(p.options.MaxLinks)
		slice.Era = p.era
		p.done = append(p.done, slice)
		p.losses.Shed += shed
		p.latest, p.spare = nil, p.open[n]
	}
	p.open = slices.Delete(p.open, 0, n)
}

func (p *Partition) handOver(before int64) Update {
	p.finish(before)
	update := Update{Slices: p.done, Era: p.era}
	if p.clock != never {
		update.Clock = toTime(p.bulk())
	}
	p.done = nil
	return update
}
