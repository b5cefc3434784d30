package window

import (
	"cmp"
	"slices"
)

const maxClusters = 64

// cluster stands for the records that are off the clock by about the same amount, whichever exporters sent them.
type cluster struct {
	// first and last are the first and the latest start, by the records' own time.
	first, last int64
	// since and seen are the partition's clock when it first and last had a record.
	since, seen int64
	// offset is how far it was ahead of the clock then.
	offset int64
	// lead is how far last was ahead of seen, at the end of the last census in which it had records.
	lead int64
	// flows were placed in this census, and claims counts the censuses in a row that it has won.
	flows, claims int64
	// waiting records are over MaxDelay behind. They count if the offset proves steady.
	waiting []record

	newest int64 // scratch for release
}

// isRacing reports whether the records' time has run much faster than the clock, as that of old logs does.
func (c *cluster) isRacing(slack int64) bool { return c.last-c.first > 2*(c.seen-c.since)+slack }

// reviewPace lets a cluster that has raced start afresh once it keeps to the clock's pace. An exporter with a slow clock
// may first send its backlog, which must not make all that it sends afterwards old logs.
func (p *Partition) reviewPace(c *cluster) {
	if c.seen <= p.census.began {
		return
	}
	lead := c.last - c.seen
	if c.isRacing(p.spread) && distance(lead, c.lead) <= p.window/2 {
		c.first, c.since = c.last-p.window, c.seen-p.window
	}
	c.lead = lead
}

func (p *Partition) isSteady(c *cluster) bool {
	return c.seen-c.since >= p.window/2 && !c.isRacing(p.spread)
}

// isKnownOffset reports whether records of time t have been coming beside those on time.
func (p *Partition) isKnownOffset(t int64) bool {
	return slices.ContainsFunc(p.clusters, func(c *cluster) bool {
		return p.isSteady(c) && p.clock-c.seen <= p.maxDelay && distance(t, p.clock+c.offset) <= p.window
	})
}

// clusterOf finds the nearest cluster, or makes one. A cluster is looked for where it was, and where it would be by now.
func (p *Partition) clusterOf(r *record, since int64) *cluster {
	var nearest *cluster
	least := p.spread + 1
	for _, c := range p.clusters {
		for _, at := range [...]int64{c.last, p.clock + c.offset} {
			apart := max(r.start-at, at-r.end, 0)
			if apart < least && (c.offset > 0) == (r.start > p.clock) {
				nearest, least = c, apart
			}
		}
	}
	if nearest != nil {
		return nearest
	}
	if len(p.clusters) == maxClusters {
		p.evictCluster()
	}
	c := &cluster{first: r.start, last: r.start, since: since, seen: p.clock, offset: r.start - p.clock, newest: never}
	p.clusters = append(p.clusters, c)
	return c
}

// evictCluster forgets the cluster that has lasted the shortest time.
func (p *Partition) evictCluster() {
	briefest := slices.MinFunc(p.clusters, func(a, b *cluster) int { return cmp.Compare(a.seen-a.since, b.seen-b.since) })
	p.dropWaiting(briefest)
	p.clusters = slices.DeleteFunc(p.clusters, func(c *cluster) bool { return c == briefest })
}

// release places records that the clock will not follow. The newest of each cluster counts as of now,
// and the others as much earlier as they are older, so that a long batch is not squeezed into one slice.
// They came while the clock ran from since.
func (p *Partition) release(records []record, since int64) {
	clusters := make([]*cluster, len(records))
	for _, c := range p.clusters {
		c.newest = never
	}
	for i := range records {
		r := &records[i]
		if p.isOnTime(r) {
			continue
		}
		c := p.clusterOf(r, since)
		c.last, c.seen = max(c.last, r.start), p.clock
		c.newest = max(c.newest, r.start)
		c.offset = c.newest - p.clock
		clusters[i] = c
	}
	for i, c := range clusters {
		r := &records[i]
		switch {
		case c == nil:
			p.place(r, r.start)
			p.exporters.count(r, p.clock)
		case r.end < p.clock-p.maxDelay && slices.Contains(p.clusters, c):
			c.waiting = append(c.waiting, *r)
		case r.end < p.clock-p.maxDelay:
			p.drop(r, &r.exporter.late)
		default:
			p.placeInCluster(r, c)
		}
	}
	p.judgeWaiting()
}

func (p *Partition) placeInCluster(r *record, c *cluster) {
	age := max(p.clock+c.offset-r.start, 0)
	isOffset := p.isSteady(c)
	if mayBeDelayed := r.start < p.clock && r.end >= p.clock-p.maxDelay; mayBeDelayed {
		p.place(r, p.bulk()-grace-age)
		// Delays of all lengths reach up to the flows that are on time, and a slow clock leaves a gap.
		isOffset = isOffset && c.last < p.passed-p.window-2*p.reach
		if !isOffset && c.offset > -p.spread {
			p.lateness.observe(p.clock-r.start, p.step)
		}
		r.offset += c.offset
	} else {
		if c.offset > 0 && c.offset <= p.spread {
			p.lateness.observeEarly()
		}
		r.takeOut(c.offset)
		p.place(r, p.clock-p.lateness.allowed-age)
	}
	c.flows++
	if !isOffset {
		r.exporter.moved++
		r.offset = 0
	}
	p.exporters.count(r, p.clock)
}

// judgeWaiting tells slow clocks from old logs.
func (p *Partition) judgeWaiting() {
	waiting := 0
	for _, c := range p.clusters {
		waiting += len(c.waiting)
	}
	// Without room to wait for proof, a cluster that has kept to the clock's pace so far has the benefit of the doubt.
	full := waiting >= maxHeld
	for _, c := range p.clusters {
		switch {
		case len(c.waiting) == 0:
			continue
		case p.isSteady(c), full && !c.isRacing(p.window):
			for i := range c.waiting {
				p.placeInCluster(&c.waiting[i], c)
			}
		case full, c.isRacing(p.spread):
			for i := range c.waiting {
				p.drop(&c.waiting[i], &c.waiting[i].exporter.old)
			}
		default:
			continue
		}
		c.waiting = nil
	}
}

func (p *Partition) drop(r *record, reason *uint64) {
	p.losses.Late++
	*reason++
	r.exporter.flows++
	r.exporter.last = p.clock
}

func (p *Partition) dropWaiting(c *cluster) {
	for i := range c.waiting {
		p.drop(&c.waiting[i], &c.waiting[i].exporter.late)
	}
	c.waiting = nil
}

func (p *Partition) expireClusters() {
	for _, c := range p.clusters {
		if p.clock-c.seen > p.maxDelay {
			p.dropWaiting(c)
		}
	}
	p.clusters = slices.DeleteFunc(p.clusters, func(c *cluster) bool { return p.clock-c.seen > max(day, p.maxDelay) })
}

// forgetClusters is for when the clock goes over to another time, so that offsets must be measured anew.
func (p *Partition) forgetClusters() {
	for _, c := range p.clusters {
		p.held.records = append(p.held.records, c.waiting...)
	}
	p.clusters = nil
}
