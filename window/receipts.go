package window

import "slices"

// receipts measures a slow exporter's clock against the times at which its records were received. That needs no other
// exporter to compare it with. A capture that is played to a collector is behind its receipts too, but gains on them.
type receipts struct {
	// lag is the least time from a flow's end to its receipt, and firstLag what that was at the receipt since.
	lag, firstLag, since int64
	steady               bool
}

// compareWithReceipt takes out the offset that the record's time of reporting shows.
func (p *Partition) compareWithReceipt(r *record) {
	lag := r.reported - r.end
	switch {
	case r.start > r.reported+grace:
		r.takeOut(-lag)
	case lag > p.spread:
		p.observeLag(r, lag)
	case len(p.receipts) > 0:
		delete(p.receipts, r.link.Exporter)
	}
}

func (p *Partition) observeLag(r *record, lag int64) {
	e := p.receipts[r.link.Exporter]
	if e == nil && len(p.receipts) >= maxExporters {
		return
	}
	if e == nil || lag < e.firstLag-p.window || lag > e.lag+p.maxDelay {
		p.receipts[r.link.Exporter] = &receipts{lag: lag, firstLag: lag, since: r.reported}
		return
	}
	e.lag = min(e.lag, lag)
	if !e.steady && r.reported-e.since >= 2*p.window {
		e.steady = true
		p.correctHeld(r.link.Exporter, e.lag)
	}
	if e.steady {
		r.takeOut(-e.lag)
	}
}

// correctHeld takes an offset that has just proved steady out of the exporter's records that have no slice yet.
func (p *Partition) correctHeld(exporter uint32, lag int64) {
	isBehind := func(r record) bool { return r.link.Exporter == exporter && r.reported-r.end >= lag }
	for _, c := range p.clusters {
		for _, r := range c.waiting {
			if isBehind(r) {
				p.held.records = append(p.held.records, r)
			}
		}
		c.waiting = slices.DeleteFunc(c.waiting, isBehind)
	}
	for i, r := range p.held.records {
		if isBehind(r) {
			p.held.records[i].takeOut(-lag)
		}
	}
}

// awaitsReceipts reports whether an exporter's offset is still being measured.
func (p *Partition) awaitsReceipts() bool {
	for _, e := range p.receipts {
		if !e.steady {
			return true
		}
	}
	return false
}
