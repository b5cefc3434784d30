package window

import (
	"cmp"
	"slices"
)

const (
	// minWitnesses is the number of records on time that show that the clock still runs.
	minWitnesses = 10
	// minQuorum and maxHeld bound the number of records that it takes to move the clock by more than its reach.
	minQuorum, maxHeld = 128, 1 << 16
	// overlong is a duration that more likely comes from a counter that has wrapped than from a connection.
	overlong = 7 * day
)

// held has the records that were not on time. Either the clock runs on beside them, and they are wrong or late,
// or it stands still while they run on, and it must follow them.
type held struct {
	records []record
	// since is the clock when the first came, and witnesses counts the records on time after it.
	since     int64
	witnesses int
	// unfit records came before the clock started, and are too long to start it.
	unfit []record
}

func (p *Partition) hold(r *record) {
	h := &p.held
	if p.clock == never && r.end-r.start > overlong && len(h.unfit) < maxHeld {
		h.unfit = append(h.unfit, *r)
		return
	}
	if len(h.records) == 0 {
		h.since, h.witnesses = p.clock, 0
	}
	if p.wall.straying == never {
		p.wall.straying = p.wall.read()
	}
	h.records = append(h.records, *r)

	// The records are surveyed now and then, at counts that do not depend on how they were divided among calls.
	switch n := len(h.records); {
	case n >= maxHeld:
		p.decide()
	case n%256 == 0, n < 256 && n%(minWitnesses+1) == 0:
		p.consider()
	}
}

// witness takes a record that was on time as evidence against those held.
func (p *Partition) witness(r *record) {
	h := &p.held
	// A long flow can overlap the clock and yet have been reported at quite another time.
	if r.start >= p.passed-p.window && r.end <= p.horizon() {
		h.witnesses++
		p.wall.straying = never
	}
	ran := p.clock - h.since
	refuted := h.witnesses >= minWitnesses && (ran >= grace || h.witnesses >= len(h.records))
	if refuted || ran >= p.window {
		p.releaseHeld()
	}
}

// course is where most of the held records are, and how they move.
type course struct {
	// early and late are the median starts of the first and the second half.
	early, late int64
}

// ran estimates the time that the records cover. It is negative if they go backwards.
func (c course) ran() int64 { return 2 * max(min(c.late-c.early, 50*year), -50*year) }

func (h *held) survey() course {
	half := len(h.records) / 2
	late := medianStart(h.records[half:])
	if half == 0 {
		return course{late, late}
	}
	return course{medianStart(h.records[:half]), late}
}

// medianStart takes a sample that is scattered, so that exporters that take turns cannot bias it.
func medianStart(records []record) int64 {
	var sample [63]int64
	n := min(len(records), len(sample))
	stride := len(records) / n
	for i := range n {
		sample[i] = records[i*len(records)/n+int(mix(uint64(i))%uint64(stride))].start
	}
	slices.Sort(sample[:n])
	return sample[(n-1)/2]
}

// consider follows the held records if they have proved themselves.
func (p *Partition) consider() {
	h := &p.held
	if 2*h.witnesses > len(h.records) {
		return
	}
	c := h.survey()
	switch {
	case p.wallConfirms(c.late) && !p.isKnownOffset(c.late):
		p.follow(c)
	case p.wallRefutes(c.late) && p.runByWall():
		p.releaseHeld()
	case p.hasProved(c):
		p.follow(c)
	}
}

func (p *Partition) hasProved(c course) bool {
	hasQuorum := len(p.held.records) >= p.quorum()
	switch {
	case p.clock == never && p.awaitsReceipts():
		return hasQuorum && c.ran() > 2*p.spread
	case p.clock == never:
		// A thin partition must not keep the others waiting for its quorum.
		return hasQuorum && distance(c.ran(), 0) >= p.reach || p.hasStood()
	case !hasQuorum:
		return false
	case c.late > p.clock:
		// Until then the traffic may yet turn out to have been wrong for a while. Waiting costs a backlog nothing.
		return c.ran() >= max(2*p.window, min(c.early-p.clock, p.maxDelay))
	}
	// Anything further back may be old logs, with the present still to follow.
	isNear := c.late >= p.clock-p.maxDelay-p.window
	return p.isAbandoned() || c.ran() >= 2*p.window && (isNear || p.undoes(c.late)) && !p.wall.live
}

// quorum is a window's worth of records, so that one batch of a small exporter cannot take the clock.
func (p *Partition) quorum() int { return int(max(p.census.flows, p.census.previous, minQuorum)) }

// isAbsurd reports whether t is too far past the wall clock even for made-up traffic.
func (p *Partition) isAbsurd(t int64) bool { return p.wall.now != nil && t > p.wall.read()+10*year }

