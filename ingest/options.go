package ingest

import (
	"net/netip"
	"time"
)

// Options says how to read records where they cannot speak for themselves. The zero value detects everything.
type Options struct {
	// Format is one of Formats, or empty to detect the format of each record.
	Format string
	// Zone is the time zone of times that have none. Nil means UTC.
	Zone *time.Location
	// DateOrder is "dmy" or "mdy", for dates such as 02/01/2025 in input that does not settle the question.
	DateOrder string
	// Columns is the header of rows that come without one.
	Columns []string
	// Fields describes a format of your own, which is tried before the others.
	Fields Fields
	// Exporters, unless empty, keeps only the flows of exporters in these networks.
	Exporters []netip.Prefix
	// Prescaled says that the counters already have the sampling rate applied.
	Prescaled bool
	// Sort makes a Reader give the flows in order of start. What does not fit in about 100 MB goes to a temporary file.
	Sort bool
	// KeepUntimed lets through the records of exporters that were set up to write no time, with a zero Start.
	KeepUntimed bool
	// OnSkip is told of the first record skipped for each reason, and then of at most one a minute for each.
	// The decoders of a Topic may call it at the same time.
	OnSkip func(Skip)
}

// Check says what is wrong with the options, as Open and NewTopic would.
func (o Options) Check() error {
	_, err := newCatalog(o)
	return err
}

// Fields names the columns or JSON keys of a format. Dots reach into nested objects. Letter case and
// punctuation do not count. A field that is left empty is looked for under its common names.
type Fields struct {
	Time, End, Duration      string
	Src, Dst                 string
	SrcPort, DstPort         string
	Protocol                 string
	Bytes, Packets           string
	ReplyBytes, ReplyPackets string
	SamplingRate, Exporter   string
	// TwoWay says that a record covers both directions, and that its source opened the flow.
	TwoWay bool
}
