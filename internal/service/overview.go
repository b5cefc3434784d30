package service

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/metrics"
	"github.com/flowprism/flowprism/internal/sink"
)

var (
	errStarting = errors.New("starting")
	errStopping = errors.New("stopping")
)

// Ready says why flows are not being processed and saved, or returns nil.
func (n *Node) Ready() error {
	if n.stopping.Load() {
		return errStopping
	}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if len(n.faults) > 0 {
		return n.faults[slices.Min(slices.Collect(maps.Keys(n.faults)))]
	}
	if len(n.consumers) == 0 && len(n.detections) == 0 {
		return errStarting
	}
	for _, consumer := range n.consumers {
		if err := consumer.Status().Err; err != nil {
			return err
		}
	}
	return nil
}

// setFault makes the node unready until it is called with the same subject and nil. It logs the error, at a capped rate.
func (n *Node) setFault(subject string, err error) {
	n.mutex.Lock()
	_, had := n.faults[subject]
	if err == nil {
		delete(n.faults, subject)
	} else {
		n.faults[subject] = err
	}
	n.mutex.Unlock()
	if err != nil {
		n.capped.Error(err.Error())
	} else if had {
		n.log.Info("working again", zap.String("subject", subject))
	}
}

// forgetFault is for a subject that is no longer this node's.
func (n *Node) forgetFault(subject string) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	delete(n.faults, subject)
}

// Overview returns at once, even while a window is being scored.
func (n *Node) Overview() metrics.Overview {
	view := n.glance()
	view.Health, view.OpenIncidents = n.Health(), map[metrics.Class]int{}
	for _, m := range n.Monitors() {
		for _, incident := range m.Incidents() {
			if incident.Status != alert.Resolved {
				view.OpenIncidents[metrics.Class{Kind: incident.Kind, Severity: incident.Severity}]++
			}
		}
	}
	return view
}

// glance is the overview without health and incidents.
func (n *Node) glance() metrics.Overview {
	view := metrics.Overview{Totals: n.meter.Totals(), Unready: n.Ready()}
	view.Kafka = kafka.Status{Lag: map[kafka.Partition]int64{}, Held: map[kafka.Partition]kafka.OpenTransaction{}}
	n.mutex.Lock()
	view.Tally = n.tally.Clone()
	if config := n.Config(); config.Role != "aggregate" {
		for _, s := range sinksOf(config) {
			past := n.pastSinks[cmp.Or(s.Name, s.Type)]
			past.Name, past.Type = cmp.Or(s.Name, s.Type), s.Type
			view.Sinks = append(view.Sinks, past)
		}
	}
	for _, consumer := range n.consumers {
		addConsumer(&view.Kafka, consumer.Status())
	}
	for _, d := range n.detections {
		view.CheckpointBytes += d.savedBytes.Load()
		view.Backlog += d.inbox.size()
		for _, s := range d.sinks.Status() {
			if at := slices.IndexFunc(view.Sinks, func(sum sink.Status) bool { return sum.Name == s.Name }); at >= 0 {
				view.Sinks[at] = addSink(view.Sinks[at], s)
			}
		}
	}
	n.mutex.Unlock()

	for _, m := range n.Monitors() {
		view.Monitors = append(view.Monitors, m.Status())
	}
	return view
}

func addConsumer(sum *kafka.Status, s kafka.Status) {
	maps.Copy(sum.Lag, s.Lag)
	maps.Copy(sum.Held, s.Held)
	// The consumers share one client, and so its throttling.
	sum.Throttled, sum.ThrottledFor = s.Throttled, s.ThrottledFor
	if sum.Err == nil {
		sum.Err = s.Err
	}
	sum.Standby = len(sum.Lag) == 0 && (sum.Standby || s.Standby)
	sum.Assignments += s.Assignments
	sum.Failures += s.Failures
	sum.Lost += s.Lost
	sum.Rewinds += s.Rewinds
}

func addSink(sum, s sink.Status) sink.Status {
	if s.Failing {
		sum.Failing, sum.Error = true, s.Error
	}
	sum.Pending += s.Pending
	sum.Delay = max(sum.Delay, s.Delay)
	sum.Delivered += s.Delivered
	sum.Failures += s.Failures
	sum.Shed += s.Shed
	sum.Rejected += s.Rejected
	return sum
}
