package service

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/window"
)

// errInterrupted says that scoring was stopped in the middle of a step, which leaves nothing whole to save.
var errInterrupted = errors.New("scoring was interrupted")

// detection is the half of the pipeline that turns slices into delivered alerts. It scores on a goroutine of its own,
// and knows nothing of offsets or of where its state is kept. It is safe for concurrent use.
type detection struct {
	node    *Node
	inbox   *inbox
	monitor *engine.Monitor
	sinks   *sink.Dispatcher

	// turn is held for a step or for a snapshot. It is a channel so that a wait for it can be given up.
	turn        chan struct{}
	interrupted bool // under turn
	finished    bool // under node.reloading, as a reload would start the sinks again
	cancel      context.CancelFunc
	stopped     chan struct{}
	// saveSoon is called when an analyst has changed something, which reading again would not bring back.
	saveSoon   func()
	savedBytes atomic.Int64
}

// openDetection starts from what snapshot returned. Until the detection is closed,
// the node shows it in the metrics and the console, and passes reloads on to it.
func (n *Node) openDetection(saved detectionState, saveSoon func()) (d *detection, err error) {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	c := n.Config()
	d = &detection{node: n, turn: make(chan struct{}, 1), stopped: make(chan struct{}), saveSoon: saveSoon}
	if d.monitor, d.inbox, err = saved.open(c, n.log); err != nil {
		return nil, err
	}
	options := sink.Options{Kafka: c.Kafka, Log: n.log, Stdout: n.options.Stdout}
	if d.sinks, err = sink.Open(sinksOf(c), saved.outboxes, options); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	d.cancel = cancel
	n.attach(d)
	go d.score(ctx)
	return d, nil
}

func sinksOf(c config.Config) []sink.Config { return sink.WithAlertTopic(c.Sinks, c.Kafka.AlertTopic) }

func liveWindows(c config.Config) window.Options {
	options := c.Monitor.WindowOptions()
	options.Now = time.Now
	return options
}

func (d *detection) score(ctx context.Context) {
	defer close(d.stopped)
	for {
		amended := false
		select {
		case <-ctx.Done():
			return
		case <-d.inbox.work:
		case <-d.monitor.Changed():
			amended = true
		}
		if d.takeTurn(ctx) != nil {
			return
		}
		d.step(ctx)
		<-d.turn
		if amended {
			d.saveSoon()
		}
	}
}

// signal leaves a token in a channel with room for one.
func signal(to chan<- struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

func (d *detection) takeTurn(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case d.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// isStuckInFuture reports whether the next slice is older than the monitor's clock, though that is past the wall clock.
// A warm start from files that end in wrong dates leaves it so.
func (d *detection) isStuckInFuture(next time.Time) bool {
	scored := d.monitor.Through()
	return next.Before(scored) && time.Until(scored) > 2*d.inbox.step
}

func (d *detection) step(ctx context.Context) {
	slices, through := d.inbox.take()
	if len(slices) > 0 && d.isStuckInFuture(slices[0].Start) {
		d.monitor.Rewind(slices[0].Start)
	}
	report, err := d.monitor.Follow(ctx, slices, through)
	if err != nil {
		d.interrupted = true
		return
	}
	linkAlerts(report.Alerts, d.node.Backend())
	d.sinks.Enqueue(report.Alerts...)
	d.node.noteReport(report)
}

func linkAlerts(alerts []alert.Alert, console api.Backend) {
	for i := range alerts {
		alerts[i].URL = console.IncidentURL(&alerts[i])
	}
}

// snapshot saves the open slices, what was learnt, the incidents and the undelivered alerts, between two steps.
//
// The state holds the updates that were added before cut calls capture. In cut, the caller stops its sources for that
// moment and notes their positions; they go on while the rest is written out.
func (d *detection) snapshot(ctx context.Context, cut func(capture func())) (saved detectionState, err error) {
	if err := d.takeTurn(ctx); err != nil {
		return saved, err
	}
	defer func() { <-d.turn }()
	if d.interrupted {
		return saved, errInterrupted
	}
	defer d.node.metrics.Time(metrics.Snapshot, time.Now())
	cut(func() { saved.inbox = d.inbox.save() })
	saved.monitor, err = d.monitor.MarshalBinary()
	saved.outboxes = d.sinks.Snapshot()
	return saved, err
}

// awaitScored returns once every complete slice has been scored.
func (d *detection) awaitScored(ctx context.Context) error {
	if err := d.inbox.await(ctx, func() bool { return !d.inbox.hasWork() }); err != nil {
		return err
	}
	if err := d.takeTurn(ctx); err != nil {
		return err
	}
	<-d.turn
	return nil
}

// finish scores the complete slices and delivers the alerts, as far as ctx allows. It returns the number of alerts left.
// No step is begun in the last two thirds of the time, so that the one under way can end and snapshot still works.
func (d *detection) finish(ctx context.Context) (undelivered int) {
	starting := ctx
	if deadline, bounded := ctx.Deadline(); bounded {
		var cancel context.CancelFunc
		starting, cancel = context.WithTimeout(ctx, time.Until(deadline)/3)
		defer cancel()
	}
	_ = d.inbox.await(starting, func() bool { return !d.inbox.hasWork() })
	between := d.takeTurn(ctx) == nil
	d.cancel()
	<-d.stopped
	if between {
		<-d.turn
	}
	d.node.reloading.Lock()
	d.finished = true
	d.node.reloading.Unlock()
	return d.sinks.Close(ctx)
}

// close stops at once.
func (d *detection) close() {
	defer d.node.detach(d)
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	d.finish(ctx)
}

func (s detectionState) open(c config.Config, log *zap.Logger) (*engine.Monitor, *inbox, error) {
	in, err := openInbox(liveWindows(c), s.inbox)
	if err != nil {
		return nil, nil, err
	}
	monitor, err := openMonitor(c.Monitor, engine.Options{ScoreTimeout: c.ScoreTimeout}, s.monitor, log)
	return monitor, in, err
}

// openMonitor restores saved unless that is empty, and logs what a changed configuration has reset.
func openMonitor(config engine.Config, options engine.Options, saved []byte, log *zap.Logger) (*engine.Monitor, error) {
	if len(saved) == 0 {
		return engine.New(config, options), nil
	}
	m, resets, err := engine.Restore(config, options, saved)
	for _, reset := range resets {
		log.Warn("the configuration has changed: " + reset)
	}
	return m, err
}
