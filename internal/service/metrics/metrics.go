// Package metrics shows a node to Prometheus. Every series exists from start-up, and every label value comes from
// the configuration or from a fixed list, so that traffic can neither add series nor put an address into one.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/flowprism/flowprism/internal/config"
)

const prefix = "flowprism_"

// Stage is a part of the work that is timed.
type Stage string

// Decode and Reduce are timed for each batch of records, Graph and Score for each step, the others for each checkpoint.
const (
	Decode   Stage = "decode"
	Reduce   Stage = "reduce"
	Graph    Stage = "graph"
	Score    Stage = "score"
	Snapshot Stage = "snapshot"
	Save     Stage = "save"
)

// Metrics is the registry of one node.
type Metrics struct {
	registry *prometheus.Registry
	stages   *prometheus.HistogramVec
}

// New returns metrics that call status for each scrape.
func New(config config.Config, status func() Overview) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry(), stages: prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    prefix + "stage_duration_seconds",
		Help:    "Time that a stage took for one batch of records, one step or one checkpoint.",
		Buckets: []float64{0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 60},
	}, []string{"stage"})}
	for _, stage := range []Stage{Decode, Reduce, Graph, Score, Snapshot, Save} {
		m.stages.WithLabelValues(string(stage))
	}
	m.registry.MustRegister(
		m.stages, collector{config: config, plans: config.Monitor.Plans(), status: status},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return m
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

// Observe records how long a stage took.
func (m *Metrics) Observe(stage Stage, took time.Duration) {
	m.stages.WithLabelValues(string(stage)).Observe(took.Seconds())
}

// Time records a stage that ends now.
func (m *Metrics) Time(stage Stage, began time.Time) { m.Observe(stage, time.Since(began)) }
