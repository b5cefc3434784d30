package window

import "time"

// wallClock is what a partition knows of real time. None of it is saved, as a restart ends it.
type wallClock struct {
	now func() time.Time // nil unless the stream may be live
	// live says that the partition's clock was near the wall clock when it last passed a slice. That was at moved,
	// and it was then behind by lag.
	live       bool
	moved, lag int64
	reviewed   int64
	// straying is when a record was first held since one was on time, or never.
	straying int64
}

func newWallClock(now func() time.Time) wallClock {
	w := wallClock{now: now, straying: never}
	w.moved, w.reviewed = w.read(), w.read()
	return w
}

// read returns never if there is no wall clock.
func (w *wallClock) read() int64 {
	if w.now == nil {
		return never
	}
	return fromTime(w.now())
}

func (w *wallClock) observe(clock int64, s spans) {
	if w.now != nil {
		w.moved, w.straying = w.read(), never
		w.lag = w.moved - clock
		w.live = w.lag >= -s.reach && w.lag <= s.spread
	}
}

// keptPace reports whether the partition's clock took about as long to run as a live one would, since the last call.
func (w *wallClock) keptPace(ran int64) bool {
	took := w.read() - w.reviewed
	w.reviewed += took
	return w.now != nil && 2*took >= ran
}

// hasStood reports whether the clock has passed no slice for longer than a live one would.
func (p *Partition) hasStood() bool {
	return p.wall.now != nil && p.wall.read()-p.wall.moved >= p.reach
}

// isAbandoned reports whether two windows of real time have gone by in which records came, but none on time.
func (p *Partition) isAbandoned() bool {
	return p.wall.straying != never && !p.wall.live && p.wall.read()-p.wall.straying >= 2*p.window
}

// wallConfirms reports whether t is the present, and the partition's clock has stood still for long enough to have missed it.
func (p *Partition) wallConfirms(t int64) bool {
	return p.wall.now != nil && p.isPresent(t, p.wall.read()) && (p.clock == never || p.hasStood())
}

// wallRefutes reports whether the partition's clock is known to be right, and t is not.
func (p *Partition) wallRefutes(t int64) bool {
	return p.wall.live && (t < p.clock || t > p.wall.read()+p.reach)
}

// runByWall keeps a live clock going while no record is on time. It reports whether the clock had stood still.
func (p *Partition) runByWall() bool {
	due := p.wall.read() - p.wall.lag
	if !p.wall.live || due < p.clock+p.reach {
		return false
	}
	p.clock = due
	return true
}
