package service

import (
	"cmp"
	"context"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/web/api"
)

// Backend is the node as the console and the API show it.
func (n *Node) Backend() api.Backend {
	c := n.Config()
	b := api.Backend{URL: n.URL(), Monitors: n.Monitors, Input: n.input, Health: n.Health}
	b.Searches, b.Log = c.Web.Searches, n.log
	if c.Role != "all" || c.Cluster.Standby {
		b.Owners = n.owners
	}
	return b
}

// owners asks Kafka which other detector has a scope. Where scopes have names and none is given, it returns them all.
func (n *Node) owners(ctx context.Context, scope string) (consoles []string) {
	c := n.Config()
	detectors, err := newMember(c, n.client, n.capped).Detectors(ctx)
	if err != nil {
		n.capped.Warn("could not ask Kafka which node has an incident", zap.Error(err))
	}
	isDivided := c.Monitor.Scopes.ByExporter || len(c.Monitor.Scopes.Sites) > 0
	for _, d := range detectors {
		mayHaveIt := slices.Contains(d.Partitions, c.Cluster.ShardOf(scope)) || isDivided && scope == "" && len(d.Partitions) > 0
		if mayHaveIt && d.Console != "" && d.Console != n.url {
			consoles = append(consoles, d.Console)
		}
	}
	slices.Sort(consoles)
	return consoles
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
