package evaluation

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// run returns so many addresses, from the first on.
func run(first string, count int) (addresses []netip.Addr) {
	for next := netip.MustParseAddr(first); len(addresses) < count; next = next.Next() {
		addresses = append(addresses, next)
	}
	return addresses
}

// names says whether an alert has at least half of the hosts, and no more than as many others.
func names(a alert.Alert, hosts []netip.Addr) bool {
	named := 0
	for _, h := range a.Hosts {
		if slices.Contains(hosts, h.Address) {
			named++
		}
	}
	return 2*named >= len(hosts) && 2*named >= len(a.Hosts)
}

func TestTwoMeshesInTheCampusWarmUpDoNotHideAThird(t *testing.T) {
	path, c := capture(t, "campus.binetflow.gz"), engine.DefaultConfig()
	var start time.Time
	for flow := range flowsOf(t, path) {
		start = flow.Start
		break
	}
	plantAt := func(after time.Duration, hosts []netip.Addr) iter.Seq[ingest.Flow] {
		when := synth.Attack{Seed: uint64(after), Start: start.Add(after), Duration: 2 * time.Minute, Port: 12000}
		return when.Mesh(hosts, 0.8)
	}
	third := run("147.32.84.60", 10)
	flows := synth.Merge(flowsOf(t, path),
		plantAt(12*time.Minute, run("147.32.84.20", 15)), plantAt(21*time.Minute, run("147.32.84.40", 15)), plantAt(35*time.Minute, third))
	traffic := cut(t, c, flows)[:45]
	if !slices.ContainsFunc(watch(t, c, traffic).Alerts, func(a alert.Alert) bool { return names(a, third) }) {
		t.Error("the third mesh was not named")
	}
}

func TestAnUnreportedSweepDoesNotHideTheNext(t *testing.T) {
	t.Parallel()
	c, start := engine.DefaultConfig(), monday().Add(9*time.Hour)
	hub := netip.MustParseAddr("10.77.0.1")
	sweepAt := func(after time.Duration, targets []netip.Addr) iter.Seq[ingest.Flow] {
		return synth.Attack{Start: start.Add(after), Duration: time.Minute, Port: 12000}.FanOut(hub, targets)
	}
	// The first falls into the warm-up, but after the time in which history takes no peak seriously.
	flows := synth.Merge(synth.Office{Seed: 7, Workstations: 20}.Flows(start, start.Add(100*time.Minute)),
		sweepAt(22*time.Minute, run("10.78.0.1", 47)), sweepAt(90*time.Minute, run("10.79.0.1", 101)))
	incidents := slices.DeleteFunc(opened(watch(t, c, cut(t, c, flows)).Alerts), func(a alert.Alert) bool {
		return a.Hosts[0].Address != hub
	})
	logAlerts(t, incidents)
	if len(incidents) != 1 || !incidents[0].WindowEnd.After(start.Add(90*time.Minute)) {
		t.Errorf("%d incidents name the host, want one, for its second sweep", len(incidents))
	}
}

func TestPValuesInTheCompanyMeanWhatTheySay(t *testing.T) {
	path, c := capture(t, "company.csv.gz"), engine.DefaultConfig()
	type tally struct{ windows, rare, veryRare float64 }
	tallies := map[string]tally{}
	for _, s := range watch(t, c, cut(t, c, flowsOf(t, path))).Scores {
		if s.WarmUp < 1 {
			continue
		}
		test := s.Graph + " " + s.Detector + "/" + s.Residual
		count := tallies[test]
		count.windows++
		if s.PValue < 0.01 {
			count.rare++
		}
		if s.PValue < 0.0001 {
			count.veryRare++
		}
		tallies[test] = count
	}
	if len(tallies) == 0 {
		t.Fatal("no test left its warm-up")
	}
	for test, count := range tallies {
		rare, veryRare := 100*count.rare/count.windows, 100*count.veryRare/count.windows
		if rare > 3 || veryRare > 0.2 {
			t.Errorf("%s has p < 0.01 in %.2f%% of its windows, and p < 0.0001 in %.2f%%", test, rare, veryRare)
		}
	}
}

// renewingOffice has 200 desks on IPv6, which call a name server, a file server and a dozen favourite sites each.
// Within one minute after two hours, each desk moves to an address in the given network.
func renewingOffice(to string) iter.Seq[ingest.Flow] {
	const desks, favourites, perSecond = 200, 12, 15
	before, after := run("2001:db8:1::a:1", desks), run(to, desks)
	servers, sites := run("2001:db8:9::1", 4), run("2001:db8:ffff::1", 250)
	return func(yield func(ingest.Flow) bool) {
		random := rand.New(rand.NewPCG(1, 1))
		liked := make([]netip.Addr, desks*favourites)
		for at := range liked {
			liked[at] = sites[random.IntN(len(sites))]
		}
		for elapsed := time.Duration(0); elapsed < 3*time.Hour; elapsed += time.Second / perSecond {
			desk := random.IntN(desks)
			flow := ingest.Flow{Start: monday().Add(elapsed), Src: before[desk], SrcPort: 50000, Protocol: 6, TwoWay: true}
			if elapsed > 2*time.Hour+time.Duration(desk)*time.Minute/desks {
				flow.Src = after[desk]
			}
			switch choice := random.Float64(); {
			case choice < 0.4:
				flow.Dst, flow.DstPort = servers[3], 53
			case choice < 0.55:
				flow.Dst, flow.DstPort = servers[desk%3], 445
			default:
				flow.Dst, flow.DstPort = liked[desk*favourites+random.IntN(favourites)], 443
			}
			if !yield(flow) {
				return
			}
		}
	}
}

func TestDesksThatRenewTheirAddressesTogetherAreNoIncident(t *testing.T) {
	t.Parallel()
	c := engine.DefaultConfig()
	if incidents := opened(watch(t, c, cut(t, c, renewingOffice("2001:db8:1::b:1"))).Alerts); len(incidents) > 0 {
		logAlerts(t, incidents)
		t.Errorf("%d incidents", len(incidents))
	}
	if len(watch(t, c, cut(t, c, renewingOffice("2001:db8:2::b:1"))).Alerts) == 0 {
		t.Error("as many new clients from another network raised no alert either")
	}
}
