package ingest

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"strings"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/flowpb"
)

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
	case m.parts[akvoradoPayload] != nil && m.isAddress(akvoradoSender) && epoch(m.number(akvoradoReceived)) != 0:
		return akvoradoProtobuf
	case m.parts[netObservStart] != nil && (m.parts[netObservNetwork] != nil || m.parts[netObservEnd] != nil):
		return netObservProtobuf
	case m.hasAddresses(), m.number(v1Received) >= firstPlausible/1e9 && m.isAddress(flowpb.Exporter):
		return goflow1Protobuf
	}
	return ""
}

// epoch converts a time in any unit. It gives zero for the small numbers that other versions keep in the same field.
func epoch(number uint64) int64 {
	if t, _ := cell.Epoch(number, 0); t >= firstPlausible {
		return t
	}
	return 0
}

// decodeProto reads the message that was parsed last.
func (d *decoder) decodeProto(format string, record []byte) {
	if d.forced && !d.allows(format, strings.TrimSuffix(format, "-protobuf")) {
		d.skip(d.fail(Unrecognised, d.mismatch(""), nil), record)
		return
	}
	if format == akvoradoProtobuf {
		d.decodeAkvorado(record)
		return
	}
	f := d.next()
	if fault := d.readProto(f, format); fault != nil {
		d.skip(fault, record)
		return
	}
	d.keep(f, format, false)
}

func (d *decoder) readProto(f *Flow, format string) *fault {
	m := &d.message
	var t times
	if format == netObservProtobuf {
		t = d.readNetObserv(f)
	} else {
		t = d.readGoflow(f, format)
	}
	if !hasPorts(f.Protocol) {
		f.SrcPort, f.DstPort = 0, 0
	}
	if fault := d.checkEnds(f); fault != nil {
		return fault
	}
	if m.custom(flowpb.Traits)&flowpb.Exact != 0 {
		d.readExact(f, t)
		return nil
	}
	t.arrived = d.arrived
	if !d.settle(f, t) {
		return d.fail(BadTime, "the record has no time", nil)
	}
	d.repaired = d.repaired || t.start == 0

	if format == netObservProtobuf {
		f.Continued = d.recent.repeats(f, netObservIntervals()) || m.number(netObservDuplicate) != 0
	} else {
		f.Continued = d.continuesNetFlow(f, m.number(flowpb.Type) == flowpb.SFlow, m.number(flowpb.TCPFlags))
		f.Denied = isPolicyDrop(m.number(flowpb.ForwardingStatus))
	}
	return nil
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
	f.Src, f.Dst = rawAddress(m.parts[flowpb.Src]), rawAddress(m.parts[flowpb.Dst])
	f.SrcPort, f.DstPort = uint16(m.number(flowpb.SrcPort)), uint16(m.number(flowpb.DstPort))
	f.Protocol, f.Exporter = uint8(m.number(flowpb.Protocol)), rawAddress(m.parts[flowpb.Exporter])
	f.Bytes, f.Packets = m.number(flowpb.Bytes), m.number(flowpb.Packets)
	d.scale(f, m.number(flowpb.SamplingRate))

	if format == goflow2Protobuf {
		nanos := func(field uint) int64 { return max(int64(m.number(field)), 0) }
		return times{
			start: nanos(flowpb.StartNanos), end: nanos(flowpb.EndNanos), received: nanos(flowpb.ReceivedNanos),
		}
	}
	first := func(fields ...uint) int64 {
		for _, field := range fields {
			if t := epoch(m.number(field)); t != 0 {
				return t
			}
		}
		return 0
	}
	if m.has(cloudflare2Mark) {
		return times{start: first(cloudflare2Start, v1End), end: first(cloudflare2End), received: first(v1Received)}
	}
	return times{start: first(v1StartMillis, v1Start), end: first(v1EndMillis, v1End), received: first(v1Received)}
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
	f.Bytes, f.Packets = m.number(netObservBytes), m.number(netObservPackets)
	d.scale(f, m.number(netObservSampling))

	// The nested messages number their few fields from 1.
	var inner protoMessage
	address := func(b []byte) netip.Addr {
		inner.parse(b, byLength)
		if !inner.has(1) {
			return rawAddress(inner.parts[2])
		}
		var octets [4]byte
		binary.BigEndian.PutUint32(octets[:], uint32(inner.number(1)))
		return netip.AddrFrom4(octets)
	}
	timestamp := func(b []byte) int64 {
		inner.parse(b, byLength)
		t, _ := cell.Epoch(inner.number(1), int64(inner.number(2)%1e9))
		return t
	}
	inner.parse(m.parts[netObservTransport], byLength)
	f.SrcPort, f.DstPort, f.Protocol = uint16(inner.number(1)), uint16(inner.number(2)), uint8(inner.number(3))
	inner.parse(m.parts[netObservNetwork], byLength)
	from, to := inner.parts[1], inner.parts[2]
	f.Src, f.Dst, f.Exporter = address(from), address(to), address(m.parts[netObservAgent])
	return times{start: timestamp(m.parts[netObservStart]), end: timestamp(m.parts[netObservEnd])}
}

// find parses the message that starts b: after its length, after a schema registry's prefix, or bare. It returns the
// bytes taken and the format, which is empty if there is no such message. One without a length must end within b,
// unless b is the last of its stream.
func (m *protoMessage) find(b []byte, last bool) (int, string) {
	size, from := varint(b, 0)
	if from > 0 && size <= uint64(len(b)-from) && m.parse(b[from:from+int(size)], byLength) > 0 {
		if format := m.format(); format != "" {
			return from + int(size), format
		}
	}
	from, ending := 0, byRepeat
	if b[0] == 0 {
		from, ending = registryPrefix(b), byPrefix
	}
	// A bare message starts with one of its lowest fields.
	const tagOfField7 = 7 << 3
	if from < 0 || from == len(b) || b[from] >= tagOfField7 {
		return 0, ""
	}
	n := m.parse(b[from:], ending)
	if n > 0 && (from+n < len(b) || last) {
		return from + n, m.format()
	}
	return 0, ""
}

// registryHeader is a zero and the number of the schema, which Confluent's Schema Registry puts before a message.
const registryHeader = 5

// registryPrefix returns the length of that header and of the path to the message within its schema, or -1.
func registryPrefix(b []byte) int {
	if len(b) <= registryHeader {
		return -1
	}
	zigzagSteps, i := varint(b, registryHeader)
	for step := uint64(0); step < zigzagSteps/2 && i >= 0; step++ {
		_, i = varint(b, i)
	}
	return i
}

// isOTLP recognises OpenTelemetry's protobuf of flows by the name of an attribute.
func isOTLP(b []byte) bool { return bytes.Contains(b, []byte("\x0a\x0esource.address\x12")) }

const otlpAdvice = "is in OpenTelemetry's protobuf; make its exporter write JSON (for Kafka, encoding: otlp_json)"
