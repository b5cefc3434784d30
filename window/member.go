package window

import (
	"math"
	"slices"
	"time"
)

// member is what a Merger knows of one partition. Its clock and slices are in the partition's own time.
type member struct {
	name       string
	clock      int64
	era        uint32
	idle, gone bool
	// shift is a whole number of steps that turns its time into the merger's.
	shift   int64
	pending parts
	weight  int64 // the links that it has sent

	// returned is set from when its clock comes back until the merger has decided what that means.
	// It has the slices since then, and left is the merger's time that the partition had reached.
	returned *parts
	left     int64

	// behindSince is the merger's time when it fell over MaxDelay behind, or never.
	// Once it has stayed there for two windows it is old, and its slices are left out.
	behindSince int64
	old         bool

	// caughtUp says that it had nothing more to read at its present clock.
	caughtUp bool
	sighting sighting
	trial    trial
}

func newMember(name string) *member {
	return &member{name: name, clock: never, behindSince: never, sighting: sighting{never, never}, trial: trial{began: sighting{never, never}}}
}

// time is the clock in the merger's time.
func (p *member) time() int64 {
	if p.clock == never {
		return never
	}
	return p.clock + p.shift
}

func (p *member) size() int {
	if p.returned != nil {
		return p.pending.size + p.returned.size
	}
	return p.pending.size
}

// hasPending reports whether one of its slices starts between two of the merger's times.
func (p *member) hasPending(from, to int64) bool {
	for id := range p.pending.links {
		if start := id.start + p.shift; start >= from && start <= to {
			return true
		}
	}
	return false
}

func (p *member) keep(id sliceID, links []Link, maxLinks int) (shed uint64) {
	p.weight += int64(len(links))
	if p.returned != nil {
		return p.returned.add(id, links, maxLinks)
	}
	return p.pending.add(id, links, maxLinks)
}

func (p *member) comeBack(era uint32) {
	p.era, p.sighting = era, sighting{never, never}
	if p.returned == nil {
		p.returned, p.left = &parts{}, max(p.time(), p.pending.last()+p.shift)
	}
}

// returnedTo is the time at which its new era begins.
func (p *member) returnedTo() int64 { return min(p.returned.first(), p.clock) }

// parts holds one partition's share of some slices.
type parts struct {
	links map[sliceID][]Link
	size  int
}

// sliceOverhead makes a slice with few links count for something.
const sliceOverhead = 4

func (ps *parts) add(id sliceID, links []Link, maxLinks int) (shed uint64) {
	if len(links) == 0 {
		return 0
	}
	if earlier := ps.take(id); len(earlier) > 0 {
		links, shed = thin(mergeLinks(earlier, links), maxLinks)
	}
	if ps.links == nil {
		ps.links = map[sliceID][]Link{}
	}
	ps.links[id] = links
	ps.size += len(links) + sliceOverhead
	return shed
}

func (ps *parts) take(id sliceID) []Link {
	links, found := ps.links[id]
	if found {
		delete(ps.links, id)
		ps.size -= len(links) + sliceOverhead
	}
	return links
}

// before lists, in order, the slices that start before the limit.
func (ps *parts) before(limit int64) (ids []sliceID) {
	for id := range ps.links {
		if id.start < limit {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, compareSliceIDs)
	return ids
}

func (ps *parts) all() []sliceID { return ps.before(math.MaxInt64) }

// first is the earliest start, or after every time if there is no slice.
func (ps *parts) first() int64 {
	first := int64(-never)
	for id := range ps.links {
		first = min(first, id.start)
	}
	return first
}

func (ps *parts) last() int64 {
	last := int64(never)
	for id := range ps.links {
		last = max(last, id.start)
	}
	return last
}

// shiftLinks moves the links' own times along with their slice.
func shiftLinks(links []Link, shift int64) []Link {
	if shift == 0 {
		return links
	}
	links = slices.Clone(links)
	for i := range links {
		if l := &links[i]; l.Began != 0 {
			l.Began = secondsOf(int64(l.Began)*int64(time.Second) + shift)
		}
	}
	return links
}
