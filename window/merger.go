package window

import (
	"maps"
	"math"
	"slices"
	"time"
)

// Merger joins the slices of all partitions, and decides when each is complete. It is for one goroutine.
type Merger struct {
	options Options
	sources map[string]progress
	pending map[sliceID][]Link
	closed  int64 // every slice that starts before this has been returned
	losses  Losses
}

type progress struct {
	clock int64
	idle  bool
}

// NewMerger returns a merger that waits for no partition yet.
func NewMerger(options Options) *Merger {
	return &Merger{options: options, sources: map[string]progress{}, pending: map[sliceID][]Link{}, closed: never}
}

// Expect names all the partitions. Those that are new hold every slice back until their first update.
func (m *Merger) Expect(sources []string) {
	known := m.sources
	m.sources = make(map[string]progress, len(sources))
	for _, source := range sources {
		at, ok := known[source]
		if !ok {
			at.clock = never
		}
		m.sources[source] = at
	}
}

// Add takes a partition's next update. It never changes the update's slices, but may keep them.
func (m *Merger) Add(source string, update Update) {
	m.sources[source] = progress{clock: fromTime(update.Clock), idle: update.Idle}
	for _, slice := range update.Slices {
		id := sliceID{floorTo(fromTime(slice.Start), m.options.Step), slice.Scope}
		if id.start < m.closed {
			// The partition was idle when this slice was completed, which may have been ahead of every clock.
			if id.start+int64(m.options.Step+m.options.Length) <= min(m.closed, m.latest()) {
				m.losses.Late += countFlows(slice.Links)
				continue
			}
			id.start = m.closed
		}
		earlier := m.pending[id]
		links := mergeLinks(earlier, slice.Links)
		if len(earlier) > 0 {
			var shed uint64
			links, shed = thin(links, m.options.MaxLinks)
			m.losses.Shed += shed
		}
		m.pending[id] = links
	}
}

// Complete returns the slices that have become complete, oldest first, and the time up to which all are. That time
// also moves through steps without a flow. It is zero until every partition has a clock or is idle.
func (m *Merger) Complete() (complete []Slice, through time.Time) {
	if limit := m.watermark(); limit > m.closed {
		m.closed = limit
		for _, id := range m.pendingIDs() {
			if id.start < limit {
				complete = append(complete, Slice{Scope: id.scope, Start: toTime(id.start), Links: m.pending[id]})
				delete(m.pending, id)
			}
		}
	}
	return complete, toTime(m.closed)
}

// Lead is how far a partition's clock is ahead of the slowest one that is not idle. Pausing those with a long
// lead keeps memory level while catching up, and cannot stall the stream, since the slowest has none.
func (m *Merger) Lead(source string) time.Duration {
	at, known := m.sources[source]
	if slowest := m.slowest(); known && at.clock > slowest {
		return time.Duration(at.clock - slowest)
	}
	return 0
}

// TakeLosses returns the flows lost since the last call.
func (m *Merger) TakeLosses() Losses {
	losses := m.losses
	m.losses = Losses{}
	return losses
}

const nobody = math.MaxInt64

func (m *Merger) slowest() int64 {
	slowest := int64(nobody)
	for _, at := range m.sources {
		if !at.idle {
			slowest = min(slowest, at.clock)
		}
	}
	return slowest
}

func (m *Merger) latest() int64 {
	latest := int64(never)
	for _, at := range m.sources {
		latest = max(latest, at.clock)
	}
	return latest
}

func (m *Merger) watermark() int64 {
	if slowest := m.slowest(); slowest != nobody {
		return passedAt(slowest, m.options.Step)
	}
	// All are idle: close up to the latest clock, and on through slices that follow it closely.
	latest := m.latest()
	if latest == never {
		return never
	}
	for _, id := range m.pendingIDs() {
		reach := m.options.Length
		if id.start == m.closed {
			// Flows that come after a pause are put here. If each pause closed a step, time would run away from them.
			reach = m.options.Step
		}
		if id.start <= latest+int64(reach) {
			latest = max(latest, id.start)
		}
	}
	return floorTo(latest, m.options.Step) + int64(m.options.Step)
}

func (m *Merger) pendingIDs() []sliceID {
	return slices.SortedFunc(maps.Keys(m.pending), compareSliceIDs)
}
