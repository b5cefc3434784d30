package evaluation

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func TestCampusGroupsAreFoundAndLittleElse(t *testing.T) {
	path, c := capture(t, "campus.binetflow.gz"), engine.DefaultConfig()
	traffic := cut(t, c, flowsOf(t, path))
	untouched := plant(t, c, traffic, trials(4, 50), 0.9, mesh(15, 0.7), mesh(7, 0.8), block(12, 25, 0.5), block(4, 10, 0.9))
	if untouched > 6 {
		t.Errorf("%d incidents in the untouched capture, want at most 6", untouched)
	}
}

// The two scans meet on some of their targets, and each has many more of its own.
func TestCampusScansThatShareTargetsAreNoBlock(t *testing.T) {
	path, c := capture(t, "campus.binetflow.gz"), engine.DefaultConfig()
	incidents := opened(watch(t, c, cut(t, c, flowsOf(t, path))).Alerts)
	for _, scanner := range []string{"199.59.164.114", "90.177.113.3"} {
		isItsSweep := func(a alert.Alert) bool { return a.Kind == "fan-out" && a.Hosts[0].Address.String() == scanner }
		if !slices.ContainsFunc(incidents, isItsSweep) {
			t.Errorf("%s has no fan-out of its own", scanner)
		}
	}
}

func TestCampusBotIsNamed(t *testing.T) {
	path, c := capture(t, "campus.binetflow.gz"), engine.DefaultConfig()
	bot := netip.MustParseAddr("147.32.84.165")
	var others, delayed []ingest.Flow
	for flow := range flowsOf(t, path) {
		if flow.Src == bot || flow.Dst == bot {
			// As recorded, it starts during warm-up.
			flow.Start, flow.End = flow.Start.Add(45*time.Minute), flow.End.Add(45*time.Minute)
			delayed = append(delayed, flow)
		} else {
			others = append(others, flow)
		}
	}
	firstMail := delayed[slices.IndexFunc(delayed, func(f ingest.Flow) bool { return f.DstPort == 25 })].Start
	alerts := watch(t, c, cut(t, c, synth.Merge(slices.Values(others), slices.Values(delayed)))).Alerts
	at := slices.IndexFunc(alerts, func(a alert.Alert) bool { return a.Hosts[0].Address == bot })
	if at < 0 {
		t.Fatal("no alert names the bot")
	}
	logAlerts(t, alerts[at:at+1])
	delay := alerts[at].WindowEnd.Sub(firstMail)
	if t.Logf("named %v after its first mail", delay); delay > 15*time.Minute {
		t.Error("want 15 minutes at most")
	}
}

func TestDataCentreIsQuietAndShowsGroups(t *testing.T) {
	path, c := capture(t, "datacentre.csv.gz"), settings(time.Hour, time.Hour)
	traffic := cut(t, c, flowsOf(t, path))
	untouched := plant(t, c, traffic, 50, 0.9, mesh(15, 0.7), mesh(7, 0.8), block(12, 25, 0.5), block(4, 10, 0.9))
	if untouched > 4 {
		t.Errorf("%d incidents in the untouched capture, want at most 4", untouched)
	}
}

func TestBuildFarmShowsMeshes(t *testing.T) {
	path, c := capture(t, "buildfarm.csv.gz"), settings(time.Hour, time.Hour)
	if !isLong() {
		t.Skip("takes minutes; set FLOWPRISM_LONG=1")
	}
	if untouched := plant(t, c, cut(t, c, flowsOf(t, path)), 16, 0.5, mesh(15, 0.7)); untouched > 6 {
		t.Errorf("%d incidents in the untouched capture, want at most 6", untouched)
	}
}
