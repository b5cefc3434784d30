package ingest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/netflow"
)

// decoder turns the records of one file or partition into flows, and counts what becomes of them.
type decoder struct {
	row
	tableState
	objectState
	message  protoMessage
	datagram netflow.Datagram
	// modified is when the file was last written, or zero.
	modified time.Time

	source string
	// line is that of the current record, or 0 outside text files.
	line  int
	flows []Flow

	stats Stats
	// streak counts the latest flows of one format, which stats does not have yet.
	streak       uint64
	streakFormat string
	// named has the vantages whose names have been passed on.
	named map[uint32]bool
}

func newDecoder(c *catalog, source string) *decoder {
	clock := cell.Clock{Zone: cmp.Or(c.options.Zone, time.UTC), Order: c.order}
	return &decoder{row: row{catalog: c, clock: clock, recent: &c.recentInFiles}, source: source}
}

// notAfter is a time by which the current record had been written.
func (d *decoder) notAfter() time.Time {
	switch {
	case d.arrived != 0:
		return time.Unix(0, d.arrived)
	case !d.modified.IsZero():
		return d.modified
	}
	return time.Now()
}

// next returns a zero flow just past the end of d.flows, which keep then takes in.
func (d *decoder) next() *Flow {
	n := len(d.flows)
	if n == cap(d.flows) {
		d.flows = slices.Grow(d.flows, 1)
	}
	f := &d.flows[:n+1][n]
	*f, d.sensor = Flow{}, d.sensor[:0]
	return f
}

func (d *decoder) keep(f *Flow, format string, guessed bool) {
	if len(d.options.Exporters) > 0 && !d.keeps(f.Exporter) {
		d.leaveOut(f)
		return
	}
	d.flows = d.flows[:len(d.flows)+1]
	if format != d.streakFormat {
		d.endStreak()
		d.streakFormat = format
	}
	d.streak++
	if len(d.sensor) > 0 {
		d.noteSensor(f.Vantage)
	}
	if d.repaired {
		d.stats.RepairedTimes++
	}
	if f.Bytes|f.Packets == 0 && !f.Continued {
		d.stats.NoVolume++
	}
	if start := f.Start.Unix(); start >= 0 && start < firstPlausible/1e9 {
		d.stats.Ancient++
	}
	if guessed {
		d.stats.Guessed++
	}
	if d.unread.detail != "" {
		d.countUnread()
	}
}

func (d *decoder) countUnread() {
	if d.stats.Unread == 0 {
		d.stats.UnreadExample = d.describe(&d.unread, nil)
	}
	d.stats.Unread++
	d.unread.detail = ""
}

func (d *decoder) leaveOut(f *Flow) {
	var address [48]byte
	d.skip(d.fail(OtherExporter, "the exporter is not among those chosen", nil), f.Exporter.AppendTo(address[:0]))
}

func (d *decoder) endStreak() {
	if d.streak > 0 {
		d.stats.prepare()
		d.stats.Flows += d.streak
		d.stats.Formats[d.streakFormat] += d.streak
		d.streak = 0
	}
}

func (d *decoder) takeStats() (taken Stats) {
	d.endStreak()
	taken, d.stats = d.stats, Stats{}
	return taken
}

func (d *decoder) skip(f *fault, record []byte) {
	d.stats.prepare()
	d.stats.Skipped[f.reason]++
	d.unread.detail = ""
	first := d.stats.Skipped[f.reason] == 1
	due := d.options.OnSkip != nil && d.reported.due(f.reason)
	if first {
		d.stats.Examples[f.reason] = d.describe(f, record)
	}
	if due {
		d.options.OnSkip(d.describe(f, record))
	}
}

func (d *decoder) describe(f *fault, record []byte) Skip {
	detail := f.detail
	if strings.Contains(detail, "%s") {
		detail = fmt.Sprintf(detail, excerpt(f.value, 80))
	}
	if f.cause != nil {
		detail += " " + f.cause.Error()
	}
	skip := Skip{Reason: f.reason, Source: d.source, Line: d.line, Detail: detail}
	if record != nil {
		skip.Record = excerpt(record, 160)
	}
	return skip
}
