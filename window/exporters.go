package window

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// maxExporters bounds what a partition tracks. Further exporters are counted with the unnamed ones.
const maxExporters = 1024

// Exporter tells what became of one exporter's flows. Records that name none are one Exporter for each steady offset.
type Exporter struct {
	// Address and Vantage are those of the flows.
	Address netip.Addr
	Vantage uint32
	// Sensor is the name that Vantage stands for. A Partition does not know it; ingest.Stats has it.
	Sensor string
	// Flows counts all its records. Moved ones were over a window late, or dated ahead, and were counted at the present.
	// Late ones were left out as over MaxDelay behind, and Old ones as old logs, which ran faster than the clock.
	Flows, Moved, Late, Old uint64
	// Last is the partition's clock at its latest record.
	Last time.Time
	// Offset is how far its clock is steadily ahead of the bulk, or zero. It has been taken out.
	Offset time.Duration
}

// Name is for people.
func (e Exporter) Name() string {
	switch {
	case e.Address.IsValid():
		return e.Address.String()
	case e.Sensor != "":
		return "sensor " + e.Sensor
	case e.Vantage != 0:
		return fmt.Sprintf("sensor %08x", e.Vantage)
	}
	return "unnamed exporter"
}

// TakeExporters returns the exporters that have had flows since the last call, with the counts since then.
func (p *Partition) TakeExporters() (exporters []Exporter) {
	for _, t := range p.exporters.all {
		if t.flows > 0 {
			exporters = append(exporters, Exporter{
				Address: t.address, Vantage: t.vantage, Flows: t.flows, Moved: t.moved, Late: t.late, Old: t.old,
				Last: toTime(t.last), Offset: time.Duration(t.offset()),
			})
			t.flows, t.moved, t.late, t.old = 0, 0, 0, 0
		}
	}
	slices.SortFunc(exporters, func(a, b Exporter) int {
		return cmp.Or(a.Address.Compare(b.Address), cmp.Compare(a.Vantage, b.Vantage), cmp.Compare(a.Offset, b.Offset))
	})
	return exporters
}

// tally counts for one Exporter. It never decides where a flow goes, so it need not be saved.
type tally struct {
	address                 netip.Addr
	vantage                 uint32
	flows, moved, late, old uint64
	last                    int64

	// current and previous are the last two censuses in which it had flows.
	current, previous timing
}

// timing describes an exporter's flows in one census.
type timing struct {
	flows, corrected int64
	// offset is the furthest ahead of those corrected, since delays only ever subtract from it.
	offset int64
}

func (t timing) isOff() bool { return 2*t.corrected > t.flows }

// offset is zero unless the censuses agree.
func (t *tally) offset() int64 {
	const tolerance = int64(2 * time.Minute)
	now, before := t.current, t.previous
	switch {
	case before.flows == 0 && now.isOff():
		return now.offset
	case !before.isOff():
		return 0
	case now.flows == 0, now.isOff() && distance(now.offset, before.offset) <= tolerance:
		return before.offset
	}
	return 0
}

// tallies has a tally for each exporter, by its hash, and for each offset of unnamed records, above those.
type tallies struct {
	all map[uint64]*tally
	// recent saves most look-ups in all.
	recent [64]struct {
		hash  uint32
		tally *tally
	}
}

func (ts *tallies) of(hash uint32, f *ingest.Flow) *tally {
	slot := &ts.recent[hash%uint32(len(ts.recent))]
	if slot.hash != hash || slot.tally == nil {
		slot.hash, slot.tally = hash, ts.find(uint64(hash), f.Exporter, f.Vantage)
	}
	return slot.tally
}

func (ts *tallies) find(key uint64, address netip.Addr, vantage uint32) *tally {
	if t := ts.all[key]; t != nil {
		return t
	}
	if key != 0 && len(ts.all) >= maxExporters {
		return ts.unnamed()
	}
	if ts.all == nil {
		ts.all = map[uint64]*tally{}
	}
	ts.all[key] = &tally{address: address, vantage: vantage}
	return ts.all[key]
}

func (ts *tallies) unnamed() *tally { return ts.find(0, netip.Addr{}, 0) }

// count notes a record that has been placed.
func (ts *tallies) count(r *record, clock int64) {
	t := r.exporter
	if r.offset != 0 {
		t = ts.countOffset(r)
	}
	t.current.flows++
	t.flows++
	t.last = clock
}

func (ts *tallies) countOffset(r *record) *tally {
	t := r.exporter
	if !t.address.IsValid() && t.vantage == 0 {
		// Time zones differ by quarters of an hour.
		quarters := time.Duration(r.offset).Round(15*time.Minute) / (15 * time.Minute)
		t = ts.find(1<<63|uint64(uint32(quarters))<<32, netip.Addr{}, 0)
	}
	if t.current.corrected == 0 || r.offset > t.current.offset {
		t.current.offset = r.offset
	}
	t.current.corrected++
	return t
}

func (ts *tallies) review(clock int64) {
	for _, t := range ts.all {
		if t.current.flows > 0 {
			t.current, t.previous = timing{}, t.current
		}
	}
	if len(ts.all) >= maxExporters {
		maps.DeleteFunc(ts.all, func(key uint64, t *tally) bool {
			return key != 0 && t.flows == 0 && distance(clock, t.last) > day
		})
		clear(ts.recent[:])
	}
}
