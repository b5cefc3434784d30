package ingest

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// times are those of a record, in nanoseconds since 1970, and zero where it has none.
type times struct {
	start, end, duration, received, logged int64
	// arrived is the time of the Kafka message. It is a last resort for the start, and is not the record's own.
	arrived int64
}

// readTime returns the first time of a role that is set. It leaves the first error in r.fault.
func (r *row) readTime(of role) int64 {
	for _, i := range r.at[of] {
		text := r.cells[i]
		if !isSet(text) {
			continue
		}
		t, err := r.clock.Parse(text, r.dateOrder)
		if err != nil && errors.Is(err, cell.ErrNoDate) && r.has(day) {
			r.joined = append(append(append(r.joined[:0], r.value(day)...), ' '), text...)
			text = r.joined
			t, err = r.clock.Parse(text, r.dateOrder)
		}
		if t != 0 {
			return t
		}
		if err != nil && r.fault.cause == nil && !cell.IsNull(text) {
			r.fault = fault{reason: BadTime, detail: "%s", value: text, cause: err}
		}
	}
	return 0
}

func (r *row) readTimes(f *Flow) *fault {
	r.fault.cause = nil
	t := times{start: r.readTime(start)}
	if t.start >= firstPlausible && !r.hasAny(end, logged) {
		f.Start, r.repaired = time.Unix(0, t.start).UTC(), false
		f.End = f.Start
		return nil
	}
	t.received, t.end = r.readTime(received), r.readTime(end)
	if t.start < firstPlausible || t.received == 0 {
		t.logged = r.readTime(logged)
	}
	if text := r.value(duration); text != nil && t.end == 0 {
		t.duration = int64(cell.Duration(text, cmp.Or(r.unit, time.Second)))
	}
	// A time that cannot be read may give way to another of the record's own, but not to the time of its message.
	hasNoOther := t == times{duration: t.duration}
	if r.fault.cause != nil && t.start == 0 && (hasNoOther || errors.Is(r.fault.cause, cell.ErrAmbiguous)) {
		return &r.fault
	}
	if t.start == 0 && t.received == 0 && t.logged == 0 && t.end < firstPlausible && r.is(start, "0") {
		// The times count from the start of a capture.
		f.Start, f.End = time.Unix(0, 0).UTC(), time.Unix(0, max(t.end, t.duration)).UTC()
		r.repaired = false
		return nil
	}
	if r.untimed || !r.has(start) {
		t.arrived = r.arrived
	}
	switch {
	case r.settle(f, t):
		r.repaired = r.repaired || t.start == 0 && r.value(start) != nil
	case r.has(start) && !r.untimed:
		return r.fail(BadTime, "the time is empty or zero", nil)
	case r.untimed && r.options.KeepUntimed:
	case r.family == "cisco-asa":
		return r.fail(BadTime, "the record has no time; give the ASA the command logging timestamp", nil)
	default:
		return r.fail(BadTime, noTime, nil)
	}
	return nil
}

const noTime = "the record has no time; make the exporter write one in a usual form, or name its key in input.fields.time"

const (
	// firstPlausible is 1990. An earlier time is a device's uptime, or its clock was never set.
	firstPlausible = 631152000e9
	// maxLead is how far an exporter's clock may run ahead of its collector's.
	maxLead = int64(time.Hour)
)

func (t *times) isPossible(at int64) bool {
	return at >= firstPlausible && (t.received < firstPlausible || at-t.received <= maxLead)
}

// bestStart is zero if the record has no time at all.
func (t *times) bestStart() int64 {
	logged := cmp.Or(t.logged, t.arrived)
	for _, at := range [...]int64{t.start, t.received, t.end - t.duration, logged} {
		if t.isPossible(at) {
			return at
		}
	}
	return cmp.Or(t.start, t.received, t.end, logged)
}

// reported passes over a log time before the flow's start, which is that of a bin or of a capture's first packet.
func (t *times) reported(start int64) time.Time {
	switch {
	case t.received >= firstPlausible:
		return time.Unix(0, t.received).UTC()
	case t.logged >= max(start, firstPlausible):
		return time.Unix(0, t.logged).UTC()
	}
	return time.Time{}
}

// settle chooses the flow's times, and reports whether it found one.
func (r *row) settle(f *Flow, t times) bool {
	from := t.start
	if !t.isPossible(from) {
		from = t.bestStart()
	}
	r.repaired = from != t.start && t.start != 0
	if from == 0 {
		return false
	}
	if r.repaired && t.start > from {
		f.Skew = time.Duration(max(t.start, t.end) - from)
	}
	to := t.end
	endIsWrong := to < from || to >= firstPlausible && !t.isPossible(to)
	if to == 0 {
		to = from + min(t.duration, math.MaxInt64-from)
	} else if endIsWrong {
		to, r.repaired = from, true
	}
	f.Start, f.End, f.Reported = time.Unix(0, from).UTC(), time.Unix(0, to).UTC(), t.reported(from)
	return true
}
