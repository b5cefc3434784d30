package service

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/window"
)

// patience is the number of records without a flow after which a topic is called unreadable.
const patience = 1000

// noteRecords says once what the first flows were read as.
func (n *Node) noteRecords(records, size int, stats ingest.Stats) {
	var first, unreadable bool
	n.count(func(t *metrics.Tally) {
		first = t.Flows == 0 && stats.Flows > 0
		t.Records += uint64(records)
		t.Bytes += uint64(size)
		if t.AddStats(stats); t.Flows == 0 {
			n.fruitless.Add(stats)
			unreadable = t.Records >= patience
		}
	})
	if first {
		n.log.Info("reading flows", zap.Strings("formats", slices.Sorted(maps.Keys(stats.Formats))))
		for _, note := range source.Notes(stats) {
			n.log.Warn("in the first batch, " + note)
		}
	} else if unreadable {
		n.explainSilence()
	}
}

// explainSilence speaks only while no flow at all has been read.
func (n *Node) explainSilence() {
	n.mutex.Lock()
	flows, records, cause := n.tally.Flows, n.tally.Records, n.fruitless.Err()
	n.mutex.Unlock()
	topics := zap.Strings("topics", n.Config().Kafka.Topics)
	if records == 0 {
		n.capped.Warn("no record has arrived yet; check that the exporter writes to this topic", topics)
	} else if flows == 0 {
		n.capped.Error("no record holds a flow; check the topic, or describe its format under input", topics, zap.Error(cause))
	}
}

// latestClock takes one partition's clock, and returns the latest of all.
func (n *Node) latestClock(clock time.Time) time.Time {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if clock.After(n.clock) {
		n.clock = clock
	}
	return n.clock
}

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

// NoteCheckpoint counts the outcome of saving state.
func (n *Node) NoteCheckpoint(size int64, err error) {
	n.count(func(t *metrics.Tally) {
		if err != nil {
			t.CheckpointFailures++
		} else {
			t.Checkpoint, t.CheckpointBytes = time.Now(), size
		}
	})
}

// NoteCommit counts and logs a failure to commit offsets.
func (n *Node) NoteCommit(err error) {
	if err != nil {
		n.count(func(t *metrics.Tally) { t.CommitFailures++ })
		n.capped.Warn("could not commit offsets; trying again at the next checkpoint", zap.Error(err))
	}
}

func (n *Node) noteLosses(losses window.Losses) {
	if losses != (window.Losses{}) {
		n.count(func(t *metrics.Tally) { t.Dropped.Add(losses) })
		n.logLosses(losses)
	}
}

func (n *Node) logLosses(losses window.Losses) {
	for message, flows := range map[string]uint64{
		"dropped flows that were more than a window late; check the exporters' clocks and active timeouts":         losses.Late,
		"dropped flows that were more than a window ahead of the others; check the exporters' clocks":              losses.Future,
		"shed flows past a limit, those of the busiest hosts first; if this is not a flood, raise those in limits": losses.Shed,
	} {
		if flows > 0 {
			n.capped.Warn(message, zap.Uint64("flows", flows))
		}
	}
}

func (n *Node) noteReport(report engine.Report) {
	n.count(func(t *metrics.Tally) { t.AddReport(report) })
	n.metrics.Observe(metrics.Graph, report.Updating)
	n.metrics.Observe(metrics.Score, report.Scoring)
	n.logLosses(window.Losses{Shed: report.Shed})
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
