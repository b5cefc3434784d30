package source

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// Summarise tells a person what was read, what was skipped with an example of each reason, and what deserves a second
// look.
func Summarise(w io.Writer, stats ingest.Stats) {
	fmt.Fprintf(w, "Read %s%s.\n", figure.Plural(stats.Flows, "flow"), formats(stats))
	for _, group := range []struct {
		errors bool
		title  string
	}{{false, "Passed over %s without a flow:\n"}, {true, "Skipped %s with errors:\n"}} {
		var total uint64
		var lines strings.Builder
		for _, reason := range ingest.Reasons() {
			if count := stats.Skipped[reason]; count > 0 && reason.IsError() == group.errors {
				total += count
				fmt.Fprintf(&lines, "  %s %v, such as %v\n", figure.Count(count), reason, stats.Examples[reason])
			}
		}
		if total > 0 {
			fmt.Fprintf(w, group.title, figure.Plural(total, "record"))
			fmt.Fprint(w, lines.String())
		}
	}
	for _, note := range Notes(stats) {
		fmt.Fprintf(w, "Note: %s.\n", note)
	}
}

func formats(stats ingest.Stats) string {
	names := slices.SortedFunc(maps.Keys(stats.Formats), func(a, b string) int {
		return cmp.Or(cmp.Compare(stats.Formats[b], stats.Formats[a]), cmp.Compare(a, b))
	})
	switch len(names) {
	case 0:
		return ""
	case 1:
		return " as " + names[0]
	}
	for i, name := range names {
		names[i] = figure.Count(stats.Formats[name]) + " as " + name
	}
	return ": " + strings.Join(names, ", ")
}

// Notes lists what was assumed or mended in the flows that were read.
func Notes(stats ingest.Stats) (notes []string) {
	note := func(count uint64, text string) {
		if count > 0 {
			notes = append(notes, fmt.Sprintf(text, figure.Plural(count, "flow")))
		}
	}
	note(stats.Guessed, "the columns of %s were guessed, as there was no header; to be sure, name them with --columns")
	note(stats.RepairedTimes, "a missing or impossible time was repaired in %s; check the exporter's clock")
	note(stats.Ancient, "the year is before 1990 in %s; if the times are a spreadsheet's day numbers, "+
		"format them as dates")
	note(stats.NoVolume, "volume is unavailable for %s without bytes or packets, which still count as connections")
	note(stats.AssumedYear, "the year of %s was assumed, as the syslog header has none; to be sure, log RFC 5424 times")
	if stats.Unread > 0 {
		notes = append(notes, fmt.Sprintf("a value was not understood in %s, and was left out, such as %v",
			figure.Plural(stats.Unread, "flow"), stats.UnreadExample))
	}
	return notes
}

// LogSkips returns an ingest.Options.OnSkip. Records that were never meant to be flows are logged at the debug level.
func LogSkips(log *zap.Logger) func(ingest.Skip) {
	return func(skip ingest.Skip) {
		level := zap.DebugLevel
		if skip.Reason.IsError() || skip.Reason == ingest.SourceLoss {
			level = zap.WarnLevel
		}
		log.Log(level, "skipped a record; more for this reason are counted, and logged once a minute",
			zap.Stringer("reason", skip.Reason), zap.Stringer("example", skip))
	}
}