// settleHeld decides on all that is held, since no more evidence may come.
func (p *Partition) settleHeld() {
	if p.clock == never && len(p.held.records) == 0 {
		p.held.records, p.held.unfit = p.held.unfit, nil
	}
	for len(p.held.records) > 0 {
		p.decide()
	}
}

// mayBeReturning reports whether the held records are only the latest of several batches from well behind the clock,
// with nothing on time between them. Judged one at a time, such batches could never bring the clock back.
func (p *Partition) mayBeReturning() bool {
	if len(p.held.records) == 0 || p.held.witnesses > 0 || p.clock == never || p.wall.live {
		return false
	}
	c := p.held.survey()
	hadBatch := slices.ContainsFunc(p.clusters, func(c *cluster) bool { return c.offset < 0 && c.seen == p.clock })
	return hadBatch && c.late < p.clock-p.spread && !p.isLikely(c)
}

// decide follows or releases the held records, on the evidence so far.
func (p *Partition) decide() {
	c := p.held.survey()
	switch {
	case p.clock == never, p.isLikely(c):
		p.follow(c)
	default:
		if p.wallRefutes(c.late) {
			p.runByWall()
		}
		p.releaseHeld()
	}
}

// isLikely is hasProved for when waiting is no longer possible.
func (p *Partition) isLikely(c course) bool {
	n := len(p.held.records)
	isWeighty := n > minWitnesses && 2*n >= min(p.quorum(), maxHeld)
	switch {
	case p.held.witnesses >= max(n/2, 1), p.wallRefutes(c.late), p.isAbsurd(c.late):
		return false
	case p.isAbandoned() && isWeighty:
		return true
	case p.isKnownOffset(c.late):
		return isWeighty && c.ran() >= 2*p.window
	case c.late > p.clock:
		return n > minWitnesses || c.late < p.clock+year
	}
	return p.wallConfirms(c.late) || isWeighty && (p.undoes(c.late) || c.ran() >= 2*p.window)
}

// follow moves the clock to where the bulk of the held records begins, and judges them all anew.
func (p *Partition) follow(c course) {
	if p.clock == never && p.isAbsurd(c.late) {
		p.moveClock(p.wall.read())
		p.pass()
		p.releaseHeld()
		return
	}
	records := p.held.records
	p.held.records = nil
	first := p.firstOfBulk(records, c)
	to := records[first].start
	since := to
	if p.clock != never {
		since = min(p.clock, to)
	}
	p.moveClock(to)

	// Earlier records were thin traffic in the gap, unless more of their kind come after the bulk has begun.
	isBehind := func(r record) bool { return r.end < to-p.window }
	inOrder := !slices.ContainsFunc(records[first:], isBehind)
	if p.passed == never && !inOrder {
		p.pass()
	}
	var strays []record
	for i := range records[:first] {
		r := &records[i]
		if inOrder && r.start <= to && r.start >= max(p.passed, to-year) {
			p.accept(r)
		} else {
			strays = append(strays, *r)
		}
	}
	if p.passed == never {
		p.pass()
	}
	p.release(strays, since)
	p.pass()

	p.accept(&records[first])
	for _, r := range p.held.unfit {
		p.place(&r, to)
		p.exporters.count(&r, to)
	}
	p.held.unfit = nil
	for i := first + 1; i < len(records); i++ {
		p.admit(&records[i])
	}
}

func (p *Partition) firstOfBulk(records []record, c course) int {
	anchor := c.early
	if c.late < c.early || (c.early > p.clock) != (c.late > p.clock) {
		anchor = c.late
	}
	byStart := func(a, b record) int { return cmp.Compare(a.start, b.start) }
	if records[0].start > p.clock && slices.IsSortedFunc(records, byStart) {
		// Each could be followed in turn. Taking many at once keeps the cost of thin traffic constant.
		return len(records) / 4
	}
	return slices.IndexFunc(records, func(r record) bool {
		sameSide := (r.start > p.clock) == (anchor > p.clock)
		return sameSide && r.start <= anchor && r.start >= anchor-max(c.ran()/2, p.window)
	})
}

// releaseHeld places the held records by the clock as it is.
func (p *Partition) releaseHeld() {
	records := p.held.records
	p.held.records = nil
	p.release(records, p.clock)
	if len(p.held.records) == 0 && cap(records) <= minQuorum {
		p.held.records = records[:0]
	}
	// A clock that most flows are ahead of passes no slice, so it cannot wait for that to adjust.
	if p.lateness.early*p.window > int64(p.quorum())*p.step {
		p.lateness.adjust(p.spans)
	}
	p.pass()
}
