package service

import (
	"cmp"
	"time"

	"github.com/flowprism/flowprism/internal/web/api"
)

// Backend is the node as the console and the API show it.
func (n *Node) Backend() api.Backend {
	return api.Backend{URL: n.URL(), Monitors: n.Monitors, Input: n.input}
}

func (n *Node) input() api.Input {
	status, config := n.Status(), n.Config()
	input := api.Input{
		Role: config.Role, State: api.Reading, Sources: config.Kafka.Topics, Flows: status.Flows,
		IdleSeconds: int64(time.Since(cmp.Or(status.LastFlow, status.Started)).Seconds()),
		Checkpoint:  status.Checkpoint.UTC(), Durable: config.StateDir != "" || config.Role != "all",
	}
	input.CountLosses(status.Skipped, status.Dropped)
	if status.Trouble != nil {
		input.State, input.Problem = api.Failing, status.Trouble.Error()
	} else if status.Kafka.Standby {
		input.State = api.Standby
	}
	for _, lag := range status.Kafka.Lag {
		input.Lag += lag
	}
	for _, s := range status.Sinks {
		sink := api.Sink{Name: s.Name, Type: s.Type, Pending: s.Pending, Delivered: s.Delivered, Dropped: s.Shed + s.Rejected}
		if s.Failing {
			sink.Problem = s.Error
		}
		input.Sinks = append(input.Sinks, sink)
	}
	return input
}
