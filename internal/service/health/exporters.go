package health

import (
	"fmt"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
)

const (
	// An exporter can be missed once it has sent establishedFlows. It has stopped when, by the others' clock,
	// it has been silent for maxSilence and for gapsOfSilence times its mean gap between flows.
	establishedFlows = 100
	gapsOfSilence    = 20
	// maxPause bounds what is learnt of an exporter that sends in bursts.
	maxPause = time.Hour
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
func nameOf(e Sender) string {
	if e.Named || e.Offset == 0 {
		return e.Name
	}
	return e.Name + " (" + describeOffset(e.Offset) + ")"
}

func describeOffset(offset time.Duration) string {
	amount := offset.Abs()
	if amount > time.Minute {
		amount = amount.Round(time.Minute) // or each new estimate would be news
	}
	if offset < 0 {
		return figure.Duration(amount) + " slow"
	}
	return figure.Duration(amount) + " fast"
}

type exporterCounts struct{ flows, dropped uint64 }

func countExporters(exporters []Sender) map[string]exporterCounts {
	counts := make(map[string]exporterCounts, len(exporters))
	for _, e := range exporters {
		counts[nameOf(e)] = exporterCounts{e.Flows, e.Dropped}
	}
	return counts
}

// exporterWatch knows each listed exporter's rhythm.
type exporterWatch struct {
	rhythms     map[string]rhythm
	assignments int64
}

type rhythm struct {
	first, last time.Time
	// flowsBefore came under an earlier assignment of partitions, which may have had exporters that this one lacks.
	flowsBefore uint64
	// pause is twice the longest silence after which it has come back.
	pause   time.Duration
	stopped bool
}

func (w *exporterWatch) list(facts *Facts, oldest sample) []Exporter {
	var latest time.Time
	for _, e := range facts.Exporters {
		if e.Last.After(latest) {
			latest = e.Last
		}
	}
	reassigned := w.assignments > 0 && facts.Kafka.Assignments != w.assignments
	w.assignments = facts.Kafka.Assignments
	// In a backlog one partition may be hours ahead of another, and so its exporters too.
	caughtUp := facts.lag() <= minLag

	listed, rhythms := make([]Exporter, len(facts.Exporters)), make(map[string]rhythm, len(facts.Exporters))
	for i, e := range facts.Exporters {
		name, silence := nameOf(e), latest.Sub(e.Last)
		r := w.rhythms[name].after(e)
		if reassigned {
			r.flowsBefore, r.stopped = e.Flows, false
		}
		// A mended clock would look like the stop of an unnamed exporter.
		if caughtUp {
			r.stopped = e.Named && r.isOverdue(e.Flows, silence)
		}
		rhythms[name] = r

		before, dropped := oldest.exporters[name], e.Dropped
		listed[i] = Exporter{
			Name: name, Flows: e.Flows, LastRecord: e.Last.UTC(), OffsetSeconds: e.Offset.Round(time.Second).Seconds(),
			Rate:  figure.Round(float64(e.Flows-min(before.flows, e.Flows)) / max(time.Since(oldest.at), time.Second).Seconds()),
			Moved: e.Moved, Dropped: dropped, Stopped: r.stopped,
			silence: silence, recentlyDropped: dropped - min(before.dropped, dropped),
		}
	}
	w.rhythms = rhythms
	return listed
}

func (r rhythm) after(e Sender) rhythm {
	if r.first.IsZero() || e.Last.Before(r.first) {
		r.first = e.Last
	}
	if gap := e.Last.Sub(r.last); r.stopped && gap > 0 {
		r.stopped = false
		if 2*gap <= maxPause {
			r.pause = max(r.pause, 2*gap)
		}
	}
	r.last = e.Last
	return r
}

func (r rhythm) isOverdue(flows uint64, silence time.Duration) bool {
	if flows < r.flowsBefore+establishedFlows {
		return false
	}
	meanGap := r.last.Sub(r.first) / time.Duration(flows)
	return silence > max(maxSilence, gapsOfSilence*meanGap, r.pause)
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
		Remedy:      "Check the exporter and its path to the collector. If it is gone on purpose, this ends after a day or at a restart.",
	}
}

// offsets names the wrong clocks that are being corrected.
func (m *moment) offsets() []string {
	notes := []string{}
	add := func(whose string, offset time.Duration) {
		if offset.Abs() < time.Second || len(notes) == maxNotes {
			return
		}
		notes = appendNew(notes, fmt.Sprintf("The clock of %s is %s, which is being corrected. Check its time zone and NTP.",
			whose, describeOffset(offset)))
	}
	for _, e := range m.Exporters {
		add(e.Name, e.Offset)
	}
	for _, s := range m.Streams {
		add("all that writes to "+s.Name, s.Offset)
	}
	return notes
}
