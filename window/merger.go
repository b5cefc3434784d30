package window

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"
)

// Merger joins the slices of all partitions, and decides when each is complete. It is for one goroutine.
type Merger struct {
	options Options
	spans
	members []*member // in order of name

	closed     int64 // every slice of this era that starts before this has been returned
	lastClosed int64 // the start of the last of them
	era        uint32
	complete   []Slice
	losses     Losses
}

// NewMerger returns a merger that waits for no partition yet.
func NewMerger(options Options) *Merger {
	options = options.withDefaults()
	return &Merger{options: options, spans: options.spans(), closed: never, lastClosed: never}
}

// Expect names all the partitions. Those that are new hold every slice back until their first update.
func (m *Merger) Expect(sources []string) {
	for _, p := range m.members {
		if !slices.Contains(sources, p.name) {
			p.gone = true
		}
	}
	for _, source := range sources {
		m.member(source).gone = false
	}
}

func (m *Merger) find(source string) (at int, found bool) {
	return slices.BinarySearchFunc(m.members, source, func(p *member, name string) int { return cmp.Compare(p.name, name) })
}

func (m *Merger) member(source string) *member {
	at, found := m.find(source)
	if !found {
		m.members = slices.Insert(m.members, at, newMember(source))
	}
	return m.members[at]
}

// Add takes a partition's next update. It never changes the update's slices, but may keep them.
func (m *Merger) Add(source string, update Update) {
	p := m.member(source)
	if p.clock == never && len(update.Slices) > 0 {
		p.era = update.Slices[0].Era
	} else if p.clock == never {
		p.era = update.Era
	}
	for _, slice := range update.Slices {
		if slice.Era > p.era {
			p.comeBack(slice.Era)
		}
		id := sliceID{floorTo(fromTime(slice.Start), m.options.Step), slice.Scope}
		m.losses.Shed += p.keep(id, slice.Links, m.options.MaxLinks)
	}
	if update.Era > p.era {
		p.comeBack(update.Era)
	}

	clock := fromTime(update.Clock)
	if clock != p.clock {
		p.caughtUp = false
	}
	p.clock, p.idle, p.gone = clock, update.Idle, false
	if !update.CaughtUp.IsZero() && clock != never {
		m.measure(p, fromTime(update.CaughtUp))
	}
	m.judgeBehind(p)
}

// Complete returns the slices that have become complete, oldest first, and the time up to which all are. That time
// also moves through steps without a flow. It is zero until every partition has a clock or is idle.
// When the clock comes back, so do the slices and that time, and the slices' Era rises.
func (m *Merger) Complete() (complete []Slice, through time.Time) {
	m.advance()
	if to, due := m.returnTime(); due {
		m.rewind(to)
		m.advance()
	}
	m.members = slices.DeleteFunc(m.members, func(p *member) bool { return p.gone && p.size() == 0 })
	complete, m.complete = m.complete, nil
	return complete, toTime(m.closed)
}

func (m *Merger) advance() {
	for _, p := range m.members {
		m.judgeReturn(p)
		m.judgeBehind(p)
	}
	if limit := m.watermark(); limit > m.closed {
		m.closeBefore(limit)
	}
}

// closeBefore completes the slices that start before the limit. Those that came after their time join the oldest.
func (m *Merger) closeBefore(limit int64) {
	parts := map[sliceID][][]Link{}
	for _, p := range m.members {
		if m.isBehind(p) {
			continue
		}
		for _, id := range p.pending.before(limit - p.shift) {
			at := sliceID{max(id.start+p.shift, m.closed), id.scope}
			parts[at] = append(parts[at], shiftLinks(p.pending.take(id), p.shift))
		}
	}
	for _, id := range slices.SortedFunc(maps.Keys(parts), compareSliceIDs) {
		links := m.join(parts[id])
		m.complete = append(m.complete, Slice{Scope: id.scope, Start: toTime(id.start), Era: m.era, Links: links})
		m.lastClosed = id.start
	}
	m.closed = limit
}

// join merges by halves, so that the cost grows with the logarithm of the number of partitions.
func (m *Merger) join(parts [][]Link) []Link {
	if len(parts) == 1 {
		return parts[0]
	}
	half := len(parts) / 2
	links, shed := thin(mergeLinks(m.join(parts[:half]), m.join(parts[half:])), m.options.MaxLinks)
	m.losses.Shed += shed
	return links
}

