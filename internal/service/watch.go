package service

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/window"
)

// assessEvery is how old the health that the console, the metrics and the log share may be.
const assessEvery = 250 * time.Millisecond

// Health returns the latest report.
func (n *Node) Health() health.Report { return *n.health.Load() }

// watchHealth assesses the node until ctx ends.
func (n *Node) watchHealth(ctx context.Context) {
	c := n.Config()
	watcher := health.NewWatcher(health.Settings{
		Reads: c.Role != "detect", Scores: c.Role != "aggregate", Inputs: n.inputs(),
		Window: liveWindows(c), IdleAfter: c.Kafka.IdleAfter, Plans: c.Monitor.Plans(),
	})
	log := health.NewLog(n.log)
	ticker := time.NewTicker(assessEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			log.Flush(watcher.Assess(n.facts()))
			return
		}
		// A stop is no fault, so the report stays as it was.
		if facts := n.facts(); !errors.Is(facts.Unready, errStopping) {
			report := watcher.Assess(facts)
			log.Write(report)
			n.health.Store(&report)
		}
	}
}

// inputs names what the node reads.
func (n *Node) inputs() []string {
	c := n.Config()
	inputs := slices.Concat(c.Kafka.Topics, c.Follow.Paths)
	if at := slices.Index(c.Follow.Paths, "-"); at >= 0 {
		inputs[len(c.Kafka.Topics)+at] = "standard input"
	}
	for _, address := range c.NetFlow.Listen {
		inputs = append(inputs, "udp://"+address)
	}
	return inputs
}

func (n *Node) facts() health.Facts {
	view := n.glance()
	facts := health.Facts{
		Counts: health.Counts{
			Records: view.Records, Flows: view.Flows, Lost: uint64(view.Kafka.Lost),
			Late: view.Dropped.Late - view.Outdated, Shed: view.Dropped.Shed, Outdated: view.Outdated,
			ShedFindings: view.ShedFindings,
		},
		Unready:  view.Unready,
		Joining:  errors.Is(view.Unready, errStarting) || errors.Is(view.Unready, kafka.ErrJoining),
		LastFlow: view.LastFlow, LastSkip: view.LastSkip,
		Kafka: view.Kafka, Exporters: n.meter.Exporters(), Monitors: view.Monitors, Sinks: view.Sinks,
	}
	for reason, count := range view.Skipped {
		if reason.IsError() {
			facts.Unreadable += count
		}
	}
	sum := view.Datagrams.Sum()
	facts.Datagrams, facts.DatagramsLost, facts.Overflowed = sum.Received, sum.Lost, view.Datagrams.Overflowed
	facts.Senders = view.Datagrams.ByExporter
	for _, count := range view.Unscored {
		facts.Unscored += count
	}
	if n.Config().Role == "detect" {
		facts.Flows, facts.LastFlow = n.arrivals.totals()
	}
	for _, d := range n.attached() {
		facts.Streams = append(facts.Streams, d.inbox.sources()...)
	}
	return facts
}

// arrivals is what a detector knows of its input, since it decodes no flow itself.
type arrivals struct {
	mutex sync.Mutex
	flows uint64
	// last is when a stream that is not idle was last heard from.
	last time.Time
}

func (a *arrivals) add(update window.Update) {
	var flows uint64
	for _, slice := range update.Slices {
		flows += slice.Flows()
	}
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.flows += flows
	if !update.Idle && !update.Clock.IsZero() {
		a.last = time.Now()
	}
}

func (a *arrivals) totals() (flows uint64, last time.Time) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	return a.flows, a.last
}
