package engine_test

import (
	"slices"
	"testing"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine"
)

func TestSuppressions(t *testing.T) {
	// The sweep's hub has new links with all of the mesh, and so counts as a member unless it is suppressed.
	const fan, group, withHub = "fan-out 201", "mesh 12", "mesh 13"
	fanOut := []detector.Shape{detector.FanOut}
	for name, c := range map[string]struct {
		suppression engine.Suppression
		want        []string
	}{
		"by subnet":            {engine.Suppression{Networks: subnets("10.0.1.1/32")}, []string{group}},
		"by port":              {engine.Suppression{Ports: network.PortsOf(7000)}, []string{fan}},
		"by shape":             {engine.Suppression{Shapes: fanOut}, []string{group}},
		"by shape and hub":     {engine.Suppression{Shapes: fanOut, Networks: subnets("10.0.1.0/24")}, []string{group}},
		"not by a fan's peers": {engine.Suppression{Shapes: fanOut, Networks: subnets("10.0.2.0/24")}, []string{fan, withHub}},
		"by shape and port":    {engine.Suppression{Shapes: fanOut, Ports: network.PortsOf(80)}, []string{fan, withHub}},
		"by graph":             {engine.Suppression{Graphs: []string{"all"}}, []string{fan}},
		"in another scope":     {engine.Suppression{Shapes: fanOut, Scopes: []string{"lab"}}, []string{fan, withHub}},
		"until later":          {engine.Suppression{Shapes: fanOut, Until: minute(60)}, []string{group}},
		"expired":              {engine.Suppression{Shapes: fanOut, Until: minute(40)}, []string{fan, withHub}},
	} {
		t.Run(name, func(t *testing.T) {
			config := engine.DefaultConfig()
			config.Suppressions = []engine.Suppression{c.suppression}
			// The mesh forms among the sweep's targets, while it is in the window.
			expectIncidents(t, watch(t, config, 70, sweep(45, 1, 22), mesh(46, 2, 7000)), c.want...)
		})
	}
}

func TestASuppressedScannerDoesNotHideTheNextOne(t *testing.T) {
	for _, shapes := range [][]detector.Shape{nil, {detector.FanOut}} {
		c := engine.DefaultConfig()
		c.Suppressions = []engine.Suppression{{Networks: subnets("10.0.1.1/32"), Shapes: shapes}}
		scanner := attackAt(0, 22)
		scanner.Duration *= 45
		expectIncidents(t, watch(t, c, 90, scanner.FanOut(hosts(1, 1)[0], hosts(20, 20000)), sweep(70, 3, 22)), "fan-out 201")
	}
}

func TestReloadKeepsWhatWasLearntAndWhatAnalystsAdded(t *testing.T) {
	c := engine.DefaultConfig()
	traffic, m := cut(c, routine(0, 70), sweep(45, 1, 22), sweep(45, 3, 80), mesh(50, 5, 7000)), engine.New(c, engine.Options{})
	play(t, m, traffic, 0, 44)
	added, err := m.Suppress(engine.Suppression{Ports: network.PortsOf(80), Comment: "inventory"})
	if _, refused := m.Suppress(engine.Suppression{Comment: "everything"}); err != nil || refused == nil {
		t.Fatal(err, refused)
	}
	next := c
	next.Suppressions, next.Window = []engine.Suppression{{Ports: network.PortsOf(22)}}, 2*c.Window
	if keys := m.Reload(next); !slices.Equal(keys, []string{"window"}) {
		t.Errorf("keys that need a restart: %v", keys)
	}
	expectIncidents(t, play(t, m, traffic, 44, 70).Alerts, "mesh 12")
	m, _ = restart(t, m, c)
	if kept := m.Suppressions(); len(kept) != 1 || kept[0].Comment != "inventory" || !m.Unsuppress(added.ID) || len(m.Suppressions()) > 0 {
		t.Errorf("after a restart: %+v", kept)
	}
}
