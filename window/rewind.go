package window

// A partition that comes back, or turns up far behind, is set aside while the others show what that means.
// If they run on, it alone was wrong. If none is left to wait for, the merger's clock comes back too.

// isBehind reports whether even the partition's newest flows are too late to count.
func (m *Merger) isBehind(p *member) bool {
	return p.returned == nil && p.clock != never && m.closed != never && p.time()+m.maxDelay+m.step < m.closed
}

// judgeBehind leaves out the slices of a partition that has stayed far behind, and was not found to have an offset.
func (m *Merger) judgeBehind(p *member) {
	if !m.isBehind(p) {
		if p.behindSince != never {
			m.dropBefore(p, m.closed-m.maxDelay-p.shift)
		}
		p.behindSince, p.old = never, false
		return
	}
	if p.pending.size == 0 {
		// It has merely been silent, or has no more old logs.
		if p.idle {
			p.behindSince, p.old = never, false
		}
		return
	}
	if p.behindSince == never {
		p.behindSince = m.closed
	}
	noEvidenceToCome := p.gone || p.idle && !p.caughtUp && !m.hasRun(p)
	p.old = p.old || m.closed >= p.behindSince+2*m.window && !m.isOnTrial(p)
	if p.old || noEvidenceToCome {
		m.dropBefore(p, -never)
	}
}

func (m *Merger) dropBefore(p *member, limit int64) {
	for _, id := range p.pending.before(limit) {
		m.losses.Late += countFlows(p.pending.take(id))
	}
}

func (m *Merger) hasRun(p *member) bool {
	return p.pending.size > 0 && p.clock-p.pending.first() >= m.window
}

// judgeReturn takes back a partition that alone has come back.
func (m *Merger) judgeReturn(p *member) {
	if p.returned == nil {
		return
	}
	to := p.returnedTo()
	// If it has been through that time itself, the others may only have yet to come back.
	isRepeat := p.hasPending(to+m.window, to+m.spread+m.step)
	needsShiftNoMore := p.shift != 0 && distance(p.clock, m.closed) <= m.spread
	switch {
	case needsShiftNoMore, !isRepeat && m.hasTraffic(to+m.window, to+m.spread, p):
		m.rejoin(p, 0) // it has come back to the others
	case m.closed >= p.left+m.spread:
		m.rejoin(p, floorTo(p.left-to, m.options.Step))
	}
}

// hasTraffic reports whether the partitions other than p have lately had flows between two times.
func (m *Merger) hasTraffic(from, to int64, p *member) bool {
	wasJustClosed := m.lastClosed >= from && m.lastClosed <= to
	for _, other := range m.members {
		if other == p || other.returned != nil {
			continue
		}
		if wasJustClosed && m.isActive(other) || other.hasPending(from, to) {
			return true
		}
	}
	return false
}

// rejoin gives the partition a new shift. Slices of its last era that are dated after the new one's start end there instead.
func (m *Merger) rejoin(p *member, shift int64) {
	earlier := p.pending
	to := floorTo(p.returnedTo(), m.options.Step)
	back := min(to-earlier.last(), 0)
	p.pending, p.returned, p.shift = *p.returned, nil, shift
	for _, id := range earlier.all() {
		moved := id
		if id.start > to {
			moved.start += back
		}
		m.losses.Shed += p.pending.add(moved, shiftLinks(earlier.links[id], moved.start-id.start), m.options.MaxLinks)
	}
}

// returnTime says whether the merger's clock must come back, and to when.
func (m *Merger) returnTime() (to int64, due bool) {
	if m.slowest() != nil || m.isLive() {
		return 0, false
	}
	to = -never
	for _, p := range m.members {
		switch {
		case p.returned != nil:
			to, due = min(to, p.returnedTo()), true
		case m.isBehind(p) && !p.old && m.hasRun(p):
			to, due = min(to, p.pending.first()+p.shift), true
		}
	}
	return to, due
}

// rewind completes all that is left of the present era, and begins the next.
func (m *Merger) rewind(to int64) {
	if starts := m.pendingStarts(); len(starts) > 0 {
		m.closeBefore(starts[len(starts)-1] + m.step)
	}
	to = floorTo(to, m.options.Step)
	for _, p := range m.members {
		switch {
		case p.returned != nil:
			p.pending, p.returned, p.shift = *p.returned, nil, 0
		case !m.isBehind(p) && p.time() > to+m.spread:
			// It has yet to come back, and must not take the clock away again.
			p.shift = floorTo(to-p.clock, m.options.Step)
		}
		p.behindSince = never
	}
	if to < m.closed {
		m.closed, m.lastClosed = to, never
		m.era++
	}
}
