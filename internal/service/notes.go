package service

import (
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/metrics"
)

func (n *Node) count(change func(*metrics.Tally)) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	change(&n.tally)
}

func (n *Node) countCheckpoint(err error) {
	n.count(func(t *metrics.Tally) {
		if err != nil {
			t.CheckpointFailures++
		} else {
			t.Checkpoint = time.Now()
		}
	})
}

// noteReport counts a step, and logs what health does not.
func (n *Node) noteReport(report engine.Report) {
	var evicted uint64
	n.count(func(t *metrics.Tally) {
		t.AddReport(report)
		evicted = t.Evicted
	})
	n.meter.CountScoringLosses(report.Late, report.Shed)
	n.metrics.Observe(metrics.Graph, report.Updating)
	n.metrics.Observe(metrics.Score, report.Scoring)
	for _, u := range report.Unscored {
		n.capped.Warn("a window went unscored", zap.String("graph", u.Graph),
			zap.String("detector", u.Detector), zap.Time("window_end", u.WindowEnd), zap.Error(u.Cause))
	}
	if report.Evicted > 0 {
		n.capped.Warn("forgot the least used pairs to keep within a limit; if this lasts, "+
			"raise limits.history and limits.hosts",
			zap.Uint64("pairs_in_all", evicted))
	}
	for _, note := range report.Notes {
		n.log.Info(note)
	}
	for _, a := range report.Alerts {
		n.log.Info(a.Summary, zap.String("incident", a.Incident),
			zap.String("status", string(a.Status)), zap.String("severity", string(a.Severity)))
	}
	if n.options.OnReport != nil {
		n.options.OnReport(report)
	}
}
