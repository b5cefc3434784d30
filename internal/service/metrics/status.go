package metrics

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/window"
)

// Status is a node at one moment. The metrics and the console both show it.
type Status struct {
	Tally
	// Trouble says why the node is not ready, or is nil.
	Trouble error
	// Kafka is the sum over the node's consumers.
	Kafka kafka.Status
	// Backlog counts the links that wait for other partitions or for scoring.
	Backlog  int
	Monitors []engine.Status
	// OpenIncidents is by severity.
	OpenIncidents map[alert.Severity]int
	// Sinks has one entry for each name.
	Sinks []sink.Status
}

// Tally is what a node has counted since it started.
type Tally struct {
	Started time.Time
	// Records and Bytes are as read from Kafka. A record may hold many flows, or none.
	Records, Bytes, Flows uint64
	Skipped               map[ingest.Reason]uint64
	Dropped               window.Losses
	// LastFlow is when a flow was last read, by the wall clock. It is zero until then.
	LastFlow time.Time

	Scored   map[Test]uint64
	Unscored map[Miss]uint64
	Evicted  uint64
	// Suppressed and ShedFindings count findings that opened no incident.
	Suppressed, ShedFindings uint64
	Alerts                   map[alert.Status]uint64
	// Incidents is by shape.
	Incidents map[string]uint64

	// Checkpoint is when the last one became durable. It is zero until then.
	Checkpoint                         time.Time
	CheckpointBytes                    int64
	CheckpointFailures, CommitFailures uint64
	ReloadFailed                       bool
}

// Test names a detector on a graph.
type Test struct{ Graph, Detector, Residual string }

// Miss is a reason why a graph's windows went unscored.
type Miss struct {
	Graph    string
	TimedOut bool
}

// NewTally has counted nothing.
func NewTally(started time.Time) Tally {
	return Tally{
		Started: started, Skipped: map[ingest.Reason]uint64{}, Scored: map[Test]uint64{}, Unscored: map[Miss]uint64{},
		Alerts: map[alert.Status]uint64{}, Incidents: map[string]uint64{},
	}
}

// Clone shares nothing with t.
func (t *Tally) Clone() Tally {
	c := *t
	c.Skipped, c.Scored, c.Unscored = maps.Clone(t.Skipped), maps.Clone(t.Scored), maps.Clone(t.Unscored)
	c.Alerts, c.Incidents = maps.Clone(t.Alerts), maps.Clone(t.Incidents)
	return c
}

// AddStats counts what a decoder made of some records.
func (t *Tally) AddStats(stats ingest.Stats) {
	if t.Flows += stats.Flows; stats.Flows > 0 {
		t.LastFlow = time.Now()
	}
	for reason, count := range stats.Skipped {
		t.Skipped[reason] += count
	}
}

// AddReport counts what a monitor did.
func (t *Tally) AddReport(report engine.Report) {
	t.Dropped.Add(window.Losses{Late: report.Late, Shed: report.Shed})
	t.Evicted += report.Evicted
	t.Suppressed += uint64(report.Suppressed)
	t.ShedFindings += uint64(report.ShedFindings)
	for _, s := range report.Scores {
		t.Scored[Test{s.Graph, s.Detector, s.Residual}]++
	}
	for _, u := range report.Unscored {
		t.Unscored[Miss{u.Graph, errors.Is(u.Cause, context.DeadlineExceeded)}]++
	}
	for _, a := range report.Alerts {
		if t.Alerts[a.Status]++; a.Status == alert.Open {
			t.Incidents[a.Shape]++
		}
	}
}
