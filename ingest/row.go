package ingest

import (
	"bytes"
	"hash/crc32"
	"math"
	"math/bits"
	"net/netip"
	"strings"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// fault is why a record gives no flow. Its text is put together only if someone will read it.
type fault struct {
	reason Reason
	// detail has a %s for value, if there is one.
	detail string
	value  []byte
	cause  error
}

// row is a text record, cut into cells that a binding gives a meaning.
type row struct {
	*binding
	*catalog
	cells [][]byte
	clock cell.Clock
	// arrived is the time of the Kafka message, or zero.
	arrived int64
	// joined holds a date and a time of day that came in two cells.
	joined []byte
	// repaired says that the last flow had an impossible time.
	repaired bool
	fault    fault
}

func (r *row) fail(reason Reason, detail string, value []byte) *fault {
	r.fault = fault{reason: reason, detail: detail, value: value}
	return &r.fault
}

func isSet(c []byte) bool { return len(c) > 1 || len(c) == 1 && c[0] != '-' }

// value returns the best cell that the row has for a role, or nil.
func (r *row) value(of role) []byte {
	for _, i := range r.at[of] {
		if c := r.cells[i]; isSet(c) {
			return c
		}
	}
	return nil
}

func (r *row) is(of role, word string) bool {
	value := r.value(of)
	return len(value) == len(word) && strings.EqualFold(string(value), word)
}

func (r *row) count(of role) uint64 {
	n, _ := cell.Count(r.value(of))
	return n
}

// read fills in f, which must be zero.
func (r *row) read(f *Flow) *fault {
	if r.admit != nil {
		if fault := r.admit(r); fault != nil {
			return fault
		}
	}
	if fault := r.readEnds(f); fault != nil {
		return fault
	}
	if r.hasAny(srcPort, protocol) {
		if fault := r.readService(f); fault != nil {
			return fault
		}
	}
	if r.hasAny(totalBytes, replyPackets) {
		if fault := r.readCounters(f); fault != nil {
			return fault
		}
	}
	if fault := r.readTimes(f); fault != nil {
		return fault
	}
	if f.TwoWay = r.twoWay; r.hasAny(exporter, vantage) {
		r.readObserver(f)
	}
	if r.refine != nil {
		r.refine(r, f)
	}
	f.Unanswered = f.Unanswered && f.TwoWay
	return nil
}

func (r *row) readObserver(f *Flow) {
	if text := r.value(exporter); text != nil {
		var ok bool
		if f.Exporter, ok = cell.Address(text); !ok {
			f.Exporter, _, _ = cell.Endpoint(text)
		}
	}
	for _, i := range r.at[vantage] {
		if name := r.cells[i]; isSet(name) {
			f.Vantage = crc32.Update(f.Vantage, crc32.IEEETable, name)
		}
	}
}

func (r *row) readEnds(f *Flow) (fault *fault) {
	var ok bool
	if f.Src, ok = cell.Address(r.value(src)); !ok {
		if f.Src, f.SrcPort, fault = r.unusualEnd(r.value(src)); fault != nil {
			return fault
		}
	}
	if f.Dst, ok = cell.Address(r.value(dst)); !ok {
		if f.Dst, f.DstPort, fault = r.unusualEnd(r.value(dst)); fault != nil {
			return fault
		}
	}
	return r.checkEnds(f)
}

func (r *row) checkEnds(f *Flow) *fault {
	if !f.Src.IsValid() || !f.Dst.IsValid() || f.Src.IsUnspecified() && f.Dst.IsUnspecified() {
		return r.fail(NoAddress, "the addresses are missing or zero", nil)
	}
	return nil
}

func (r *row) unusualEnd(text []byte) (netip.Addr, uint16, *fault) {
	addr, port, ok := cell.Endpoint(text)
	switch {
	case ok:
		return addr, port, nil
	case cell.IsNull(text):
		return addr, 0, r.fail(NoAddress, "an address is missing", nil)
	case cell.IsHardwareAddress(text):
		return addr, 0, r.fail(NoAddress, "the traffic is not IP", nil)
	}
	return addr, 0, r.fail(BadAddress, "%s is not an IP address", text)
}

// hasPorts is false for protocols such as ICMP, whose exporters put other things in the ports.
func hasPorts(protocol uint8) bool {
	const unknown, dccp, sctp, udpLite = 0, 33, 132, 136
	return protocol == tcp || protocol == udp || protocol == unknown || protocol == dccp || protocol == sctp || protocol == udpLite
}

func (r *row) readService(f *Flow) *fault {
	if text := r.value(protocol); text != nil {
		var ok bool
		if f.Protocol, ok = r.names.Protocol(text); !ok && !r.portNames && string(text) != "65535" { // Zeek's "unknown"
			return r.fail(BadValue, "%s is not an IP protocol", text)
		} else if !ok {
			f.Protocol = 0
		}
	}
	if !hasPorts(f.Protocol) {
		f.SrcPort, f.DstPort = 0, 0
		return nil
	}
	if fault := r.readPort(srcPort, &f.SrcPort); fault != nil {
		return fault
	}
	return r.readPort(dstPort, &f.DstPort)
}

func (r *row) readPort(of role, port *uint16) *fault {
	text := r.value(of)
	if text == nil {
		return nil
	}
	if number, ok := r.names.Port(r.ungroup(text)); ok {
		*port = number
	} else if !cell.IsNull(text) && (!r.portNames || text[0] != '*' && text[0] < 'A') {
		return r.fail(BadValue, "%s is not a port", text)
	}
	return nil
}

// counters are those of a record, by role. told has a bit for each that is not empty.
type counters struct {
	of   [samplingRate + 1]uint64
	told uint32
}

// split returns the sum of both directions and the reply's share, and whether the record tells that share.
func (c *counters) split(total, sent, reply role) (sum, back uint64, told bool) {
	if sum = c.of[total]; sum == 0 {
		sum = saturatingAdd(c.of[sent], c.of[reply])
	}
	if c.told>>reply&1 != 0 {
		return sum, min(c.of[reply], sum), true
	}
	if c.of[total] > 0 && c.told>>sent&1 != 0 {
		return sum, sum - min(c.of[sent], sum), true
	}
	return sum, 0, false
}

func (r *row) readCounters(f *Flow) *fault {
	var c counters
	for left := r.roles & (2<<samplingRate - 1<<totalBytes); left != 0; left &= left - 1 {
		of := role(bits.TrailingZeros32(left))
		text := r.value(of)
		if text == nil {
			continue
		}
		count, ok := cell.Count(r.ungroup(text))
		if ok {
			c.of[of], c.told = count, c.told|1<<of
		} else if !cell.IsNull(text) {
			return r.fail(BadValue, "%s is not a count", text)
		}
	}
	var bytesTold, packetsTold bool
	f.Bytes, f.ReplyBytes, bytesTold = c.split(totalBytes, sentBytes, replyBytes)
	f.Packets, f.ReplyPackets, packetsTold = c.split(totalPackets, sentPackets, replyPackets)
	f.Unanswered = (bytesTold || packetsTold) && !f.hasReply()
	r.scale(f, c.of[samplingRate])
	return nil
}

// ungroup settles the one spelling that cell.Count takes for a decimal though it may be thousands.
func (r *row) ungroup(text []byte) []byte {
	if r.pointGroups && len(text) <= len("999.000") && bytes.HasSuffix(text, []byte(".000")) {
		return bytes.ReplaceAll(text, []byte("."), nil)
	}
	return text
}

// scale applies a sampling rate. Zero means that the exporter has not told it yet.
func (r *row) scale(f *Flow, rate uint64) {
	if rate > 1 && !r.options.Prescaled {
		f.Bytes, f.Packets = saturatingProduct(f.Bytes, rate), saturatingProduct(f.Packets, rate)
		f.ReplyBytes, f.ReplyPackets = saturatingProduct(f.ReplyBytes, rate), saturatingProduct(f.ReplyPackets, rate)
	}
}

func saturatingAdd(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }

func saturatingProduct(a, b uint64) uint64 {
	if high, low := bits.Mul64(a, b); high == 0 {
		return low
	}
	return math.MaxUint64
}
