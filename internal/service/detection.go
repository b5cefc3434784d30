package service

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/window"
)

// ErrInterrupted says that scoring was stopped in the middle of a step, which leaves nothing whole to save.
var ErrInterrupted = errors.New("scoring was interrupted")

// Detection is the half of the pipeline that turns slices into delivered alerts. It scores on a goroutine of its own,
// and knows nothing of offsets or of where its state is kept. It is safe for concurrent use.
type Detection struct {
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
	amended     chan struct{}
}

// OpenDetection starts from what Snapshot returned, or afresh from nil. Until it is closed,
// the node shows it in the metrics and the console, and passes reloads on to it.
func (n *Node) OpenDetection(saved []byte) (*Detection, error) {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	config := n.Config()
	parts, err := readDetectionState(saved)
	if err != nil {
		return nil, err
	}
	d := &Detection{node: n, turn: make(chan struct{}, 1), stopped: make(chan struct{}), amended: make(chan struct{}, 1)}
	if d.inbox, err = openInbox(liveWindows(config), parts.inbox); err != nil {
		return nil, err
	}
	if d.monitor, err = openMonitor(config.Monitor, engine.Options{ScoreTimeout: config.ScoreTimeout}, parts.monitor, n.log); err != nil {
		return nil, err
	}
	if d.sinks, err = sink.Open(sinksOf(config), parts.outboxes, sink.Options{Kafka: config.Kafka, Log: n.log, Stdout: n.options.Stdout}); err != nil {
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

// Expect names every source partition. No slice is complete until each has passed it or is idle.
func (d *Detection) Expect(sources []string) { d.inbox.expect(sources) }

// Add takes a source's next update, and never waits for scoring.
func (d *Detection) Add(source string, update window.Update) {
	d.node.noteLosses(d.inbox.add(source, update))
}

// AwaitRoom returns once scoring has caught up enough, and the source is not too far ahead of the slowest.
func (d *Detection) AwaitRoom(ctx context.Context, source string) error {
	return d.inbox.await(ctx, func() bool { return d.inbox.hasRoom(source) })
}

func (d *Detection) score(ctx context.Context) {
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
			nudge(d.amended)
		}
	}
}

// Amended signals that an analyst has changed something, which should be saved soon.
func (d *Detection) Amended() <-chan struct{} { return d.amended }

// nudge leaves a signal in a channel with room for one.
func nudge(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

func (d *Detection) takeTurn(ctx context.Context) error {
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

func (d *Detection) step(ctx context.Context) {
	slices, through := d.inbox.take()
	report, err := d.monitor.Advance(ctx, slices, through)
	if err != nil {
		d.interrupted = true
		return
	}
	for i := range report.Alerts {
		report.Alerts[i].URL = d.node.incidentURL(report.Alerts[i].Incident)
	}
	d.sinks.Enqueue(report.Alerts...)
	d.node.noteReport(report)
}

// Snapshot saves the open slices, what was learnt, the incidents and the undelivered alerts, between two steps.
//
// The state holds the updates that were added before cut calls capture. In cut, the caller stops its sources for that
// moment and notes their positions; they go on while the rest is written out. Cut may be nil.
func (d *Detection) Snapshot(ctx context.Context, cut func(capture func())) (saved []byte, err error) {
	if err := d.takeTurn(ctx); err != nil {
		return nil, err
	}
	defer func() { <-d.turn }()
	if d.interrupted {
		return nil, ErrInterrupted
	}
	defer d.node.metrics.Time(metrics.Snapshot, time.Now())
	var parts detectionState
	capture := func() { parts.inbox = d.inbox.save() }
	if cut == nil {
		capture()
	} else {
		cut(capture)
	}
	if parts.monitor, err = d.monitor.MarshalBinary(); err != nil {
		return nil, err
	}
	parts.outboxes = d.sinks.Snapshot()
	return parts.bytes(), nil
}

// Finish scores the complete slices and delivers the alerts, as far as ctx allows. It returns the number of alerts left.
// No step is begun in the last two thirds of the time, so that the one under way can end and Snapshot still works.
func (d *Detection) Finish(ctx context.Context) (undelivered int) {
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

// Close stops at once.
func (d *Detection) Close() {
	defer d.node.detach(d)
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	d.Finish(ctx)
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
