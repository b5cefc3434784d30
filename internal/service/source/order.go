package source

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/window"
)

const (
	// A file is better sorted if, read as it is, it loses or moves more than these shares of its flows.
	sortIfLost, sortIfMoved = 0.01, 0.1
	// lostEarly is the number of lost flows from which their share counts before the end.
	lostEarly = 10_000
	// Beyond these shares a result cannot be trusted.
	failIfLost, failIfMoved = 0.05, 0.5
	// maxRepeats is how often a clock may be set back. Time that goes back more often shows a lack of order.
	maxRepeats = 2
	// An offset is worth keeping a file unsorted for if it is over wideOffset, in over offsetShare of the flows.
	wideOffset, offsetShare = 15 * time.Minute, 0.05
	// offsetsShown bounds the exporters that a summary names.
	offsetsShown = 10
)

// Order follows how well the flows of files or a pipe were in order of time. The zero value is ready to use.
type Order struct {
	exporters               Exporters
	flows, moved, late, old uint64
	repeats                 int
}

// Add takes a partition's exporters since the last call, and its repeats so far.
func (o *Order) Add(exporters []window.Exporter, repeats int) {
	o.exporters.Add(exporters)
	o.repeats = max(o.repeats, repeats)
	for _, e := range exporters {
		o.flows += e.Flows
		o.moved += e.Moved
		o.late += e.Late
		o.old += e.Old
	}
}

// NameSensors takes ingest.Stats.Sensors.
func (o *Order) NameSensors(names map[uint32]string) { o.exporters.NameSensors(names) }

func (o *Order) share(count uint64) float64 { return float64(count) / float64(max(o.flows, 1)) }

// NeedsSort reports whether the flows would fare better sorted. It is the order of the records that shows a steady
// offset, and sorting would leave it in. So flows that have a wide one are sorted only if they would give no result.
func (o *Order) NeedsSort(ended bool) bool {
	lost := o.late + o.old
	losesFlows := o.share(lost) > sortIfLost && (ended || lost >= lostEarly)
	disordered := o.repeats > 0 || losesFlows || ended && o.share(o.moved) > sortIfMoved
	return disordered && (o.Err() != nil || !o.hasWideOffset())
}

func (o *Order) hasWideOffset() bool {
	return slices.ContainsFunc(o.exporters.List(), func(e window.Exporter) bool {
		return e.Offset.Abs() > wideOffset && o.share(e.Flows) > offsetShare
	})
}

// Err fails if too many flows were left out or moved for a result to mean much.
func (o *Order) Err() error {
	const outcome = "so there is no result; add --sort, or name files, which are put in order as needed"
	if o.repeats > maxRepeats {
		return fmt.Errorf("the flows went back in time %s, %s", figure.Plural(o.repeats, "time"), outcome)
	}
	spoilt := o.late + o.old
	if o.share(o.moved) > failIfMoved {
		spoilt += o.moved
	}
	if o.share(spoilt) <= failIfLost {
		return nil
	}
	return fmt.Errorf("%s of %s (%.0f%%) came too far out of order to be scored, %s",
		figure.Count(spoilt), figure.Plural(o.flows, "flow"), 100*o.share(spoilt), outcome)
}

// Summarise tells a person which clocks were off, and which flows were moved or left out for their time.
func (o *Order) Summarise(w io.Writer) {
	off := slices.DeleteFunc(o.exporters.List(), func(e window.Exporter) bool { return e.Offset == 0 })
	for _, e := range off[:min(len(off), offsetsShown)] {
		fmt.Fprintf(w, "Clock: %s (%s) is %s; that offset was taken out.\n",
			e.Name(), figure.Plural(e.Flows, "flow"), DescribeOffset(e.Offset))
	}
	if more := len(off) - offsetsShown; more > 0 {
		fmt.Fprintf(w, "Clock: offsets were also taken out for %s.\n", figure.Plural(more, "smaller exporter"))
	}
	if o.repeats > 0 {
		fmt.Fprintf(w, "Clock: the flows went back in time %s, and were scored in the order given; "+
			"to merge them, add --sort.\n",
			figure.Plural(o.repeats, "time"))
	}
	if o.moved > 0 {
		fmt.Fprintf(w, "Moved: %s that came over a window late or dated ahead counted at the time of the flows "+
			"around them.\n",
			figure.Plural(o.moved, "flow"))
	}
	if o.late > 0 {
		fmt.Fprintf(w, "Left out: %s as late, over max_delay behind the flows around them; raise max_delay, "+
			"or add --sort.\n",
			figure.Plural(o.late, "flow"))
	}
	if o.old > 0 {
		fmt.Fprintf(w, "Left out: %s of old logs, which ran faster than the flows around them; to score them, "+
			"add --sort.\n",
			figure.Plural(o.old, "flow"))
	}
}

// DescribeOffset gives no more digits than an offset is known to: "about 10m fast".
func DescribeOffset(offset time.Duration) string {
	const day = 24 * time.Hour
	direction := "fast"
	if offset < 0 {
		direction = "slow"
	}
	switch size := offset.Abs(); {
	case size >= 2*day:
		return fmt.Sprintf("about %s %s", figure.Plural(int64(size.Round(day)/day), "day"), direction)
	case size >= 50*time.Minute:
		return fmt.Sprintf("about %s %s", figure.Duration(size.Round(5*time.Minute)), direction)
	default:
		return fmt.Sprintf("about %s %s", figure.Duration(max(size.Round(time.Minute), time.Minute)), direction)
	}
}
