package evaluation

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/drill"
	"github.com/flowprism/flowprism/window"
)

func insideAttacks() []drill.Attack {
	return []drill.Attack{
		{Shape: drill.Spread, Size: 4}, {Shape: drill.Tree, Size: 13}, {Shape: drill.Overlay, Size: 30},
		{Shape: drill.Sweep, Size: 15}, {Shape: drill.SlowSweep, Size: 40}, {Shape: drill.PortScan, Size: 100},
	}
}

// plantEach fails unless nine in ten of each attack are found, and returns the incidents of the untouched traffic.
func plantEach(t *testing.T, c engine.Config, traffic []window.Slice, attacks ...drill.Attack) (untouched int) {
	t.Helper()
	result, err := drill.Run(t.Context(), traffic, c, drill.Options{Attacks: attacks, Trials: trials(3, 40), Seed: 2})
	must(t, err)
	for _, row := range result.Rows {
		t.Logf("%s of %v: found %d of %d, F1 %v, after %v s", row.Shape, row.Attack, row.Found, row.Trials, row.F1, row.DelaySeconds)
		// Of a few trials, one may fail without showing that the share is lower.
		if allowed := max(row.Trials/10, 1); row.Trials == 0 || row.Trials-row.Found > allowed {
			t.Errorf("too few of %s were found", row.Shape)
		}
	}
	return result.Untouched.Incidents
}

// firstDays keeps a test short unless FLOWPRISM_LONG is set.
func firstDays(traffic []window.Slice, days int) []window.Slice {
	end := traffic[0].Start.AddDate(0, 0, trials(days, 1000))
	return slices.DeleteFunc(slices.Clone(traffic), func(s window.Slice) bool { return s.Start.After(end) })
}

func TestSparseAttacksInTheCompanyAreFound(t *testing.T) {
	path, c := capture(t, "company.csv.gz"), engine.DefaultConfig()
	outside := []drill.Attack{{Shape: drill.Callback, Size: 3}, {Shape: drill.Upload, Size: 2000}}
	plantEach(t, c, firstDays(cut(t, c, flowsOf(t, path)), 8), append(insideAttacks(), outside...)...)
}

func TestSparseAttacksInTheDataCentreAreFound(t *testing.T) {
	path, c := capture(t, "datacentre-services.csv.gz"), settings(time.Hour, time.Hour)
	attacks := append(insideAttacks(), drill.Attack{Shape: drill.Outage, Size: 3})
	if untouched := plantEach(t, c, cut(t, c, flowsOf(t, path)), attacks...); untouched > 4 {
		t.Errorf("%d incidents in the untouched capture, want at most 4", untouched)
	}
}

// The relays are those that the publishers of ITD-2018 labelled E3 and E8.
func TestTheCompanysRelaysAreNamedAndLittleElse(t *testing.T) {
	path, c := capture(t, "company.csv.gz"), engine.DefaultConfig()
	alerts := watch(t, c, cut(t, c, flowsOf(t, path))).Alerts
	relayed := map[string]bool{}
	for _, relay := range relaysIn(t, path) {
		at := slices.IndexFunc(alerts, func(a alert.Alert) bool {
			soon := a.WindowEnd.After(relay.last) && a.WindowEnd.Sub(relay.last) <= time.Hour
			return soon && a.Status != alert.Resolved && f1(a, relay.hosts) >= 0.5
		})
		if at >= 0 {
			relayed[alerts[at].Incident] = true
		}
	}
	others := slices.DeleteFunc(opened(alerts), func(a alert.Alert) bool { return relayed[a.Incident] })
	logAlerts(t, others)
	if t.Logf("%d relays named, %d other incidents", len(relayed), len(others)); len(relayed) < 4 || len(others) > 15 {
		t.Error("want 4 of the 5 relays, and at most 15 other incidents")
	}
	if slices.ContainsFunc(alerts, func(a alert.Alert) bool { return a.Kind == "outage" }) {
		t.Error("an evening or a weekend was taken for an outage")
	}
}

func f1(a alert.Alert, want []netip.Addr) float64 {
	right := 0
	for _, h := range a.Hosts {
		if slices.Contains(want, h.Address) {
			right++
		}
	}
	return 2 * float64(right) / float64(a.HostCount+len(want))
}

func TestCleanDesktopsAreQuiet(t *testing.T) {
	for _, name := range []string{"desktop-008", "desktop-010"} {
		t.Run(name, func(t *testing.T) {
			path, c := capture(t, "small/"+name+".csv.gz"), engine.DefaultConfig()
			incidents := opened(watch(t, c, cut(t, c, flowsOf(t, path))).Alerts)
			if logAlerts(t, incidents); len(incidents) > 2 {
				t.Errorf("%d incidents, want at most 2", len(incidents))
			}
		})
	}
}

func TestTheCloudHostsScansArePortScans(t *testing.T) {
	path, c := capture(t, "small/cloud-host.csv.gz"), engine.DefaultConfig()
	incidents := opened(watch(t, c, cut(t, c, flowsOf(t, path))).Alerts)
	logAlerts(t, incidents)
	for _, scanner := range []string{"80.66.66.145", "104.152.52.90"} {
		at := slices.IndexFunc(incidents, func(a alert.Alert) bool { return a.Hosts[0].Address.String() == scanner })
		if at < 0 || incidents[at].Kind != "port-scan" {
			t.Fatalf("no port scan names %s", scanner)
		}
		if a := incidents[at]; a.Hosts[0].Inside || !a.Hosts[1].Inside || a.Techniques[0].Tactic != "Reconnaissance" {
			t.Errorf("the scanner is not told from the host that was inferred to be inside: %+v", a)
		}
	}
}
