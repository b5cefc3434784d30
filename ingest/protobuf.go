package ingest

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/flowpb"
)

func (m *protoMessage) isAddress(field int) bool {
	return len(m.parts[field]) == 4 || len(m.parts[field]) == 16
}

func (m *protoMessage) hasAddresses() bool { return m.isAddress(flowpb.Src) && m.isAddress(flowpb.Dst) }

// format names the producer, or is empty if the message is no flow record. Field numbers
// have been reused between versions, so this must be settled before any time is read.
func (m *protoMessage) format() string {
	switch {
	case m.has(flowpb.ReceivedNanos) || m.has(flowpb.StartNanos) || m.custom(flowpb.Traits) != 0:
		return goflow2Protobuf
	case m.parts[netObservStart] != nil && (m.parts[netObservNetwork] != nil || m.parts[netObservEnd] != nil):
		return netObservProtobuf
	case m.hasAddresses(), m.number(v1Received) >= firstPlausible/1e9 && m.isAddress(flowpb.Exporter):
		return goflow1Protobuf
	}
	return ""
}

// Fields of goflow2 v1 and Cloudflare goflow that differ from those of flowpb.
const (
	v1Received, v1Start, v1End = 2, 38, 5
	v1StartMillis, v1EndMillis = 63, 64
	// Only Cloudflare's v2 has field 8, the IP version.
	cloudflare2Mark, cloudflare2Start, cloudflare2End = 8, 40, 41
)

// Fields of the NetObserv agent's record.
const (
	netObservStart, netObservEnd         = 3, 4
	netObservNetwork, netObservTransport = 6, 7
	netObservBytes, netObservPackets     = 8, 9
	netObservDuplicate, netObservAgent   = 11, 12
	netObservSampling                    = 29
)

// decodeProto reads the message that was parsed last.
func (d *decoder) decodeProto(format string, record []byte) {
	if d.forced && !d.allows(format, format[:len(format)-len("-protobuf")]) {
		d.skip(d.fail(Unrecognised, d.mismatch(""), nil), record)
		return
	}
	f := d.next()
	var t times
	if format == netObservProtobuf {
		t = d.readNetObserv(f)
	} else {
		t = d.readGoflow(f, format)
	}
	if !hasPorts(f.Protocol) {
		f.SrcPort, f.DstPort = 0, 0
	}
	t.logged = d.arrived
	fault := d.checkEnds(f)
	switch {
	case fault != nil:
	case d.message.custom(flowpb.Traits)&flowpb.Exact != 0:
		d.readExact(f, t)
	case !d.settle(f, t):
		fault = d.fail(BadTime, "the record has no time", nil)
	default:
		d.repaired = d.repaired || t.start == 0
	}
	if fault != nil {
		d.skip(fault, record)
		return
	}
	d.keep(f, format, false)
}

// readExact completes a flow that flowprism wrote itself.
func (d *decoder) readExact(f *Flow, t times) {
	m := &d.message
	traits := m.custom(flowpb.Traits)
	f.TwoWay, f.Continued = traits&flowpb.TwoWay != 0, traits&flowpb.Continued != 0
	f.Unanswered, f.Denied = traits&flowpb.Unanswered != 0, traits&flowpb.Denied != 0
	f.Vantage = uint32(m.custom(flowpb.Vantage))
	f.ReplyBytes = min(m.custom(flowpb.ReplyBytes), f.Bytes)
	f.ReplyPackets = min(m.custom(flowpb.ReplyPackets), f.Packets)
	f.Start, f.End = time.Unix(0, t.start).UTC(), time.Unix(0, max(t.start, t.end)).UTC()
	if traits&flowpb.Reported != 0 {
		f.Reported = time.Unix(0, t.received).UTC()
	}
	d.repaired = false
}

