package service

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/internal/web/api"
)

// watchedConfig has only graphs that attackedOffice is long enough to warm up.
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
		return inMetrics && len(lines) > 0 && slices.Contains(lines[len(lines)-1].Context, zap.String("health", string(state)))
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
	node.awaitHealth(health.Healthy, "")

	topic := c.Kafka.Topics[0]
	producer, err := kgo.NewClient(kgo.SeedBrokers(c.Kafka.Brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.TransactionalID(c.Kafka.Group), kgo.TransactionTimeout(10*time.Minute))
	must(t, err)
	defer producer.Close()
	must(t, producer.BeginTransaction())
	must(t, producer.ProduceSync(t.Context(), &kgo.Record{Topic: topic, Partition: 1, Value: []byte("{}")}).FirstErr())
	node.awaitHealth(health.OpenTransaction, topic+"/1")
	must(t, producer.EndTransaction(t.Context(), kgo.TryAbort))
	node.awaitHealth(health.Healthy, "")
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
		t.Errorf("the detector takes its drops as a share of %d flows, but was sent %d", got.Flows, sent.Flows-sent.Shed)
	}
}
