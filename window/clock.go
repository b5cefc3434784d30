package window

import (
	"slices"
	"time"
)

const (
	// grace is how far past a slice's end the clock must be to have passed it.
	grace = int64(10 * time.Second)
	// seconders is the number of records that must follow a leap of the clock for it to count.
	seconders = 10
	// stray is a distance in time at which a few records alone are taken for an exporter's wrong clock.
	stray = int64(365 * 24 * time.Hour)
	day   = int64(24 * time.Hour)
)

// passedAt returns the start of the oldest slice that a clock has not passed.
func passedAt(clock int64, step time.Duration) int64 {
	if clock == never {
		return never
	}
	return floorTo(clock-grace, step)
}

// admit judges a record against the clock.
func (p *Partition) admit(r *record) {
	length := int64(p.options.Length)
	switch horizon := p.clock + length; {
	case r.start < p.passed && r.end <= p.clock-length:
		p.lose(r, &p.losses.Late)
	case r.start > horizon && p.beyondWallClock(r.start):
		p.lose(r, &p.losses.Future)
	case r.start > horizon, len(p.held) > 0 && r.end > horizon:
		if p.held = append(p.held, *r); len(p.held) > seconders {
			p.settleLeap()
		}
	default:
		p.accept(r)
		if len(p.held) > 0 {
			p.refuseLeap()
		}
	}
}

func (p *Partition) accept(r *record) {
	if r.start > p.clock {
		p.clock = r.start
		p.passed = passedAt(p.clock, p.options.Step)
	}
	p.place(r, max(r.start, p.passed))
}

func (p *Partition) lose(r *record, counter *uint64) {
	if !r.placed {
		*counter++
	}
}

func (p *Partition) beyondWallClock(start int64) bool {
	switch {
	case p.options.Now == nil:
		return false
	case p.clock == never:
		// Made-up traffic may be dated ahead, but not by this much.
		return start-10*stray > fromTime(p.options.Now())
	}
	return start > p.clock+day && start > fromTime(p.options.Now())+day
}

// refuseLeap drops the held records, but for those that the clock has come close to meanwhile.
func (p *Partition) refuseLeap() {
	for i := range p.held {
		if r := &p.held[i]; r.start > p.clock+int64(p.options.Length) {
			p.lose(r, &p.losses.Future)
		} else {
			p.accept(r)
		}
	}
	p.held = p.held[:0]
}

// settleLeap moves the clock to the first held record, unless that is far from the others, and judges the others anew.
func (p *Partition) settleLeap() {
	held := p.held
	p.held = nil
	ends := make([]int64, len(held))
	for i := range held {
		ends[i] = held[i].end
	}
	slices.Sort(ends)
	first, median := &held[0], ends[(len(ends)-1)/2]

	switch started := p.clock != never; {
	case first.start > median+int64(p.options.Length), started && len(held) <= seconders && first.start > p.clock+stray:
		p.lose(first, &p.losses.Future)
	case !started && first.end < median-stray:
		p.lose(first, &p.losses.Late)
	default:
		p.accept(first)
	}
	for i := 1; i < len(held); i++ {
		p.admit(&held[i])
	}
}
