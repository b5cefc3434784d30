package alert_test

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// The same finding in five windows is one incident.
func ExampleTracker() {
	graph := &graphstore.Graph{
		Hosts: []graphstore.Host{
			{Address: window.AddressOf(netip.MustParseAddr("10.0.0.9"))},
			{Address: window.AddressOf(netip.MustParseAddr("203.0.113.7"))},
		},
		Pairs: []graphstore.Pair{{From: 1, To: 0, Flows: 9000, Protocol: 6, Port: 443}},
	}
	flood := detector.Finding{
		Test: detector.NormVolume, Shape: detector.Flood, Statistic: 1600, Threshold: 1000, Observed: 9000, Usual: 30,
		Members: []detector.Member{{Host: 0, Role: detector.Target}, {Host: 1, Role: detector.Source}}, Pairs: []int32{0},
	}

	var tracker alert.Tracker
	for minute := range 20 {
		end := time.Date(2026, time.March, 2, 12, minute, 0, 0, time.UTC)
		if minute < 5 {
			tracker.Observe(alert.Window{Name: "all", Start: end.Add(-5 * time.Minute), End: end, Graph: graph}, flood)
		}
		for _, a := range tracker.Advance(end) {
			fmt.Println(a.WindowEnd.Format("15:04"), a.Status, a.Summary)
		}
	}
	// Output:
	// 12:00 open 10.0.0.9 received 9,000 flows from 203.0.113.7 on tcp/443; they usually have about 30.
	// 12:14 resolved 10.0.0.9 received 9,000 flows from 203.0.113.7 on tcp/443; they usually have about 30.
}
