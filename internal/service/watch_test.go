package service

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/internal/web/api"
)

// watchedConfig has a graph that attackedOffice warms up, beside the graph of links, which takes a day.
func watchedConfig(t *testing.T) config.Config {
	c := brokerConfig(t, kafkatest.Config(t))
	c.Monitor.Graphs = []engine.Graph{{Name: "all"}}
	return c
}

func (r *running) status() (status api.Status) {
	r.t.Helper()
	response := httptest.NewRecorder()
	api.New(r.Backend()).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/api/v1/status", nil))
	must(r.t, json.Unmarshal(response.Body.Bytes(), &status))
	return status
}

// awaitHealth waits until the API gives a state in certain words, and the metrics and the log give that state too.
func (r *running) awaitHealth(state health.State, mention string) (status api.Status) {
	r.t.Helper()
	kafkatest.Eventually(r.t, fmt.Sprintf("the state %s, with %q", state, mention), func() bool {
		status = r.status()
		if status.Health.State != state || !strings.Contains(status.Health.Explanation, mention) {
			return false
		}
		_, series := scrape(r.t, r.Node)
		inMetrics := series[fmt.Sprintf("health_state{state=%q}", state)] == 1 &&
			series["health_level"] == float64(status.Health.Level.Rank())
		lines := r.logs.FilterFieldKey("health").All()
		return inMetrics && len(lines) > 0 && slices.Contains(lines[len(lines)-1].Context,
			zap.String("health", string(state)))
	})
	return status
}

func TestHealthFollowsWarmUpAndAnOpenTransactionEverywhere(t *testing.T) {
	t.Parallel()
	c := whenIdle(watchedConfig(t))
	produce(t, c, minute(0), minute(10))
	node := start(t, c, "all", nil)
	node.awaitHealth(health.WarmingUp, "Nothing can alert yet")
	produce(t, c, minute(10), afterAll)
	node.awaitHealth(health.PartlyWarm, "Graph all can alert")

	topic := c.Kafka.Topics[0]
	producer, err := kgo.NewClient(kgo.SeedBrokers(c.Kafka.Brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.TransactionalID(c.Kafka.Group), kgo.TransactionTimeout(10*time.Minute))
	must(t, err)
	defer producer.Close()
	must(t, producer.BeginTransaction())
	must(t, producer.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Partition: 1, Value: []byte("{}")}).FirstErr())
	node.awaitHealth(health.OpenTransaction, topic+"/1")
	must(t, producer.EndTransaction(t.Context(), kgo.TryAbort))
	node.awaitHealth(health.PartlyWarm, "Graph all can alert")
}

func TestEachRoleReportsTheFlowsThatItSheds(t *testing.T) {
	t.Parallel()
	c := withoutFolder(whenIdle(watchedConfig(t)))
	c.Monitor.Limits.SliceLinks = 40
	produce(t, c, minute(0), afterAll)
	aggregator, detector := start(t, c, "aggregate", nil), start(t, c, "detect", nil)
	detector.awaitScored(2, afterAll)
	for _, node := range []*running{aggregator, detector} {
		shed := node.Overview().Dropped.Shed
		node.awaitHealth(health.Dropping, figure.Count(shed)+" were past a limit")
	}
	if sent, got := aggregator.facts(), detector.facts(); got.Flows != sent.Flows-sent.Shed {
		t.Errorf("the detector takes its drops as a share of %d flows, but was sent %d", got.Flows,
			sent.Flows-sent.Shed)
	}
}

func router(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)}) }

// produceVia writes attackedOffice, after letting export change each flow. It returns their number.
func produceVia(t *testing.T, c config.Config, export func(i int, flow *ingest.Flow)) uint64 {
	flows := slices.Collect(attackedOffice())
	for i := range flows {
		export(i, &flows[i])
	}
	kafkatest.Produce(t, c.Kafka, c.Kafka.Topics[0], slices.Collect(messages(slices.Values(flows), 1))...)
	return uint64(len(flows))
}

func TestAnExporterThatStopsAndOneWithAWrongClockAreNamed(t *testing.T) {
	t.Parallel()
	c := whenIdle(watchedConfig(t))
	core, fast, failing := router(1), router(2), router(3)
	produceVia(t, c, func(i int, flow *ingest.Flow) {
		switch {
		case i%5 == 0:
			flow.Exporter = fast
			flow.Start, flow.End = flow.Start.Add(3*time.Hour), flow.End.Add(3*time.Hour)
		case i%5 == 1 && flow.Start.Before(minute(30)):
			flow.Exporter = failing
		default:
			flow.Exporter = core
		}
	})
	node := start(t, c, "all", nil)
	node.awaitScored(1, afterAll)
	listed := node.awaitHealth(health.ExporterStopped, "nothing has come from "+failing.String()).Exporters
	if len(listed) != 3 {
		t.Fatalf("listed %+v", listed)
	}
	for _, e := range listed {
		isFast := math.Abs(e.OffsetSeconds-3*3600) < 300
		if isFast != (e.Name == fast.String()) || e.Stopped != (e.Name == failing.String()) || e.Dropped > 0 {
			t.Errorf("listed %+v", e)
		}
	}
	if node.logged("The clock of "+fast.String()+" is about 3h fast") != 1 {
		t.Error("the log should name the wrong clock once")
	}
}

func TestTheListOfExportersIsBoundedAndStillCountsEveryFlow(t *testing.T) {
	t.Parallel()
	const senders, bound = 3000, 1001 // the last entry is for all the rest
	c := whenIdle(watchedConfig(t))
	flows := produceVia(t, c, func(i int, flow *ingest.Flow) { flow.Exporter = router(i % senders) })
	node := start(t, c, "all", nil)
	kafkatest.Eventually(t, "every flow to be listed", func() bool {
		var listed uint64
		for _, e := range node.Health().Exporters {
			listed += e.Flows
		}
		return listed == flows
	})
	if listed := len(node.status().Exporters); listed > bound || flows < senders {
		t.Errorf("%d exporters are listed for %d flows", listed, flows)
	}
}

func TestAPartitionThatHoldsScoringBackIsNamed(t *testing.T) {
	t.Parallel()
	c := watchedConfig(t)
	client := kafkatest.Client(t, c.Kafka)
	write := func(partition int, from, to time.Time) {
		var batch []kafka.Message
		for value := range messages(synth.Office{Seed: 3, Workstations: 15}.Flows(from, to), 20) {
			batch = append(batch, kafka.Message{Value: value})
		}
		_, err := client.Append(t.Context(), kafka.Partition{Topic: c.Kafka.Topics[0], ID: partition}, batch...)
		must(t, err)
	}
	write(0, minute(0), minute(20))
	write(1, minute(0), minute(5))
	node := start(t, c, "all", nil)
	node.awaitHealth(health.HeldBack, c.Kafka.Topics[0]+"/1")
	write(1, minute(5), minute(20))
	node.awaitHealth(health.WarmingUp, "")
}
