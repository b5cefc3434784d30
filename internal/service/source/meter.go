package source

import (
	"maps"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

// unreadableAfter is the number of records without any flow after which the input is called unreadable.
const unreadableAfter = 1000

// Totals is what the sources of a process have read since it started.
type Totals struct {
	// A record may hold many flows, or none. Bytes is the records' size.
	Records, Bytes, Flows uint64
	Skipped               map[ingest.Reason]uint64
	// UnreadValues were in records that gave a flow, but could not be understood.
	UnreadValues uint64
	// LastSkip describes the latest record that was skipped with an error.
	LastSkip string
	Dropped  window.Losses
	// Outdated flows are those of Dropped.Late that were older than what the state had learnt.
	Outdated uint64
	// LastFlow is when a flow was last read, by the wall clock. It is zero until then.
	LastFlow       time.Time
	CommitFailures uint64
	Datagrams      Datagrams
}

// Batch is some records that a source has decoded and reduced.
type Batch struct {
	Records, Bytes     int
	Stats              ingest.Stats
	Decoding, Reducing time.Duration
}

// Meter counts what the sources of a process read, and logs what deserves it. It is safe for concurrent use.
type Meter struct {
	log     *zap.Logger
	capped  *zap.Logger
	onBatch func(Batch)

	mutex       sync.Mutex
	totals      Totals
	beforeFlows ingest.Stats // of the records before the first flow
	exporters   Exporters
}

// NewMeter logs repeated warnings to capped, and passes each batch on to onBatch.
func NewMeter(log, capped *zap.Logger, onBatch func(Batch)) *Meter {
	return &Meter{log: log, capped: capped, onBatch: onBatch, totals: Totals{Skipped: map[ingest.Reason]uint64{}}}
}

// Totals shares nothing with the meter.
func (m *Meter) Totals() Totals {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	totals := m.totals
	totals.Skipped, totals.Datagrams = maps.Clone(totals.Skipped), totals.Datagrams.clone()
	return totals
}

// Count takes each batch, and says once what the first flows were read as.
func (m *Meter) Count(batch Batch) {
	m.onBatch(batch)
	first, unreadable := m.add(batch)
	if first {
		m.log.Info("reading flows", zap.Strings("formats", slices.Sorted(maps.Keys(batch.Stats.Formats))))
		for _, note := range Notes(batch.Stats) {
			m.log.Warn("in the first batch, " + note)
		}
	}
	if !first && batch.Stats.Unread > 0 {
		m.capped.Warn("some values in the flows are not understood",
			zap.Uint64("in_all", m.Totals().UnreadValues), zap.Strings("latest", Notes(batch.Stats)))
	}
	if unreadable {
		m.explainSilence()
	}
}

func (m *Meter) add(batch Batch) (first, unreadable bool) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	t := &m.totals
	first = t.Flows == 0 && batch.Stats.Flows > 0
	t.Records += uint64(batch.Records)
	t.Bytes += uint64(batch.Bytes)
	t.Flows += batch.Stats.Flows
	t.Datagrams.add(batch.Stats.Datagrams)
	m.exporters.NameSensors(batch.Stats.Sensors)
	t.UnreadValues += batch.Stats.Unread
	for reason, count := range batch.Stats.Skipped {
		t.Skipped[reason] += count
		if example, has := batch.Stats.Examples[reason]; has && reason.IsError() {
			t.LastSkip = example.String()
		}
	}
	if batch.Stats.Flows > 0 {
		t.LastFlow = time.Now()
	}
	if t.Flows == 0 {
		m.beforeFlows.Add(batch.Stats)
	}
	return first, t.Flows == 0 && t.Records >= unreadableAfter
}

// explainSilence speaks only while no flow at all has been read.
func (m *Meter) explainSilence() {
	m.mutex.Lock()
	flows, records, cause := m.totals.Flows, m.totals.Records, m.beforeFlows.Err()
	m.mutex.Unlock()
	if records == 0 {
		m.capped.Warn("no record has arrived yet; check that the exporter writes to where flowprism reads")
	} else if flows == 0 {
		m.capped.Error("no record holds a flow; check the input, or describe its format under input", zap.Error(cause))
	}
}

// CountLosses takes flows that were decoded but left out of a window.
func (m *Meter) CountLosses(losses window.Losses) {
	if losses == (window.Losses{}) {
		return
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.totals.Dropped.Add(losses)
}

// CountScoringLosses takes the flows that a monitor left out.
func (m *Meter) CountScoringLosses(outdated, shed uint64) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.totals.Dropped.Add(window.Losses{Late: outdated, Shed: shed})
	m.totals.Outdated += outdated
}

// CountCommit takes the outcome of each commit of offsets. One that fails is made up for by the next.
func (m *Meter) CountCommit(err error) {
	if err == nil {
		return
	}
	m.capped.Warn("could not commit offsets; trying again at the next checkpoint", zap.Error(err))
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.totals.CommitFailures++
}
