package window

import "time"

// A partition that is behind the others may have a backlog, or an exporter with a slow clock. Only when it has nothing
// more to read can the two be told apart, so whole partitions are aligned by what Update.CaughtUp tells.

// trialTime is how long, by the wall clock, a partition's offset must hold.
const trialTime = int64(15 * time.Second)

// sighting is a partition's clock at a time of the wall clock when it had just caught up.
type sighting struct{ clock, wall int64 }

// trial is an offset that has yet to prove steady.
type trial struct {
	shift int64
	began sighting
}

func (m *Merger) isOnTrial(p *member) bool {
	return p.caughtUp && p.trial.began.wall != never && p.trial.began != p.sighting
}

// isOnWall reports whether the partition's own clock agreed with the wall clock when it was last sighted.
func (m *Merger) isOnWall(p *member) bool {
	return p.sighting.wall != never && m.isPresent(p.sighting.clock, p.sighting.wall)
}

// isLive reports whether the merger's clock is known to be right.
func (m *Merger) isLive() bool {
	for _, p := range m.members {
		if m.isOnWall(p) && !p.gone && p.shift == 0 && p.returned == nil && !m.isBehind(p) {
			return true
		}
	}
	return false
}

// reference is the partition to align with: the busiest that agrees with the wall clock, or else the busiest.
func (m *Merger) reference() (best *member) {
	for _, p := range m.members {
		switch {
		case p.clock == never, p.gone, !m.isOnWall(p) && !m.isActive(p):
		case best == nil, m.isOnWall(p) && !m.isOnWall(best):
			best = p
		case m.isOnWall(p) == m.isOnWall(best) && p.weight > best.weight:
			best = p
		}
	}
	return best
}

// measure takes a sighting, and aligns the partition if it has kept the same distance from the reference for a while.
func (m *Merger) measure(p *member, wall int64) {
	p.caughtUp = true
	if p.clock == p.sighting.clock {
		return
	}
	p.sighting = sighting{p.clock, wall}
	reference := m.reference()
	shift, known := m.wantedShift(p, reference)
	mustRewind := m.isOnWall(p) && m.isOvertaken(p)
	inPlace := p.returned == nil && distance(shift, p.shift) <= m.window && !mustRewind
	if !known || inPlace {
		p.trial.began = sighting{never, never}
		return
	}

	// A reference that runs gives some leeway, as the two are never sighted at quite the same moment.
	t := &p.trial
	hasMoved := reference.sighting.wall > t.began.wall
	leeway, referenceRuns := m.reach, hasMoved && reference.caughtUp && !m.isOnWall(reference)
	if referenceRuns {
		leeway = max(m.reach, min(distance(shift, 0)/10, m.spread))
	}
	if t.began.wall == never || distance(shift, t.shift) > leeway {
		*t = trial{shift: shift, began: p.sighting}
		return
	}
	hasLasted := wall-t.began.wall >= min(trialTime, m.window)
	hasEnded := reference.caughtUp && !referenceRuns && !m.isOnWall(reference)
	if hasLasted && !hasEnded {
		m.align(p, shift)
	}
}

func (m *Merger) wantedShift(p, reference *member) (shift int64, known bool) {
	switch {
	case m.isOnWall(p):
		return 0, true
	case reference == nil, reference == p:
		return 0, false
	case m.isOnWall(reference):
		return reference.sighting.clock + p.sighting.wall - reference.sighting.wall - p.clock, true
	case reference.caughtUp:
		return reference.time() + p.sighting.wall - reference.sighting.wall - p.clock, true
	}
	// The reference is still reading, and may be waiting for this partition. All that is certain is that it has got this far.
	return reference.time() - p.clock, reference.time() > p.time()
}

// isOvertaken reports whether slices have been completed well past the partition's own clock.
func (m *Merger) isOvertaken(p *member) bool { return m.closed > p.clock+m.window+2*m.step }

func (m *Merger) align(p *member, shift int64) {
	if distance(shift, 0) <= m.window {
		shift = 0
	}
	shift = floorTo(shift+m.step/2, m.options.Step)
	if p.returned != nil {
		m.rejoin(p, shift)
	}
	p.shift, p.trial.began = shift, sighting{never, never}
	p.behindSince, p.old = never, false
	if m.isOnWall(p) && m.isOvertaken(p) {
		m.rewind(min(p.clock, p.pending.first()))
	}
}
