package metrics

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/internal/sink"
)

// Overview is a node at one moment. The metrics and the console both show it.
type Overview struct {
	source.Totals
	Tally
	// Unready says why the node is not ready, or is nil.
	Unready error
	Health  health.Report
	// Kafka is the sum over the node's consumers.
	Kafka kafka.Status
	// Backlog counts the links that wait for other partitions or for scoring.
	Backlog         int
	CheckpointBytes int64
	Monitors        []engine.Status
	OpenIncidents   map[Class]int
	// Sinks has one entry for each name.
	Sinks []sink.Status
}

// Tally is what a node has counted since it started.
type Tally struct {
	Started  time.Time
	Scored   map[Test]uint64
	Unscored map[Miss]uint64
	Evicted  uint64
	// Suppressed and ShedFindings count findings that opened no incident.
	Suppressed, ShedFindings uint64
	Alerts                   map[alert.Status]uint64
	// Incidents is by kind.
	Incidents map[string]uint64

	// Checkpoint is when the last one became durable. It is zero until then.
	Checkpoint         time.Time
	CheckpointFailures uint64
	ReloadFailed       bool
}

// Class is what open incidents are counted by.
type Class struct {
	Kind     string
	Severity alert.Severity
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
		Started: started, Scored: map[Test]uint64{}, Unscored: map[Miss]uint64{},
		Alerts: map[alert.Status]uint64{}, Incidents: map[string]uint64{},
	}
}

// Clone shares nothing with t.
func (t *Tally) Clone() Tally {
	c := *t
	c.Scored, c.Unscored = maps.Clone(t.Scored), maps.Clone(t.Unscored)
	c.Alerts, c.Incidents = maps.Clone(t.Alerts), maps.Clone(t.Incidents)
	return c
}

// AddReport counts what a monitor did.
func (t *Tally) AddReport(report engine.Report) {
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
		t.Alerts[a.Status]++
		if a.Status == alert.Open {
			t.Incidents[a.Kind]++
		}
	}
}
