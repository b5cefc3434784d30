package source

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/window"
)

const (
	// maxExporters bounds the list. Further exporters are counted with the unnamed ones.
	maxExporters = 1000
	// maxSensors is more, as a device that is listed by its address may have many.
	maxSensors = 4 * maxExporters
	// sameOffset is how far two measures of an unnamed exporter's offset may differ.
	sameOffset = 5 * time.Minute
)

// Exporters sums what partitions tell of their exporters. The zero value is ready to use, by one goroutine.
type Exporters struct {
	named   map[exporterID]*window.Exporter
	unnamed []*window.Exporter // by offset
	sensors map[uint32]string  // by vantage
}

type exporterID struct {
	address netip.Addr
	vantage uint32
}

// Add takes what window.Partition.TakeExporters returned.
func (es *Exporters) Add(exporters []window.Exporter) {
	for _, e := range exporters {
		total := es.totalOf(e)
		total.Flows += e.Flows
		total.Moved += e.Moved
		total.Late += e.Late
		total.Old += e.Old
		total.Last = e.Last
		if isNamed(*total) {
			total.Offset = e.Offset
		}
	}
}

// NameSensors takes ingest.Stats.Sensors.
func (es *Exporters) NameSensors(names map[uint32]string) {
	if es.sensors == nil {
		es.sensors = map[uint32]string{}
	}
	for vantage, name := range names {
		if len(es.sensors) < maxSensors {
			es.sensors[vantage] = name
		}
	}
}

func isNamed(e window.Exporter) bool { return e.Address.IsValid() || e.Vantage != 0 }

func (es *Exporters) totalOf(e window.Exporter) *window.Exporter {
	id := exporterID{e.Address, e.Vantage}
	if e.Address.IsValid() {
		id.vantage = 0 // people know a device by its address, however many points it observes
	}
	if total := es.named[id]; total != nil {
		return total
	}
	full := len(es.named)+len(es.unnamed) >= maxExporters
	if isNamed(e) && !full {
		if es.named == nil {
			es.named = map[exporterID]*window.Exporter{}
		}
		es.named[id] = &window.Exporter{Address: id.address, Vantage: id.vantage}
		return es.named[id]
	}
	if full {
		e.Offset = 0
	}
	for _, total := range es.unnamed {
		if (total.Offset == 0) == (e.Offset == 0) && (total.Offset-e.Offset).Abs() <= sameOffset {
			return total
		}
	}
	es.unnamed = append(es.unnamed, &window.Exporter{Offset: e.Offset})
	return es.unnamed[len(es.unnamed)-1]
}

// List returns the totals, busiest first.
func (es *Exporters) List() (list []window.Exporter) {
	for _, total := range slices.AppendSeq(slices.Clone(es.unnamed), maps.Values(es.named)) {
		exporter := *total
		exporter.Sensor = es.sensors[exporter.Vantage]
		list = append(list, exporter)
	}
	slices.SortFunc(list, func(a, b window.Exporter) int {
		return cmp.Or(cmp.Compare(b.Flows, a.Flows), cmp.Compare(a.Name(), b.Name()), cmp.Compare(a.Offset, b.Offset))
	})
	return list
}

// Exporters lists what each exporter has sent to this process, busiest first. The counts may be a second old.
func (m *Meter) Exporters() []window.Exporter {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.exporters.List()
}

func (m *Meter) countExporters(exporters []window.Exporter) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.exporters.Add(exporters)
}
