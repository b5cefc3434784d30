package ingest

import (
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// maxZones bounds zoneClocks, which then starts afresh.
const maxZones = 64

// zoneClocks holds a clock for each zone that records have named, or nil for a name that is no zone.
type zoneClocks map[string]*cell.Clock

func (z *zoneClocks) find(name []byte) *cell.Clock {
	clock, known := (*z)[string(name)]
	if known {
		return clock
	}
	if len(*z) == 0 || len(*z) == maxZones {
		*z = zoneClocks{}
	}
	if location := cell.Zone(name); location != nil {
		clock = &cell.Clock{Zone: location}
	}
	if len(name) <= cell.MaxZoneName {
		(*z)[string(name)] = clock
	}
	return clock
}

func (r *row) readTimesInOwnZone(f *Flow) *fault {
	name := r.value(zone)
	if r.utc {
		name = []byte(time.UTC.String())
	}
	own := r.zones.find(name)
	if own == nil {
		r.passOver("%s is not a time zone; write an offset such as +02:00, or a name such as Europe/Prague", name)
		return r.readTimes(f)
	}
	// The order of day and month belongs to the whole input.
	usual := r.clock
	own.Order, own.LookAhead = usual.Order, usual.LookAhead
	r.clock = *own
	fault := r.readTimes(f)
	*own = r.clock
	usual.Order, usual.LookAhead = own.Order, own.LookAhead
	r.clock = usual
	return fault
}
