package window

import (
	"math"
	"time"
)

const (
	// grace is how far past a slice's end the bulk must be to have passed it.
	grace = int64(10 * time.Second)
	day   = int64(24 * time.Hour)
	year  = 365 * day
)

// passedAt returns the start of the oldest slice that a clock has not passed.
func passedAt(clock int64, step time.Duration) int64 {
	if clock == never {
		return never
	}
	return floorTo(clock-grace, step)
}

// admit puts a record that is on time in its slice, and holds any other until more is known.
func (p *Partition) admit(r *record) {
	if !p.isOnTime(r) {
		p.hold(r)
		return
	}
	p.accept(r)
	if len(p.held.records) > 0 {
		p.witness(r)
	}
}

// isOnTime judges lateness by the end, since exporters report a long flow when it is over.
func (p *Partition) isOnTime(r *record) bool {
	return r.start <= p.horizon() && r.end >= p.passed-p.window
}

// horizon is the furthest that one record can move the clock. The more delays vary, the more ragged are the newest times.
func (p *Partition) horizon() int64 { return p.clock + p.reach + 2*p.lateness.allowed }

func (p *Partition) accept(r *record) {
	p.place(r, r.start)
	p.lateness.observe(p.clock-r.start, p.step)
	p.exporters.count(r, p.clock)
	if r.start > p.clock {
		p.clock = r.start
		p.pass()
	}
}

// bulk is the time up to which most flows have been reported.
func (p *Partition) bulk() int64 { return max(p.clock-p.lateness.allowed, p.passed+grace) }

// pass moves the oldest open slice up to the clock.
func (p *Partition) pass() {
	if p.clock-p.lateness.allowed < p.passed+p.step+grace {
		return
	}
	p.passed = passedAt(p.bulk(), p.options.Step)
	p.lateness.adjust(p.spans)
	p.wall.observe(p.clock, p.spans)
	if p.clock >= p.census.began+p.window {
		p.review()
	}
}

// lateness keeps slices open for the median delay of the flows, which it tracks half a step at a time.
// A cloud that delivers most flows minutes late would otherwise have each burst smeared over those minutes.
type lateness struct {
	allowed int64
	// Of the flows since the last adjustment, tardy ones needed more than is allowed, and prompt ones less.
	// Early ones were a little past the horizon.
	flows, tardy, prompt, early int64
}

func (l *lateness) observe(delay, step int64) {
	l.flows++
	if delay > l.allowed+grace+step/2 {
		l.tardy++
	} else if delay < l.allowed {
		l.prompt++
	}
}

func (l *lateness) observeEarly() {
	l.flows++
	l.early++
}

func (l *lateness) adjust(s spans) {
	switch {
	case l.flows < minWitnesses:
		return
	case 2*l.early > l.flows:
		l.allowed = min(l.allowed+s.step, s.spread)
	case 2*(l.tardy+l.early) > l.flows:
		l.allowed = min(l.allowed+s.step/2, s.spread)
	case 2*l.prompt > l.flows:
		l.allowed = max(l.allowed-s.step/2, 0)
	}
	*l = lateness{allowed: l.allowed}
}

// census counts the flows that were placed, a window at a time.
type census struct {
	began           int64
	flows, previous int64
}

// review ends a census. The clock goes over to a cluster that has had a better claim to it for two windows in a row.
func (p *Partition) review() {
	realTime := p.wall.keptPace(p.clock - p.census.began)
	var winner *cluster
	for _, c := range p.clusters {
		if p.hasClaim(c, realTime) {
			c.claims++
		} else {
			c.claims = 0
		}
		if c.claims >= 2 {
			winner = c
		}
		c.flows = 0
		p.reviewPace(c)
	}
	p.expireClusters()
	p.exporters.review(p.clock)
	p.census = census{began: p.clock, previous: p.census.flows}
	if winner != nil {
		p.forgetClusters()
		p.moveClock(winner.last)
		p.pass()
	}
}

// hasClaim reports whether the cluster agrees with the wall clock where the clock does not, or else is the bulk.
func (p *Partition) hasClaim(c *cluster, realTime bool) bool {
	if c.flows == 0 {
		return false
	}
	if realTime && p.isPresent(c.last, p.wall.read()) {
		return !p.isPresent(p.clock, p.wall.read())
	}
	// More than a bare majority, or two equal exporters would take turns.
	isBulk := 5*c.flows > 3*p.census.flows
	merelyLate := c.offset < 0 && c.offset > -p.spread
	return isBulk && !merelyLate && !p.wall.live
}

// leap is a recent forward jump of the clock. It may have been a mistake, so a return to where it began needs less proof.
type leap struct {
	from, to int64
	// expires is the time on the clock at which the leap is taken for true.
	expires int64
}

// undoes reports whether going back to t would undo the leap.
func (p *Partition) undoes(t int64) bool {
	return p.clock < p.leap.expires && t >= p.leap.from-p.spread
}

// moveClock starts the clock, or makes it jump. A jump forward leaves the slices in between open until the next pass.
func (p *Partition) moveClock(to int64) {
	switch {
	case p.clock == never:
		p.leap = leap{from: earliest, to: to, expires: to + 4*p.window}
	case to < p.clock:
		if !p.undoes(to) || p.leap.from == earliest {
			p.repeats++
		}
		p.finish(math.MaxInt64)
		p.forgetClusters()
		p.era++
		p.leap, p.lateness = leap{expires: never}, lateness{}
		p.passed = passedAt(to, p.options.Step)
	case p.clock >= p.leap.expires || p.leap.from == earliest || to-p.clock > p.leap.to-p.leap.from:
		p.leap = leap{from: p.clock, to: to, expires: to + day}
	}
	if p.clock == never || to < p.clock {
		p.census.began = to
	}
	p.clock, p.held.since = to, to
	p.wall.observe(to, p.spans)
}
