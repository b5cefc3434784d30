package ingest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// decoder turns the records of one file or partition into flows, and counts what becomes of them.
type decoder struct {
	row
	tableState
	objectState
	message protoMessage

	source string
	// line is that of the current record, or 0 outside text files.
	line  int
	flows []Flow

	stats Stats
	// streak counts the latest flows of one format, which stats does not have yet.
	streak       uint64
	streakFormat string
}

func newDecoder(c *catalog, source string) *decoder {
	zone := c.options.Zone
	if zone == nil {
		zone = time.UTC
	}
	return &decoder{row: row{catalog: c, clock: cell.Clock{Zone: zone, Order: c.order}}, source: source}
}

// next returns a zero flow just past the end of d.flows, which keep then takes in.
func (d *decoder) next() *Flow {
	n := len(d.flows)
	if n == cap(d.flows) {
		d.flows = slices.Grow(d.flows, 1)
	}
	f := &d.flows[:n+1][n]
	*f = Flow{}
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
	first, due := d.stats.Skipped[f.reason] == 1, d.options.OnSkip != nil && d.reported.due(f.reason)
	if !first && !due {
		return
	}
	detail := f.detail
	if strings.Contains(detail, "%s") {
		detail = fmt.Sprintf(detail, excerpt(f.value, 80))
	}
	if f.cause != nil {
		detail += " " + f.cause.Error()
	}
	skip := Skip{Reason: f.reason, Source: d.source, Line: d.line, Detail: detail, Record: excerpt(record, 160)}
	if first {
		d.stats.Examples[f.reason] = skip
	}
	if due {
		d.options.OnSkip(skip)
	}
}
