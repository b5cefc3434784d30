package health

import (
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/window"
)

// Settings are the facts that do not change while a process runs.
type Settings struct {
	// Reads and Scores say which halves of the work the process does.
	Reads, Scores bool
	// Inputs name the topics or other sources.
	Inputs    []string
	Window    window.Options
	IdleAfter time.Duration
	Plans     []engine.Plan
}

// Facts is a process at one moment.
type Facts struct {
	Counts
	// Unready is why /readyz fails. Joining says that this is only a start or a rebalance.
	Unready error
	Joining bool
	// LastFlow is the wall time at which flows last came, as records or as an aggregator's slices.
	// It is zero until then.
	LastFlow time.Time
	// LastSkip describes the latest record that could not be read.
	LastSkip string

	Kafka     kafka.Status
	Streams   []window.Source
	Exporters []window.Exporter
	// Senders has the datagrams of each exporter that sends straight to the process.
	Senders  map[netip.Addr]ingest.DatagramCounts
	Monitors []engine.Status
	Sinks    []sink.Status
}

// Counts are since the process started.
type Counts struct {
	// Flows have been decoded, or on a detector received in slices.
	Records, Flows uint64
	// Unreadable records were meant to be flows. Lost ones were deleted by Kafka before they were read.
	Unreadable, Lost uint64
	// Late, Shed and Outdated flows were dropped. Outdated ones are older than what the state has learnt.
	Late, Shed, Outdated uint64
	// Unscored counts tests of a window, and ShedFindings findings past the limit on open incidents.
	Unscored, ShedFindings uint64
	// DatagramsLost are gaps in sequence numbers. Overflowed ones found the socket's buffer full.
	Datagrams, DatagramsLost, Overflowed uint64
}

func (c Counts) since(earlier Counts) Counts {
	return Counts{
		Records: c.Records - earlier.Records, Flows: c.Flows - earlier.Flows,
		Unreadable: c.Unreadable - earlier.Unreadable, Lost: c.Lost - earlier.Lost,
		Late: c.Late - earlier.Late, Shed: c.Shed - earlier.Shed, Outdated: c.Outdated - earlier.Outdated,
		Unscored: c.Unscored - earlier.Unscored, ShedFindings: c.ShedFindings - earlier.ShedFindings,
		Datagrams: c.Datagrams - earlier.Datagrams, DatagramsLost: c.DatagramsLost - earlier.DatagramsLost,
		Overflowed: c.Overflowed - earlier.Overflowed,
	}
}

func (c Counts) dropped() uint64 { return c.Late + c.Shed + c.Outdated }

// lag is the number of records that can be read now. Those behind an open transaction cannot.
func (f *Facts) lag() (records int64) {
	for partition, lag := range f.Kafka.Lag {
		records += max(lag-f.Kafka.Held[partition].Records, 0)
	}
	return records
}

// lagOf is the lag of one stream, or of all where Kafka does not tell it, as on a detector.
func (f *Facts) lagOf(stream string) int64 {
	for partition, lag := range f.Kafka.Lag {
		if partition.String() == stream {
			return lag - f.Kafka.Held[partition].Records
		}
	}
	return f.lag()
}

// through is the time up to which every scope has been scored, or zero.
func (f *Facts) through() (through time.Time) {
	for i, m := range f.Monitors {
		if i == 0 || m.Through.Before(through) {
			through = m.Through
		}
	}
	return through
}