func (d *decoder) readGoflow(f *Flow, format string) times {
	m := &d.message
	f.Src, f.Dst, f.Exporter = rawAddress(m.parts[flowpb.Src]), rawAddress(m.parts[flowpb.Dst]), rawAddress(m.parts[flowpb.Exporter])
	f.SrcPort, f.DstPort, f.Protocol = uint16(m.number(flowpb.SrcPort)), uint16(m.number(flowpb.DstPort)), uint8(m.number(flowpb.Protocol))
	f.Bytes, f.Packets = m.number(flowpb.Bytes), m.number(flowpb.Packets)
	d.scale(f, m.number(flowpb.SamplingRate))
	f.Continued = m.number(flowpb.Type) == flowpb.SFlow && midConnection(f.Protocol, m.number(flowpb.TCPFlags))

	if format == goflow2Protobuf {
		nanos := func(field uint) int64 { return max(int64(m.number(field)), 0) }
		return times{start: nanos(flowpb.StartNanos), end: nanos(flowpb.EndNanos), received: nanos(flowpb.ReceivedNanos)}
	}
	// Other versions keep small numbers in these fields, which no date can be mistaken for.
	epoch := func(fields ...uint) int64 {
		for _, field := range fields {
			if t, _ := cell.Epoch(m.number(field), 0); t >= firstPlausible {
				return t
			}
		}
		return 0
	}
	if m.has(cloudflare2Mark) {
		return times{start: epoch(cloudflare2Start, v1End), end: epoch(cloudflare2End), received: epoch(v1Received)}
	}
	return times{start: epoch(v1StartMillis, v1Start), end: epoch(v1EndMillis, v1End), received: epoch(v1Received)}
}

func rawAddress(b []byte) netip.Addr {
	if len(b) == 4 {
		return netip.AddrFrom4([4]byte(b))
	}
	addr, _ := netip.AddrFromSlice(b)
	return addr.Unmap()
}

func (d *decoder) readNetObserv(f *Flow) times {
	m := &d.message
	f.Bytes, f.Packets, f.Continued = m.number(netObservBytes), m.number(netObservPackets), m.number(netObservDuplicate) != 0
	d.scale(f, m.number(netObservSampling))

	// The nested messages number their few fields from 1.
	var inner protoMessage
	address := func(b []byte) netip.Addr {
		if inner.parse(b, true); inner.has(1) {
			var octets [4]byte
			binary.BigEndian.PutUint32(octets[:], uint32(inner.number(1)))
			return netip.AddrFrom4(octets)
		}
		return rawAddress(inner.parts[2])
	}
	timestamp := func(b []byte) int64 {
		inner.parse(b, true)
		t, _ := cell.Epoch(inner.number(1), int64(inner.number(2)%1e9))
		return t
	}
	inner.parse(m.parts[netObservTransport], true)
	f.SrcPort, f.DstPort, f.Protocol = uint16(inner.number(1)), uint16(inner.number(2)), uint8(inner.number(3))
	inner.parse(m.parts[netObservNetwork], true)
	from, to := inner.parts[1], inner.parts[2]
	f.Src, f.Dst, f.Exporter = address(from), address(to), address(m.parts[netObservAgent])
	return times{start: timestamp(m.parts[netObservStart]), end: timestamp(m.parts[netObservEnd])}
}

// findProto parses the message that starts b, with a length before it or bare. It returns the bytes taken and the format,
// which is empty if there is no such message. A bare one must end within b, unless b is the last of its stream.
func (d *decoder) findProto(b []byte, last bool) (int, string) {
	if size, from := varint(b, 0); from > 0 && size <= uint64(len(b)-from) && d.message.parse(b[from:from+int(size)], true) > 0 {
		if format := d.message.format(); format != "" {
			return from + int(size), format
		}
	}
	// A bare message starts with one of its lowest fields.
	if b[0] < 0x38 {
		if n := d.message.parse(b, false); n > 0 && (n < len(b) || last) {
			return n, d.message.format()
		}
	}
	return 0, ""
}