// Lead is how far a partition's clock is ahead of the slowest one that is not idle. Pausing those with a long
// lead keeps memory level while catching up, and cannot stall the stream, since the slowest has none.
func (m *Merger) Lead(source string) time.Duration {
	at, found := m.find(source)
	slowest := m.slowest()
	if !found || slowest == nil {
		return 0
	}
	p := m.members[at]
	switch {
	case p.returned != nil:
		return math.MaxInt64
	case m.isBehind(p) && !p.old:
		return time.Duration(max(p.clock-p.pending.first(), 0))
	case slowest.caughtUp:
		// It takes a lead of over a window to show that the slowest has a slow clock.
		return time.Duration(max(p.time()-slowest.time()-2*m.window, 0))
	}
	return time.Duration(max(p.time()-slowest.time(), 0))
}

// Size is the number of links in the slices that are not yet complete, and a few more for each slice.
func (m *Merger) Size() (links int) {
	for _, p := range m.members {
		links += p.size()
	}
	return links
}

// TakeLosses returns the flows lost since the last call.
func (m *Merger) TakeLosses() Losses {
	losses := m.losses
	m.losses = Losses{}
	return losses
}

// Source is a partition as the Merger sees it.
type Source struct {
	Name string
	// Clock is zero, and holds every slice back, until the partition is heard from.
	Clock time.Time
	Idle  bool
	// Offset is how far the whole partition is ahead of the others. It has been taken out.
	Offset time.Duration
	// HoldsBack is set for the partition that slices wait for. It is how far that is behind the latest.
	HoldsBack time.Duration
	// Old says that its flows are being left out, as they are far behind and not by a steady offset.
	Old bool
}

// Sources lists the partitions by name.
func (m *Merger) Sources() (sources []Source) {
	slowest := m.slowest()
	for _, p := range m.members {
		if p.gone {
			continue
		}
		s := Source{Name: p.name, Clock: toTime(p.time()), Idle: p.idle, Offset: time.Duration(-p.shift), Old: p.old}
		if p == slowest && p.clock != never {
			s.HoldsBack = time.Duration(m.latest() - p.time())
		}
		sources = append(sources, s)
	}
	return sources
}

// isActive reports whether slices wait for the partition.
func (m *Merger) isActive(p *member) bool {
	return !p.idle && !p.gone && p.returned == nil && !m.isBehind(p)
}

// slowest returns nil if no partition is active.
func (m *Merger) slowest() (slowest *member) {
	for _, p := range m.members {
		if m.isActive(p) && (slowest == nil || p.time() < slowest.time()) {
			slowest = p
		}
	}
	return slowest
}

// latest passes over a partition that is ahead of the wall clock, if another shows that the stream is live.
func (m *Merger) latest() int64 {
	live := m.isLive()
	latest := int64(never)
	for _, p := range m.members {
		inFuture := live && p.sighting.wall != never && p.time() > p.sighting.wall+m.window
		if p.returned == nil && !inFuture {
			latest = max(latest, p.time())
		}
	}
	return latest
}

func (m *Merger) watermark() int64 {
	if slowest := m.slowest(); slowest != nil {
		return passedAt(slowest.time(), m.options.Step)
	}
	// All are idle: close up to the latest clock, and on through slices that follow it closely.
	latest := m.latest()
	if latest == never {
		return never
	}
	for _, start := range m.pendingStarts() {
		reach := m.window
		if start == m.closed {
			// Flows that come after a pause are put here. If each pause closed a step, time would run away from them.
			reach = m.step
		}
		if start <= latest+reach {
			latest = max(latest, start)
		}
	}
	return floorTo(latest, m.options.Step) + m.step
}

// pendingStarts lists, in order, where the slices of the partitions that are not far behind will go.
func (m *Merger) pendingStarts() (starts []int64) {
	for _, p := range m.members {
		if !m.isBehind(p) {
			for id := range p.pending.links {
				starts = append(starts, max(id.start+p.shift, m.closed))
			}
		}
	}
	slices.Sort(starts)
	return starts
}
