package window

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// record is a flow cut down to what a slice and the clock need.
type record struct {
	start, end int64
	reported   int64 // or never
	// offset has been taken out of start and end.
	offset   int64
	scope    string
	link     Link
	exporter *tally
}

// takeOut corrects the record's times for a clock that is ahead by offset.
func (r *record) takeOut(offset int64) {
	r.start -= offset
	r.end -= offset
	r.offset += offset
	r.link.Began = secondsOf(r.start)
}

func secondsOf(t int64) uint32 { return uint32(min(max(t/int64(time.Second), 0), math.MaxUint32)) }

// reducer turns flows into records.
type reducer struct {
	sites         []Site
	exporterNames map[netip.Addr]string // nil unless exporters are scopes
	served        [1 << 10]uint64       // a bit for each port
}

const (
	firstRegisteredPort = 1024
	firstEphemeralPort  = 32768
	maxExporterNames    = 1 << 16
)

func newReducer(options Options) *reducer {
	r := &reducer{sites: options.Sites}
	if options.ScopeByExporter {
		r.exporterNames = map[netip.Addr]string{}
	}
	common := []uint16{
		1433, 1521, 1883, 1900, 2049, 3128, 3306, 3389, 5060, 5432, 5900, 5985, 5986, 6379, 8080, 8443, 9092, 9200, 11211, 27017,
	}
	for _, port := range slices.Concat(common, options.ServicePorts) {
		r.served[port/64] |= 1 << (port % 64)
	}
	return r
}

func (r *reducer) reduce(f *ingest.Flow, out *record) {
	out.start = max(fromTime(f.Start), earliest)
	out.end = max(out.start, fromTime(f.End))
	out.reported, out.offset = fromTime(f.Reported), int64(f.Skew)
	out.scope = r.scope(f)
	link := &out.link
	*link = Link{Client: AddressOf(f.Src), Server: AddressOf(f.Dst), Protocol: f.Protocol, Port: f.DstPort, Exporter: f.Vantage}
	if f.Exporter.IsValid() {
		link.Exporter ^= uint32(AddressOf(f.Exporter).hash())
	}
	if !f.Continued {
		link.Requests = 1
	}
	link.Began = secondsOf(out.start)
	link.Packets = uint32(min(f.Packets, math.MaxUint32))
	link.Sent, link.Received = f.Bytes-min(f.ReplyBytes, f.Bytes), f.ReplyBytes
	link.Outcomes = outcomesOf(f)
	switch {
	case !hasPorts(f.Protocol):
		link.Port = 0 // ICMP exporters put the type and code there
	case !f.TwoWay && r.serviceRank(f.SrcPort) > r.serviceRank(f.DstPort) && f.DstPort != 0:
		link.Client, link.Server, link.Port = link.Server, link.Client, f.SrcPort
		link.Requests, link.Replies = 0, link.Requests
		link.Sent, link.Received = link.Received, link.Sent
		if !f.Denied {
			link.Outcomes |= Answered
		}
	}
}

func outcomesOf(f *ingest.Flow) Outcomes {
	switch {
	case f.Denied:
		return Denied
	case f.Unanswered:
		return Allowed | Unanswered
	case f.ReplyBytes > 0 || f.ReplyPackets > 0:
		return Allowed | Answered
	case f.TwoWay:
		return Allowed | Undivided
	}
	return Allowed
}

func hasPorts(protocol uint8) bool {
	const unknown, tcp, udp, dccp, sctp, udpLite = 0, 6, 17, 33, 132, 136
	switch protocol {
	case unknown, tcp, udp, dccp, sctp, udpLite:
		return true
	}
	return false
}

// serviceRank is higher for a port that is more likely to be the server's.
func (r *reducer) serviceRank(port uint16) int {
	switch {
	case port == 0:
		return 0
	case port < firstRegisteredPort:
		return 3
	case r.served[port/64]&(1<<(port%64)) != 0:
		return 2
	case port < firstEphemeralPort:
		return 1
	}
	return 0
}

func (r *reducer) scope(f *ingest.Flow) string {
	for i := range r.sites {
		site := &r.sites[i]
		if within(site.Exporters, f.Exporter) || within(site.Networks, f.Src) || within(site.Networks, f.Dst) {
			return site.Name
		}
	}
	if r.exporterNames == nil || !f.Exporter.IsValid() {
		return ""
	}
	name, known := r.exporterNames[f.Exporter]
	if !known {
		if len(r.exporterNames) == maxExporterNames {
			clear(r.exporterNames)
		}
		name = f.Exporter.String()
		r.exporterNames[f.Exporter] = name
	}
	return name
}

func within(networks []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(addr) })
}
