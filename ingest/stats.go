package ingest

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"unicode/utf8"
)

// Reason is why a record gave no flow.
type Reason uint8

// The reasons. Those from Unrecognised on are errors.
const (
	// NotFlow is another kind of record: a DNS log, an IDS alert, a marker, a title.
	NotFlow Reason = iota
	// NoAddress is a record without IP addresses, or with zeros at both ends.
	NoAddress
	// SourceLoss is the exporter's notice that it lost records itself.
	SourceLoss
	// OtherExporter is a flow that Options.Exporters leaves out.
	OtherExporter
	// Unrecognised is in no known format.
	Unrecognised
	// Malformed is broken JSON or protobuf, or a row that lacks columns.
	Malformed
	// TooLarge is over MaxRecord bytes long, or nested too deeply.
	TooLarge
	// BadAddress has an address that cannot be read.
	BadAddress
	// BadTime has no time that can be read.
	BadTime
	// BadValue has a port, protocol or counter that cannot be read.
	BadValue
	// NoTemplate is a NetFlow 9 or IPFIX datagram that came before the template that describes it.
	NoTemplate

	reasonCount
)

// MaxRecord is the size of the largest record, in bytes. A message or a JSON array of many records may be larger.
const MaxRecord = 1 << 20

// Reasons lists every reason.
func Reasons() []Reason {
	all := make([]Reason, reasonCount)
	for i := range all {
		all[i] = Reason(i)
	}
	return all
}

// IsError tells a fault in the input from a record that was never meant to be a flow.
func (r Reason) IsError() bool { return r >= Unrecognised }

// String gives a name that suits a metric's label.
func (r Reason) String() string {
	return [...]string{
		"not_a_flow", "no_address", "lost_at_source", "other_exporter",
		"unrecognised", "malformed", "too_large", "bad_address", "bad_time", "bad_value", "no_template",
	}[r]
}

// Skip is one record that gave no flow.
type Skip struct {
	Reason Reason
	// Source names the file or the topic. Line counts from 1, and is 0 outside text files.
	Source string
	Line   int
	// Detail gives the cause, and the remedy if there is one.
	Detail string
	// Record is the start of the record, quoted so that it is safe to print.
	Record string
}

// String describes the skip in one line.
func (s Skip) String() string {
	place := s.Source
	if s.Line > 0 {
		place += ":" + strconv.Itoa(s.Line)
	}
	if s.Record == "" {
		return place + ": " + s.Detail
	}
	return fmt.Sprintf("%s: %s: %s", place, s.Detail, s.Record)
}

// excerpt quotes the start of untrusted bytes.
func excerpt(b []byte, limit int) string {
	text, more := string(b[:min(len(b), limit)]), ""
	if len(b) > limit {
		more = "…"
	}
	quoted := strconv.Quote(text)
	if utf8.ValidString(text) && strconv.CanBackquote(text) && allPrintable(text) {
		quoted = "`" + text + "`"
	}
	return quoted + more
}

func allPrintable(text string) bool {
	for _, r := range text {
		if !strconv.IsPrint(r) {
			return false
		}
	}
	return true
}

// Stats counts what became of the records.
type Stats struct {
	// Flows is the number of flows, and Formats that number by the format's name.
	Flows   uint64
	Formats map[string]uint64
	// Skipped counts records by Reason, and Examples holds the first of each.
	Skipped  map[Reason]uint64
	Examples map[Reason]Skip
	// RepairedTimes counts flows whose start or end was impossible, and gave way to the next best time.
	RepairedTimes uint64
	// Ancient counts flows dated before 1990, whose times count from something other than the epoch.
	Ancient uint64
	// NoVolume counts flows with neither bytes nor packets.
	NoVolume uint64
	// Guessed counts rows that were read by their shape, since their header had not been seen.
	Guessed uint64
	// AssumedYear counts flows whose time came from a syslog header without a year.
	AssumedYear uint64
	// Unread counts flows that had a value that could not be understood, and was left out. UnreadExample is the first.
	Unread        uint64
	UnreadExample Skip
	// Datagrams counts those of Decoder.DecodeDatagram by exporter. Past 4,096 exporters, it uses the zero address.
	Datagrams map[netip.Addr]DatagramCounts
	// Sensors has, by Flow.Vantage, the names that the records gave. It has at most 1,024.
	Sensors map[uint32]string
}

// DatagramCounts is what became of one exporter's datagrams.
type DatagramCounts struct {
	// Undecodable counts those of Received that could not be read whole. Lost counts gaps in the sequence numbers.
	Received, Undecodable, Lost uint64
}

const maxCountedExporters = 4096

func (s *Stats) countDatagrams(exporter netip.Addr, more DatagramCounts) {
	if s.Datagrams == nil {
		s.Datagrams = map[netip.Addr]DatagramCounts{}
	}
	if _, known := s.Datagrams[exporter]; !known && len(s.Datagrams) >= maxCountedExporters {
		exporter = netip.Addr{}
	}
	sum := s.Datagrams[exporter]
	sum.Received += more.Received
	sum.Undecodable += more.Undecodable
	sum.Lost += more.Lost
	s.Datagrams[exporter] = sum
}

// Errors is the number of records that were skipped for a fault.
func (s Stats) Errors() (total uint64) {
	for reason, count := range s.Skipped {
		if reason.IsError() {
			total += count
		}
	}
	return total
}

// Add adds the counts of other, and its examples of reasons that have none yet.
func (s *Stats) Add(other Stats) {
	s.prepare()
	s.Flows += other.Flows
	s.RepairedTimes += other.RepairedTimes
	s.Ancient += other.Ancient
	s.NoVolume += other.NoVolume
	s.Guessed += other.Guessed
	s.AssumedYear += other.AssumedYear
	if s.Unread == 0 {
		s.UnreadExample = other.UnreadExample
	}
	s.Unread += other.Unread
	for exporter, counts := range other.Datagrams {
		s.countDatagrams(exporter, counts)
	}
	for vantage, name := range other.Sensors {
		s.nameSensor(vantage, name)
	}
	for name, count := range other.Formats {
		s.Formats[name] += count
	}
	for reason, count := range other.Skipped {
		if s.Skipped[reason] == 0 {
			s.Examples[reason] = other.Examples[reason]
		}
		s.Skipped[reason] += count
	}
}

func (s *Stats) prepare() {
	if s.Formats == nil {
		s.Formats, s.Skipped, s.Examples = map[string]uint64{}, map[Reason]uint64{}, map[Reason]Skip{}
	}
}

// Err explains in one line why there was no flow. It is nil if there was one.
func (s Stats) Err() error {
	example, total := s.commonest()
	switch {
	case s.Flows > 0:
		return nil
	case total == 0:
		return errors.New("no flow was found: the input holds no records")
	case total == 1:
		return fmt.Errorf("no flow was found in the only record: %s", example)
	}
	return fmt.Errorf("no flow was found in %d records: %s", total, example)
}

// commonest returns the example of the most frequent reason, preferring errors.
func (s Stats) commonest() (example Skip, total uint64) {
	var most uint64
	for _, reason := range Reasons() {
		count := s.Skipped[reason]
		total += count
		outweighsErrors := s.Errors() <= count/10
		if count > most && (reason.IsError() || outweighsErrors) {
			most, example = count, s.Examples[reason]
		}
	}
	return example, total
}
