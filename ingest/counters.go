package ingest

import (
	"bytes"
	"math"
	"math/bits"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// counters are those of a record, by role. told has a bit for each that is not empty.
type counters struct {
	of   [samplingRate + 1]uint64
	told uint32
}

// split returns the sum of both directions and the reply's share, and whether the record tells that share.
func (c *counters) split(total, sent, reply role) (sum, back uint64, told bool) {
	sum = c.of[total]
	if sum == 0 {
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
	const counterRoles = 2<<samplingRate - 1<<totalBytes
	var c counters
	for left := r.roles & counterRoles; left != 0; left &= left - 1 {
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

// volume is the bytes and packets that the source sent, and then those of the reply.
type volume [4]uint64

func (f *Flow) volume() volume {
	return volume{f.Bytes - f.ReplyBytes, f.Packets - f.ReplyPackets, f.ReplyBytes, f.ReplyPackets}
}

func (f *Flow) setVolume(v volume) {
	f.Bytes, f.Packets = saturatingAdd(v[0], v[2]), saturatingAdd(v[1], v[3])
	f.ReplyBytes, f.ReplyPackets = v[2], v[3]
}

// limitBytes lowers the bytes of each direction to a limit, and its packets in proportion.
func (f *Flow) limitBytes(sent, reply uint64) {
	v := f.volume()
	for direction, limit := range [...]uint64{sent, reply} {
		if octets, packets := &v[2*direction], &v[2*direction+1]; *octets > limit {
			*packets = uint64(math.Ceil(float64(*packets) * float64(limit) / float64(*octets)))
			*octets = limit
		}
	}
	f.setVolume(v)
}

func saturatingAdd(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }

func saturatingProduct(a, b uint64) uint64 {
	if high, low := bits.Mul64(a, b); high == 0 {
		return low
	}
	return math.MaxUint64
}
