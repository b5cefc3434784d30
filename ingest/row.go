package ingest

import (
	"bytes"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"
	"time"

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
	zones zoneClocks
	// arrived is the time of the Kafka message, or zero.
	arrived int64
	// logName is what a Zeek log's #path line says.
	logName []byte
	// joined holds a date and a time of day that came in two cells.
	joined []byte
	// sensor has the cells that the last flow's Vantage was made from.
	sensor [][]byte

	// recent holds the connections seen lately. owner marks the running totals that this decoder is to save.
	recent *recentConnections
	owner  uint32

	// repaired says that the last flow had an impossible time.
	repaired bool
	fault    fault
	// unread is a value of the last flow that could not be understood, if its detail is set.
	unread fault
}

func (r *row) fail(reason Reason, detail string, value []byte) *fault {
	r.fault = fault{reason: reason, detail: detail, value: value}
	return &r.fault
}

// passOver notes a value that cannot be understood, but without which the record is still a flow.
func (r *row) passOver(detail string, value []byte) {
	if !cell.IsNull(value) {
		r.unread = fault{reason: BadValue, detail: detail, value: value}
	}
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
	return len(value) == len(word) && (string(value) == word || strings.EqualFold(string(value), word))
}

func (r *row) holds(c *condition) bool { return c.words != nil && c.matches(r.value(c.of)) }

func (r *row) count(of role) uint64 {
	n, _ := cell.Count(r.value(of))
	return n
}

// read fills in f, which must be zero.
func (r *row) read(f *Flow) *fault {
	r.unread.detail = ""
	if r.only.words != nil && r.value(r.only.of) != nil && !r.holds(&r.only) {
		return r.fail(NotFlow, "a record of type %s holds no flow", r.value(r.only.of))
	}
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
	if fault := r.readSpan(f); fault != nil {
		return fault
	}
	r.interpret(f)
	return nil
}

// interpret applies what the record says about its flow, which can no longer fail.
func (r *row) interpret(f *Flow) {
	f.TwoWay = r.twoWay
	if r.hasAny(exporter, vantage) {
		r.readObserver(f)
	}
	if r.has(action) {
		f.Denied = r.saysDenied()
	}
	if r.has(translatedDst) {
		r.readTranslation(f)
	}
	if r.refine != nil {
		r.refine(r, f)
	}
	if r.mayRepeat || r.has(firewallEvent) || r.has(samplingRate) {
		r.markFurtherReport(f)
	}
	f.TwoWay = f.TwoWay || r.givenTwoWay
	f.Unanswered = f.Unanswered && f.TwoWay
}

// readSpan reads the times, in the record's own zone if it names one.
func (r *row) readSpan(f *Flow) (fault *fault) {
	if r.has(zone) || r.utc {
		fault = r.readTimesInOwnZone(f)
	} else {
		fault = r.readTimes(f)
	}
	if fault != nil {
		return fault
	}
	if r.fault.cause != nil {
		r.unread = r.fault
	}
	if r.has(duration) && f.End.Equal(f.Start) {
		r.checkDuration()
	}
	if r.stampedAtEnd && !f.Start.IsZero() {
		stamp, lasted := f.Start, f.End.Sub(f.Start)
		f.Start, f.End = stamp.Add(-min(lasted, time.Duration(stamp.UnixNano()))), stamp
	}
	return nil
}

func (r *row) checkDuration() {
	text := r.value(duration)
	isZero := !slices.ContainsFunc(text, func(c byte) bool { return c != '0' && c != '.' && c != ',' && c != ':' })
	if !isZero && cell.Duration(text, time.Second) == 0 && cell.Duration(text, time.Nanosecond) == 0 {
		r.passOver("%s is not a duration; write a number without its unit", text)
	}
}

func (r *row) readObserver(f *Flow) {
	r.sensor = r.sensor[:0]
	if text := r.value(exporter); text != nil {
		var ok bool
		f.Exporter, ok = cell.Address(text)
		if !ok {
			f.Exporter, _, ok = cell.Endpoint(text)
		}
		if !ok { // a name serves as well to tell exporters apart
			f.Exporter, f.Vantage = netip.Addr{}, crc32.ChecksumIEEE(text)
			r.sensor = append(r.sensor, text)
		}
	}
	for _, i := range r.at[vantage] {
		if name := r.cells[i]; isSet(name) {
			f.Vantage = crc32.Update(f.Vantage, crc32.IEEETable, name)
			r.sensor = append(r.sensor, name)
		}
	}
}

// listHas reports whether text is a JSON list that has the item.
func listHas(text []byte, item string) bool {
	return len(text) > 0 && text[0] == '[' && bytes.Contains(text, []byte(item))
}

// denials are the words by which logs say that a flow was stopped.
const denials = "deny* denied drop* reject* block* discard* refuse* reset-* flow_denied flow_dropped"

func (r *row) saysDenied() bool {
	for _, i := range r.at[action] {
		// Most flows are allowed, and the first letter settles that.
		word := r.cells[i]
		mayDeny := len(word) > 0 && strings.IndexByte("drbfDRBF", word[0]) >= 0
		if mayDeny && r.denials.matches(word) || listHas(word, `"denied"`) {
			return true
		}
	}
	return false
}
