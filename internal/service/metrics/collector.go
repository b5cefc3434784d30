package metrics

import (
	"cmp"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/buildinfo"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
)

// collector turns a Overview into series. docs/metrics.md lists them.
type collector struct {
	config config.Config
	plans  []engine.Plan
	status func() Overview
}

// Describe sends nothing, since a reload can add sinks.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(to chan<- prometheus.Metric) {
	out, s := series(to), c.status()
	c.process(out, s)
	c.health(out, s.Health)
	c.exporters(out, s.Health.Exporters)
	c.input(out, s)
	c.datagrams(out, s)
	c.kafka(out, s)
	c.scopes(out, s)
	c.incidents(out, s)
	c.sinks(out, s)
}

func (c collector) process(out series, s Overview) {
	out.gauge("build_info", "Always 1. The labels give the version and the role.", 1, "version", buildinfo.Version(), "role", c.config.Role)
	out.gauge("ready", "1 if /readyz succeeds.", flag(s.Unready == nil))
	out.gauge("standby", "1 if other members of the consumer group hold every partition.", flag(s.Kafka.Standby))
	out.gauge("config_reload_successful", "0 if the last reload was refused.", flag(!s.ReloadFailed))
	if c.config.Role == "detect" || c.config.Role == "all" && (c.config.StateDir != "" || c.config.Cluster.Standby) {
		s.Checkpoint = cmp.Or(s.Checkpoint, s.Started)
	}
	out.gauge("checkpoint_timestamp_seconds", "When the last checkpoint became durable, or else when the process started. 0 if none is kept.", seconds(s.Checkpoint))
	out.gauge("checkpoint_bytes", "Size of the last checkpoint.", float64(s.CheckpointBytes))
	out.counter("checkpoint_failures_total", "Checkpoints that could not be written.", s.CheckpointFailures)
}

func (collector) input(out series, s Overview) {
	out.counter("records_read_total", "Kafka records, datagrams and lines that were read.", s.Records)
	out.counter("read_bytes_total", "Size of those records' values, uncompressed.", s.Bytes)
	out.counter("flows_total", "Flows decoded.", s.Flows)
	out.counter("unread_values_total", "Values in flows that could not be understood.", s.UnreadValues)
	for _, reason := range ingest.Reasons() {
		out.counter("records_skipped_total", "Records that gave no flow.", s.Skipped[reason], "reason", reason.String())
	}
	for reason, count := range map[string]uint64{"late": s.Dropped.Late, "future": s.Dropped.Future, "shed": s.Dropped.Shed} {
		out.counter("flows_dropped_total", "Flows that were decoded but left out of a window.", count, "reason", reason)
	}
	out.gauge("last_flow_timestamp_seconds", "When a flow was last read, or else when the process started.", seconds(cmp.Or(s.LastFlow, s.Started)))
	out.gauge("backlog_links", "Links that wait for a slower partition or for scoring.", float64(s.Backlog))
}

func (collector) datagrams(out series, s Overview) {
	sum := s.Datagrams.Sum()
	out.counter("datagrams_received_total", "NetFlow, IPFIX and sFlow datagrams that were taken in.", sum.Received)
	out.counter("datagrams_undecodable_total", "Those of them that could not be read whole.", sum.Undecodable)
	out.counter("datagrams_lost_total", "Datagrams that are missing from the exporters' sequence numbers.", sum.Lost)
	for reason, count := range map[string]uint64{"refused": s.Datagrams.Refused, "overflow": s.Datagrams.Overflowed} {
		out.counter("datagrams_dropped_total", "Datagrams that reached the machine but were not taken in.", count, "reason", reason)
	}
}

func (c collector) kafka(out series, s Overview) {
	lags := map[string]int64{}
	for _, topic := range c.config.Kafka.Topics {
		lags[topic] = 0
	}
	for partition, lag := range s.Kafka.Lag {
		lags[partition.Topic] += lag
	}
	for topic, lag := range lags {
		out.gauge("kafka_lag_records", "Records left to read in this process's partitions.", float64(lag), "topic", topic)
	}
	out.gauge("kafka_partitions", "Partitions assigned to this process.", float64(len(s.Kafka.Lag)))
	var held int64
	for _, open := range s.Kafka.Held {
		held += open.Records
	}
	out.gauge("kafka_held_records", "Records that wait behind a producer's open transaction.", float64(held))
	out.send("kafka_throttled_seconds_total", "Pauses that the brokers have asked for, to keep to a quota.",
		prometheus.CounterValue, s.Kafka.ThrottledFor.Seconds(), nil)
	out.counter("kafka_errors_total", "Failed requests of the consumer.", uint64(s.Kafka.Failures))
	out.counter("kafka_rebalances_total", "Assignments received from the consumer group.", uint64(s.Kafka.Assignments))
	out.counter("kafka_lost_records_total", "Records that Kafka deleted before they were read, or that could not be unpacked.", uint64(s.Kafka.Lost))
	out.counter("kafka_rewinds_total", "Partitions found recreated or cut short, and read again from their start.", uint64(s.Kafka.Rewinds))
	out.counter("kafka_commit_failures_total", "Commits of offsets that failed.", s.CommitFailures)
}

func (c collector) scopes(out series, s Overview) {
	var through time.Time
	scopes, graphs := 0, map[string][]engine.GraphStatus{}
	for _, m := range s.Monitors {
		if len(m.Scopes) > 0 && (through.IsZero() || m.Through.Before(through)) {
			through = m.Through
		}
		scopes += len(m.Scopes)
		for _, scope := range m.Scopes {
			for _, graph := range scope.Graphs {
				graphs[graph.Name] = append(graphs[graph.Name], graph)
			}
		}
	}
	out.gauge("scopes", "Scopes that this process scores.", float64(scopes))
	out.gauge("event_timestamp_seconds", "The time in the flows up to which every window is scored. 0 before the first.", seconds(through))
	out.counter("history_evicted_pairs_total", "Remembered pairs that were forgotten early to keep within a limit.", s.Evicted)
	for _, plan := range c.plans {
		c.graph(out, s, plan, graphs[plan.Name])
	}
}

