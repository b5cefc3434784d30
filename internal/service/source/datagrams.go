package source

import (
	"maps"
	"net/netip"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
)

// Datagrams is what has become of those that were sent to the process.
type Datagrams struct {
	// ByExporter counts those that were taken in. Past maxExporters, it uses the zero address.
	ByExporter map[netip.Addr]ingest.DatagramCounts
	// Refused ones came from outside netflow.senders. Overflowed ones found the socket's buffer full.
	Refused, Overflowed uint64
}

func (d Datagrams) clone() Datagrams {
	d.ByExporter = maps.Clone(d.ByExporter)
	return d
}

func (d *Datagrams) add(byExporter map[netip.Addr]ingest.DatagramCounts) {
	for exporter, more := range byExporter {
		if d.ByExporter == nil {
			d.ByExporter = map[netip.Addr]ingest.DatagramCounts{}
		}
		if _, known := d.ByExporter[exporter]; !known && len(d.ByExporter) >= maxExporters {
			exporter = netip.Addr{}
		}
		d.ByExporter[exporter] = addCounts(d.ByExporter[exporter], more)
	}
}

// Sum is over all exporters.
func (d Datagrams) Sum() (sum ingest.DatagramCounts) {
	for _, counts := range d.ByExporter {
		sum = addCounts(sum, counts)
	}
	return sum
}

func addCounts(sum, more ingest.DatagramCounts) ingest.DatagramCounts {
	sum.Received += more.Received
	sum.Undecodable += more.Undecodable
	sum.Lost += more.Lost
	return sum
}

func (m *Meter) countRefused(sender netip.Addr) {
	m.capped.Warn("refused a datagram; if its sender is an exporter of yours, add it to netflow.senders",
		zap.Stringer("sender", sender))
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.totals.Datagrams.Refused++
}

func (m *Meter) countOverflow(datagrams uint64) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.totals.Datagrams.Overflowed += datagrams
}
