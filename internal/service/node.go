// Package service wires the stages together: records to slices, slices to alerts, and the service around them.
package service

import (
	"context"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/sync/errgroup"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/internal/web"
)

// stopTime and the second that the web server may take come to under 10 seconds.
const stopTime = 8500 * time.Millisecond

// Options is what a Node takes from the command that runs it.
type Options struct {
	Config config.Config
	Log    *zap.Logger
	// Stdout is where sinks of type stdout write. It defaults to os.Stdout.
	Stdout io.Writer
	// OnReport, if set, is told of each step once it is scored.
	// Scoring waits for it, and detections may call it at the same time.
	OnReport func(engine.Report)
}

// Role is the work of a node. It returns nil once ctx has ended and it has stopped in good order.
type Role func(ctx context.Context, node *Node) error

// Node is what every role has: settings, a web server, metrics and readiness. It is safe for concurrent use.
type Node struct {
	options  Options
	config   atomic.Pointer[config.Config]
	log      *zap.Logger
	capped   *zap.Logger // logs each message once a minute at most
	server   *web.Server
	url      string
	client   *kafka.Client
	metrics  *metrics.Metrics
	meter    *source.Meter
	reducers *source.Reducers
	stopping atomic.Bool
	health   atomic.Pointer[health.Report]
	arrivals arrivals

	// reloading keeps a detection from opening with settings that a reload is replacing.
	reloading sync.Mutex

	mutex      sync.Mutex
	consumers  []*kafka.Consumer
	detections []*detection
	faults     map[string]error
	tally      metrics.Tally
	pastSinks  map[string]sink.Status // the counts of detections that have gone, so that no counter falls
}

// NewNode reads Kafka's credentials and takes the listening address. Call Run next, which frees both.
func NewNode(options Options) (*Node, error) {
	n := &Node{
		options: options, log: options.Log, tally: metrics.NewTally(time.Now()),
		faults: map[string]error{}, pastSinks: map[string]sink.Status{},
	}
	n.config.Store(&options.Config)
	n.health.Store(new(health.Initial()))
	n.capped = n.log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Minute, 1, 0)
	}))
	var err error
	if n.client, err = kafka.NewClient(options.Config.Kafka, n.log); err != nil {
		return nil, err
	}
	if n.server, err = web.Listen(options.Config.Web, n.log); err != nil {
		n.client.Close()
		return nil, err
	}
	n.url = n.server.URL()
	n.metrics = metrics.New(options.Config, n.Overview)
	n.meter = source.NewMeter(n.log, n.capped, func(batch source.Batch) {
		n.metrics.Observe(metrics.Decode, batch.Decoding)
		n.metrics.Observe(metrics.Reduce, batch.Reducing)
	})
	n.reducers = source.NewReducers(n.client, n.sourceOptions())
	return n, nil
}

func (n *Node) sourceOptions() source.Options {
	c := n.Config()
	input := c.Input.Options()
	input.OnSkip = source.LogSkips(n.log)
	return source.Options{
		Input: input, Window: liveWindows(c), IdleAfter: c.Kafka.IdleAfter, Meter: n.meter, Log: n.log,
	}
}

// Run serves HTTP for as long as the role runs.
// Console, which may be nil, takes every path but those of health and metrics.
func (n *Node) Run(ctx context.Context, role Role, console http.Handler) error {
	defer n.client.Close()
	n.log.Info("serving the console and metrics", zap.String("url", n.url))
	// Health and metrics are still answered while the role drains.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	group, ctx := errgroup.WithContext(ctx)
	defer context.AfterFunc(ctx, func() { n.stopping.Store(true) })()
	group.Go(func() error {
		return n.server.Serve(serving, web.Routes{Console: console, Metrics: n.metrics.Handler(), Ready: n.Ready})
	})
	group.Go(func() error {
		n.watchHealth(serving)
		return nil
	})
	group.Go(func() error {
		defer stopServing()
		return n.perform(ctx, role)
	})
	return group.Wait()
}

// perform leaves a role behind that is stuck as it stops. That is as safe as a crash.
func (n *Node) perform(ctx context.Context, role Role) error {
	done := make(chan error, 1)
	go func() { done <- role(ctx, n) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(stopTime):
		n.log.Warn("could not finish in time; the next run resumes from the last checkpoint")
		return nil
	}
}

// URL is where analysts reach the console.
func (n *Node) URL() string { return n.url }

// Config returns the settings in force.
func (n *Node) Config() config.Config { return *n.config.Load() }

// Client returns the connection to Kafka.
func (n *Node) Client() *kafka.Client { return n.client }

// Monitors returns one monitor for each detection that the node has now.
func (n *Node) Monitors() (monitors []*engine.Monitor) {
	for _, d := range n.attached() {
		monitors = append(monitors, d.monitor)
	}
	return monitors
}

func (n *Node) attached() []*detection {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	return slices.Clone(n.detections)
}

func (n *Node) attach(d *detection) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.detections = append(n.detections, d)
}

func (n *Node) detach(d *detection) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if !slices.Contains(n.detections, d) {
		return
	}
	for _, s := range d.sinks.Status() {
		s.Pending, s.Delay, s.Failing, s.Error = 0, 0, false, ""
		n.pastSinks[s.Name] = addSink(n.pastSinks[s.Name], s)
	}
	n.detections = slices.DeleteFunc(n.detections, func(other *detection) bool { return other == d })
}
