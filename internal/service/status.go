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
	if len(n.troubles) > 0 {
		return n.troubles[slices.Min(slices.Collect(maps.Keys(n.troubles)))]
	}
	if len(n.consumers) == 0 {
		return errStarting
	}
	for _, consumer := range n.consumers {
		if err := consumer.Status().Err; err != nil {
			return err
		}
	}
	return nil
}

// SetTrouble makes the node unready until it is called with the same subject and nil. It logs the error, at a capped rate.
func (n *Node) SetTrouble(subject string, err error) {
	n.mutex.Lock()
	_, had := n.troubles[subject]
	if n.troubles[subject] = err; err == nil {
		delete(n.troubles, subject)
	}
	n.mutex.Unlock()
	if err != nil {
		n.capped.Error(err.Error())
	} else if had {
		n.log.Info("working again", zap.String("subject", subject))
	}
}

// Status returns at once, even while a window is being scored.
func (n *Node) Status() metrics.Status {
	status := metrics.Status{Trouble: n.Ready(), OpenIncidents: map[alert.Severity]int{}}
	status.Kafka.Lag = map[kafka.Partition]int64{}
	n.mutex.Lock()
	status.Tally = n.tally.Clone()
	if config := n.Config(); config.Role != "aggregate" {
		for _, s := range sinksOf(config) {
			past := n.pastSinks[cmp.Or(s.Name, s.Type)]
			past.Name, past.Type = cmp.Or(s.Name, s.Type), s.Type
			status.Sinks = append(status.Sinks, past)
		}
	}
	for _, consumer := range n.consumers {
		addConsumer(&status.Kafka, consumer.Status())
	}
	for _, d := range n.detections {
		status.Backlog += d.inbox.size()
		for _, s := range d.sinks.Status() {
			if at := slices.IndexFunc(status.Sinks, func(sum sink.Status) bool { return sum.Name == s.Name }); at >= 0 {
				status.Sinks[at] = addSink(status.Sinks[at], s)
			}
		}
	}
	n.mutex.Unlock()

	for _, m := range n.Monitors() {
		status.Monitors = append(status.Monitors, m.Status())
		for _, incident := range m.Incidents() {
			if incident.Status != alert.Resolved {
				status.OpenIncidents[incident.Severity]++
			}
		}
	}
	return status
}

func addConsumer(sum *kafka.Status, s kafka.Status) {
	maps.Copy(sum.Lag, s.Lag)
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
