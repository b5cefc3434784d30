package health

import (
	"fmt"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/window"
)

const (
	// retiredAfter is the silence after which an exporter is taken to be gone on purpose.
	retiredAfter = 24 * time.Hour
	// maxNotes bounds the clocks that a report names. The list of exporters has them all.
	maxNotes = 10
)

// Exporter is what one exporter has sent since the process started.
type Exporter struct {
	Name  string `json:"name"`
	Flows uint64 `json:"flows"`
	// Rate is in flows a second of wall time, over the last two minutes.
	Rate float64 `json:"rate"`
	// LastRecord is by the traffic's clock.
	LastRecord time.Time `json:"last_record,omitzero"`
	// OffsetSeconds is how fast its clock is. That much is taken out of its times.
	OffsetSeconds float64 `json:"offset_seconds"`
	// Moved flows came late, and count in a later step. Dropped ones came too late for that.
	Moved   uint64 `json:"moved"`
	Dropped uint64 `json:"dropped"`
	Stopped bool   `json:"stopped"`
	// Datagrams is zero unless it sends straight to the process.
	Datagrams Datagrams `json:"datagrams,omitzero"`

	silence         time.Duration
	recentlyDropped uint64
}

// Dropping says whether the exporter's recent flows include dropped ones.
func (e Exporter) Dropping() bool { return e.recentlyDropped > 0 }

// nameOf tells unnamed exporters apart, as the window does, by their offsets.
func nameOf(e window.Exporter) string {
	if isNamed(e) || e.Offset == 0 {
		return e.Name()
	}
	return e.Name() + " (" + source.DescribeOffset(e.Offset) + ")"
}

func isNamed(e window.Exporter) bool { return e.Address.IsValid() || e.Vantage != 0 }

func droppedOf(e window.Exporter) uint64 { return e.Late + e.Old }

type exporterCounts struct{ flows, dropped uint64 }

func countExporters(exporters []window.Exporter) map[string]exporterCounts {
	counts := make(map[string]exporterCounts, len(exporters))
	for _, e := range exporters {
		counts[nameOf(e)] = exporterCounts{e.Flows, droppedOf(e)}
	}
	return counts
}

// listExporters gives the rates and drops since the oldest sample.
func (m *moment) listExporters() []Exporter {
	m.rhythms.observe(&m.Facts)
	period := max(time.Since(m.oldest.at), time.Second)
	listed := make([]Exporter, len(m.Exporters))
	for i, e := range m.Exporters {
		name := nameOf(e)
		before, rhythm := m.oldest.exporters[name], m.rhythms.byName[name]
		listed[i] = Exporter{
			Name: name, Flows: e.Flows, Moved: e.Moved, Dropped: droppedOf(e),
			Rate:          figure.Round(float64(e.Flows-min(before.flows, e.Flows)) / period.Seconds()),
			LastRecord:    e.Last.UTC(),
			OffsetSeconds: e.Offset.Round(time.Second).Seconds(),
			Stopped:       rhythm.stopped,

			silence:         rhythm.silence,
			recentlyDropped: droppedOf(e) - min(before.dropped, droppedOf(e)),
		}
	}
	return listed
}

func (m *moment) stoppedExporters() *Condition {
	var stopped []string
	for _, e := range m.listed {
		if e.Stopped && e.silence < retiredAfter {
			stopped = append(stopped, fmt.Sprintf("%s for %s", e.Name, figure.Duration(e.silence)))
		}
	}
	if len(stopped) == 0 {
		return nil
	}
	return &Condition{
		State: ExporterStopped, Level: Warning, Label: "Exporter stopped", version: uint64(len(stopped)),
		Explanation: "While other exporters go on, nothing has come from " + listOf(stopped) + ".",
		Remedy: "Check the exporter and its path to the collector. If it is gone on purpose, " +
			"this ends after a day or at a restart.",
	}
}

// offsets names the wrong clocks that are being corrected.
func (m *moment) offsets() []string {
	notes := []string{}
	add := func(whose string, offset time.Duration) {
		if offset.Abs() < time.Second || len(notes) == maxNotes {
			return
		}
		notes = appendNew(notes, fmt.Sprintf("The clock of %s is %s, which is being corrected. "+
			"Check its time zone and NTP.",
			whose, source.DescribeOffset(offset)))
	}
	for _, e := range m.Exporters {
		add(e.Name(), e.Offset)
	}
	for _, s := range m.Streams {
		add("all that writes to "+s.Name, s.Offset)
	}
	return notes
}