// graph sums the sizes over the scopes. Each test shows the least warm-up, and the scope that is nearest to alerting.
func (collector) graph(out series, s Overview, plan engine.Plan, inScopes []engine.GraphStatus) {
	var hosts, pairs, history int
	for _, g := range inScopes {
		hosts, pairs, history = hosts+g.Scores[0].Hosts, pairs+g.Scores[0].Pairs, history+g.History
	}
	out.gauge("window_hosts", "Hosts in the latest window.", float64(hosts), "graph", plan.Name)
	out.gauge("window_pairs", "Pairs in the latest window.", float64(pairs), "graph", plan.Name)
	out.gauge("history_pairs", "Pairs remembered from earlier windows.", float64(history), "graph", plan.Name)
	for reason, timedOut := range map[string]bool{"timeout": true, "error": false} {
		out.counter("windows_unscored_total", "Tests of a window that ran out of time or did not converge.",
			s.Unscored[Miss{plan.Name, timedOut}], "graph", plan.Name, "reason", reason)
	}
	for at, test := range plan.Tests {
		var nearest engine.Score
		warmUp := flag(len(inScopes) > 0)
		for i, g := range inScopes {
			score := g.Scores[at]
			warmUp = min(warmUp, score.WarmUp)
			if i == 0 || cmp.Or(cmp.Compare(flag(score.WarmUp == 1), flag(nearest.WarmUp == 1)),
				cmp.Compare(score.Statistic*nearest.Threshold, nearest.Statistic*score.Threshold)) > 0 {
				nearest = score
			}
		}
		labels := []string{"graph", plan.Name, "detector", test.Detector(), "residual", test.Residual()}
		out.gauge("statistic", "The test's statistic in the latest window.", nearest.Statistic, labels...)
		out.gauge("threshold", "The statistic above which the test alerts, once it is warm.", nearest.Threshold, labels...)
		out.gauge("warmup_ratio", "How far warm-up has got. The test cannot alert until this is 1.", warmUp, labels...)
		out.counter("windows_scored_total", "Windows that the test has scored.", s.Scored[Test{plan.Name, test.Detector(), test.Residual()}], labels...)
	}
}

func (collector) incidents(out series, s Overview) {
	for _, severity := range []alert.Severity{alert.Low, alert.Medium, alert.High, alert.Critical} {
		var open float64
		for _, kind := range alert.Kinds() {
			count := float64(s.OpenIncidents[Class{kind.Name, severity}])
			out.gauge("incidents_ongoing", "Incidents that are open now, by kind.", count, "kind", kind.Name, "severity", string(severity))
			open += count
		}
		out.gauge("incidents_open", "Incidents that are open now.", open, "severity", string(severity))
	}
	byShape := map[string]uint64{}
	for _, kind := range alert.Kinds() {
		byShape[kind.Shape] += s.Incidents[kind.Name]
		out.counter("incidents_opened_total", "Incidents opened, by the kind that opened them.", s.Incidents[kind.Name], "kind", kind.Name)
	}
	for shape, count := range byShape {
		out.counter("incidents_total", "Incidents opened.", count, "shape", shape)
	}
	for _, status := range []alert.Status{alert.Open, alert.Update, alert.Resolved} {
		out.counter("alerts_total", "Alerts raised.", s.Alerts[status], "status", string(status))
	}
	for reason, count := range map[string]uint64{"suppressed": s.Suppressed, "limit": s.ShedFindings} {
		out.counter("findings_dropped_total", "Findings that a suppression by kind, or the limit on open incidents, kept from alerting.", count, "reason", reason)
	}
}

func (collector) sinks(out series, s Overview) {
	for _, sink := range s.Sinks {
		out.gauge("sink_pending_alerts", "Alerts in the sink's outbox.", float64(sink.Pending), "sink", sink.Name)
		out.gauge("sink_delay_seconds", "How long the oldest of them has waited.", sink.Delay.Seconds(), "sink", sink.Name)
		out.gauge("sink_failing", "1 if the last attempt to deliver failed.", flag(sink.Failing), "sink", sink.Name)
		out.counter("sink_delivered_alerts_total", "Alerts delivered.", sink.Delivered, "sink", sink.Name)
		out.counter("sink_failures_total", "Failed attempts to deliver.", sink.Failures, "sink", sink.Name)
		for reason, count := range map[string]uint64{"shed": sink.Shed, "rejected": sink.Rejected} {
			out.counter("sink_dropped_alerts_total", "Alerts shed from a full outbox, or refused by the sink for good.", count, "sink", sink.Name, "reason", reason)
		}
	}
}

// series takes one scrape's samples. Labels are given as name, value, name, value.
type series chan<- prometheus.Metric

func (s series) gauge(name, help string, value float64, labels ...string) {
	s.send(name, help, prometheus.GaugeValue, value, labels)
}

func (s series) counter(name, help string, value uint64, labels ...string) {
	s.send(name, help, prometheus.CounterValue, float64(value), labels)
}

func (s series) send(name, help string, kind prometheus.ValueType, value float64, labels []string) {
	byName := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		byName[labels[i]] = labels[i+1]
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc(prefix+name, help, nil, byName), kind, value)
}

func flag(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func seconds(t time.Time) float64 {
	if t.IsZero() {
		return 0
	}
	return float64(t.UnixMilli()) / 1000
}
