package service

import (
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/window"
)

// noteWarmUp logs each quarter of a graph's warm-up, in the scope that is furthest on.
func (n *Node) noteWarmUp(score engine.Score) {
	quarters := int(4 * score.WarmUp)
	n.mutex.Lock()
	told, known := n.warmUp[score.Graph]
	n.warmUp[score.Graph] = max(told, quarters)
	n.mutex.Unlock()
	graph := zap.String("graph", score.Graph)
	switch {
	case known && quarters <= told:
	case score.WarmUp == 1:
		n.log.Info("warm: this graph can alert", graph)
	default:
		n.log.Info("warming up: this graph cannot alert yet", graph, zap.String("done", fmt.Sprintf("%.0f%%", 100*score.WarmUp)))
	}
}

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

func (n *Node) noteReport(report engine.Report) {
	n.count(func(t *metrics.Tally) { t.AddReport(report) })
	n.metrics.Observe(metrics.Graph, report.Updating)
	n.metrics.Observe(metrics.Score, report.Scoring)
	n.meter.CountLosses(window.Losses{Late: report.Late, Shed: report.Shed})
	if report.Late > 0 {
		n.capped.Warn("passed over flows older than what the state has learnt, as is usual after a warm start", zap.Uint64("flows", report.Late))
	}
	for _, score := range report.Scores {
		n.noteWarmUp(score)
	}
	for _, u := range report.Unscored {
		n.capped.Warn("a window went unscored; give the process more cores, or the graph a longer step", zap.String("graph", u.Graph),
			zap.String("detector", u.Detector), zap.Time("window_end", u.WindowEnd), zap.Error(u.Cause))
	}
	if report.Evicted > 0 {
		n.capped.Warn("forgot the least used pairs to keep within a limit; if this lasts, raise limits.history and limits.hosts", zap.Uint64("pairs", report.Evicted))
	}
	if report.ShedFindings > 0 {
		n.capped.Warn("dropped findings past limits.open_incidents; suppress their cause, or raise it", zap.Int("findings", report.ShedFindings))
	}
	for _, a := range report.Alerts {
		n.log.Info(a.Summary, zap.String("incident", a.Incident), zap.String("status", string(a.Status)), zap.String("severity", string(a.Severity)))
	}
	if n.options.OnReport != nil {
		n.options.OnReport(report)
	}
}
