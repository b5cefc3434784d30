package service

import (
	"cmp"
	"time"

	"github.com/flowprism/flowprism/internal/web/api"
)

// Backend is the node as the console and the API show it.
func (n *Node) Backend() api.Backend {
	return api.Backend{URL: n.URL(), Monitors: n.Monitors, Input: n.input, Health: n.Health}
}

func (n *Node) input() api.Input {
	view, config := n.glance(), n.Config()
	input := api.Input{
		Role: config.Role, State: api.Reading, Sources: n.inputs(), Flows: view.Flows,
		IdleSeconds: int64(time.Since(cmp.Or(view.LastFlow, view.Started)).Seconds()),
		Checkpoint:  view.Checkpoint.UTC(), Durable: config.StateDir != "" || config.Role != "all",
	}
	input.CountLosses(view.Skipped, view.Dropped)
	if view.Unready != nil {
		input.State, input.Problem = api.Failing, view.Unready.Error()
	} else if view.Kafka.Standby {
		input.State = api.Standby
	}
	for _, lag := range view.Kafka.Lag {
		input.Lag += lag
	}
	for _, s := range view.Sinks {
		sink := api.Sink{Name: s.Name, Type: s.Type, Pending: s.Pending, Delivered: s.Delivered, Dropped: s.Shed + s.Rejected}
		if s.Failing {
			sink.Problem = s.Error
		}
		input.Sinks = append(input.Sinks, sink)
	}
	return input
}
