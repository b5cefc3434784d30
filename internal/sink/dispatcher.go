// Package sink delivers alerts to the systems that people and programs watch: at least once, in order,
// and through an outbox for each, so that a sink that is down delays only itself.
package sink

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/kafka"
)

// closeGrace is how long Close waits for a cancelled attempt. A write to a full pipe cannot be cancelled.
const closeGrace = 250 * time.Millisecond

// Options is what the sinks take from the rest of the program.
type Options struct {
	// Kafka says how sinks of type kafka reach the brokers.
	Kafka kafka.Config
	// Stdout is where sinks of type stdout write. It defaults to os.Stdout.
	Stdout io.Writer
	// Log may be nil.
	Log *zap.Logger
}

func (o Options) log() *zap.Logger { return cmp.Or(o.Log, zap.NewNop()) }

// Status is the state of one sink. Its counts start from zero with the process and survive a reload.
type Status struct {
	Name, Type string
	// Pending is the number of alerts in the outbox, and Delay how long the oldest has waited.
	Pending int
	Delay   time.Duration
	// Failing says that the last attempt failed, and Error why. Error holds no secret.
	Failing bool
	Error   string
	// Failures counts attempts. The others count alerts: Shed from a full outbox, and Rejected by the sink for good.
	Delivered, Failures, Shed, Rejected uint64
}

// Dispatcher hands each alert to every sink that wants it. It is safe for concurrent use.
type Dispatcher struct {
	options  Options
	draining chan struct{}

	mu      sync.Mutex
	senders []*sender
}

// Open starts delivering to the sinks, beginning with what an earlier Snapshot holds; that may be nil.
// It reads secrets and certificates but connects to nothing, so a sink that is down is no error.
func Open(sinks []Config, snapshot []byte, options Options) (*Dispatcher, error) {
	outboxes, err := readOutboxes(snapshot)
	if err != nil {
		return nil, err
	}
	d := &Dispatcher{options: options, draining: make(chan struct{})}
	if err := d.replace(sinks, outboxes); err != nil {
		return nil, err
	}
	return d, nil
}

// Reload switches to a new list of sinks, reads their secrets again and restarts those that are halted.
// A sink keeps its outbox if it keeps its name. After an error nothing has changed.
func (d *Dispatcher) Reload(sinks []Config) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	var outboxes []*outbox
	for _, s := range d.senders {
		outboxes = append(outboxes, s.outbox)
	}
	return d.replace(sinks, outboxes)
}

func (d *Dispatcher) replace(sinks []Config, outboxes []*outbox) error {
	destinations, err := newDestinations(sinks, d.options)
	if err != nil {
		return err
	}
	previous := map[*outbox]*sender{}
	for _, s := range d.senders {
		s.cancel()
		previous[s.outbox] = s
	}
	d.senders = nil
	for i, config := range sinks {
		box := newOutbox()
		kept := slices.IndexFunc(outboxes, func(o *outbox) bool { return o.report().Name == config.name() })
		if kept >= 0 {
			box = outboxes[kept]
			outboxes = slices.Delete(outboxes, kept, kept+1)
		}
		box.configure(config)
		s := &sender{
			outbox: box, destination: destinations[i], timeout: config.timeout(d.options),
			log: d.options.log().With(zap.String("sink", config.name())), draining: d.draining,
		}
		s.start(previous[box])
		d.senders = append(d.senders, s)
	}
	for _, removed := range outboxes {
		if status := removed.report(); status.Pending > 0 {
			d.options.log().Warn("dropped the undelivered alerts of a sink that is no longer configured",
				zap.String("sink", status.Name), zap.Int("alerts", status.Pending))
		}
	}
	return nil
}

// Enqueue puts alerts into the outboxes and never waits for a sink. The caller must not change them afterwards.
func (d *Dispatcher) Enqueue(alerts ...alert.Alert) {
	d.mu.Lock()
	defer d.mu.Unlock()
	shed := make([]int, len(d.senders))
	for _, a := range alerts {
		native, err := json.Marshal(a)
		if err != nil {
			d.options.log().Error("dropped an alert that has no JSON form", zap.String("alert", a.ID), zap.Error(err))
			continue
		}
		for i, s := range d.senders {
			shed[i] += s.outbox.add(entry{Alert: &a, native: native, at: time.Now()})
		}
	}
	for i, s := range d.senders {
		if shed[i] > 0 {
			s.log.Warn("shed alerts from a full outbox; bring the sink back or raise its max_pending",
				zap.Int("alerts", shed[i]))
		}
	}
}

// Status reports on each sink, in the order of the configuration.
func (d *Dispatcher) Status() []Status {
	d.mu.Lock()
	defer d.mu.Unlock()
	statuses := make([]Status, len(d.senders))
	for i, s := range d.senders {
		statuses[i] = s.outbox.report()
	}
	return statuses
}

// Close delivers until each outbox is empty or its sink has failed once more, or until ctx ends.
// It returns the number of alerts left, which Snapshot still holds.
func (d *Dispatcher) Close(ctx context.Context) (undelivered int) {
	d.mu.Lock()
	senders := d.senders
	if !isClosed(d.draining) {
		close(d.draining)
	}
	d.mu.Unlock()

	await(senders, ctx.Done())
	for _, s := range senders {
		s.cancel()
	}
	grace, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	await(senders, grace.Done())
	for _, s := range senders {
		undelivered += s.outbox.report().Pending
	}
	return undelivered
}

func await(senders []*sender, deadline <-chan struct{}) {
	for _, s := range senders {
		select {
		case <-s.done:
		case <-deadline:
		}
	}
}
