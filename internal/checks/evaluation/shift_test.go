package evaluation

import (
	"iter"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// rerouted sends the clients of a server to others from a time on, each client to one of them.
func rerouted(flows iter.Seq[ingest.Flow], from time.Time, server netip.Addr, others []netip.Addr) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		for flow := range flows {
			if flow.Dst == server && !flow.Start.Before(from) {
				flow.Dst = others[int(flow.Src.As16()[15])%len(others)]
			}
			if !yield(flow) {
				return
			}
		}
	}
}

// Each rogue server gains too few clients to be a fan, and no two of them share one, so they form no block.
func TestDesksThatLeaveTheirNameServerAreAShift(t *testing.T) {
	t.Parallel()
	c, start := engine.DefaultConfig(), monday().Add(10*time.Hour)
	flows := synth.Office{Seed: 8, Workstations: 120}.Flows(start, start.Add(80*time.Minute))
	var nameServer netip.Addr
	for flow := range flows {
		if flow.DstPort == 53 && flow.Dst.IsPrivate() {
			nameServer = flow.Dst
			break
		}
	}
	if untouched := opened(watch(t, c, cut(t, c, flows)).Alerts); len(untouched) > 0 {
		t.Errorf("the untouched office has %d incidents", len(untouched))
	}

	rogues := run("10.66.0.1", 7)
	incidents := opened(watch(t, c, cut(t, c, rerouted(flows, start.Add(time.Hour), nameServer, rogues))).Alerts)
	logAlerts(t, incidents)
	if len(incidents) != 1 || incidents[0].Detector != "chi2" {
		t.Fatalf("%d incidents, want one from chi2", len(incidents))
	}
	shift := incidents[0]
	if !strings.Contains(shift.Summary, nameServer.String()) {
		t.Errorf("the summary does not name %v", nameServer)
	}
	named := 0
	for _, h := range shift.Hosts {
		if slices.Contains(rogues, h.Address) {
			named++
		}
	}
	if 2*named < len(rogues) {
		t.Errorf("%d of the %d rogue servers are named", named, len(rogues))
	}
}
