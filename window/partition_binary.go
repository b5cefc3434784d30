package window

import (
	"errors"
	"maps"
	"net/netip"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
)

const (
	tagClock codec.Tag = iota + 1
	tagHeld
	tagCluster
	tagReceipts
)

func (p *Partition) numbers() []*int64 {
	return []*int64{
		&p.clock, &p.passed, &p.held.since,
		&p.lateness.allowed, &p.lateness.flows, &p.lateness.tardy, &p.lateness.prompt, &p.lateness.early,
		&p.census.began, &p.census.flows, &p.census.previous,
		&p.leap.from, &p.leap.to, &p.leap.expires,
	}
}

func (c *cluster) numbers() []*int64 {
	return []*int64{&c.first, &c.last, &c.since, &c.seen, &c.offset, &c.flows, &c.claims, &c.lead}
}

// MarshalBinary saves the clock and the records that wait on it. The partition must have just been drained.
func (p *Partition) MarshalBinary() ([]byte, error) {
	if len(p.open) > 0 {
		return nil, errors.New("window: drain a partition before saving it")
	}
	var w codec.Writer
	w.Uint(formatVersion)
	w.Section(tagClock, func() {
		writeInts(&w, p.numbers()...)
		w.Uint(uint64(p.era))
	})
	w.Section(tagHeld, func() {
		w.Uint(uint64(p.held.witnesses))
		writeRecords(&w, p.held.records)
		writeRecords(&w, p.held.unfit)
	})
	for _, c := range p.clusters {
		w.Section(tagCluster, func() {
			writeInts(&w, c.numbers()...)
			writeRecords(&w, c.waiting)
		})
	}
	for _, exporter := range slices.Sorted(maps.Keys(p.receipts)) {
		w.Section(tagReceipts, func() {
			e := p.receipts[exporter]
			w.Uint(uint64(exporter))
			writeInts(&w, &e.lag, &e.firstLag, &e.since)
			w.Bool(e.steady)
		})
	}
	return w.Data, nil
}

// UnmarshalBinary restores a new partition. Its options may differ from those of the one that was saved.
func (p *Partition) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	if r.Version(formatVersion) == 1 {
		p.readFormat1(r)
	}
	r.Sections(func(tag codec.Tag, r *codec.Reader) {
		switch tag {
		case tagClock:
			readInts(r, p.numbers()...)
			p.era = uint32(r.Uint())
		case tagHeld:
			p.held.witnesses = int(uint32(r.Uint()))
			p.held.records = p.readRecords(r)
			p.held.unfit = p.readRecords(r)
		case tagCluster:
			c := &cluster{}
			readInts(r, c.numbers()...)
			c.waiting = p.readRecords(r)
			p.clusters = append(p.clusters, c)
		case tagReceipts:
			e := &receipts{}
			p.receipts[uint32(r.Uint())] = e
			readInts(r, &e.lag, &e.firstLag, &e.since)
			e.steady = r.Bool()
		}
	})
	r.Require(len(p.clusters) <= maxClusters && isTime(p.clock) && isTime(p.passed))
	if p.passed != never {
		p.passed = floorTo(p.passed, p.options.Step)
	}
	return r.Close()
}

func isTime(t int64) bool { return t >= never && t <= -never }

// readFormat1 doubts the clock, since the first release let any eleven records set it.
func (p *Partition) readFormat1(r *codec.Reader) {
	p.clock = r.Int()
	p.passed = passedAt(p.clock, p.options.Step)
	p.held.since, p.census.began = p.clock, p.clock
	p.leap = leap{from: earliest, to: p.clock, expires: p.clock + 4*p.window}
	for range r.Len() {
		held := p.readRecord(r, 1)
		if placed := r.Bool(); !placed {
			p.held.records = append(p.held.records, held)
		}
	}
}

func writeRecords(w *codec.Writer, records []record) {
	w.Len(len(records))
	for i := range records {
		r := &records[i]
		writeSlice(w, sliceID{r.start, r.scope}, []Link{r.link})
		w.Int(r.end - r.start)
		writeInts(w, &r.reported, &r.offset)
		w.Bytes(r.exporter.address.AsSlice())
		w.Uint(uint64(r.exporter.vantage))
	}
}

func (p *Partition) readRecords(r *codec.Reader) (records []record) {
	for range r.Len() {
		held := p.readRecord(r, formatVersion)
		readInts(r, &held.reported, &held.offset)
		address, _ := netip.AddrFromSlice(r.Bytes())
		if vantage := uint32(r.Uint()); address.IsValid() || vantage != 0 {
			held.exporter = p.exporters.find(uint64(held.link.Exporter), address, vantage)
		}
		records = append(records, held)
	}
	return records
}

func (p *Partition) readRecord(r *codec.Reader, version uint64) record {
	id, links := readSlice(r, version)
	held := record{start: max(id.start, earliest), reported: never, scope: id.scope, exporter: p.exporters.unnamed()}
	held.end = id.start + r.Int()
	if r.Require(len(links) == 1 && isTime(held.start) && isTime(held.end)) {
		held.link = links[0]
	}
	held.end = max(held.end, held.start)
	return held
}
