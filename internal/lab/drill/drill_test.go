package drill

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/window"
)

func monday() time.Time { return time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC) }

// steadyTraffic has 60 desks call a server inside and one outside in every hour.
func steadyTraffic(hours int) (traffic []window.Slice) {
	var links []window.Link
	for _, desk := range (synth.Office{Workstations: 60}).Desks(monday()) {
		for _, server := range []string{"10.0.0.1", "198.51.100.1"} {
			links = append(links, window.Link{
				Client: window.AddressOf(desk), Server: window.AddressOf(netip.MustParseAddr(server)), Protocol: 6, Port: 443, Requests: 1,
			})
		}
	}
	for hour := range hours {
		traffic = append(traffic, window.Slice{Start: monday().Add(time.Duration(hour) * time.Hour), Links: links})
	}
	return traffic
}

func hourly() engine.Config {
	c := engine.DefaultConfig()
	c.Window, c.Step = time.Hour, time.Hour
	return c
}

func TestEveryShapeStaysAmongItsHostsAndWithinItsTime(t *testing.T) {
	d := &drill{config: hourly(), plans: hourly().Plans(), traffic: steadyTraffic(2), step: time.Hour}
	home := engine.Status{Scopes: []engine.ScopeStatus{{HomeNetworks: hourly().HomeNetworks.Prefixes()}}}
	active := d.activityBefore(1, time.Hour, home)
	for _, attack := range Attacks() {
		when := synth.Attack{Start: monday(), Duration: d.duration(attack)}
		p := attack.pattern().plant(attack, &scene{active, rand.New(rand.NewPCG(1, 0)), when})
		if len(p.hosts) == 0 || (p.flows == nil) != (attack.Shape == Outage) {
			t.Fatalf("%s of %v was not planted", attack.Shape, attack)
		}
		if p.flows == nil {
			continue
		}
		for f := range p.flows {
			inTime := !f.Start.Before(when.Start) && f.Start.Sub(when.Start) <= when.Duration
			if !inTime || !slices.Contains(p.hosts, f.Src) || !slices.Contains(p.hosts, f.Dst) {
				t.Fatalf("%s of %v has the flow %+v", attack.Shape, attack, f)
			}
		}
	}
}

func TestADrillTellsWhatIsFoundFromWhatIsNot(t *testing.T) {
	attacks := []Attack{{Shape: Sweep, Size: 2}, {Shape: Sweep, Size: 30}, {Shape: Outage, Size: 1}, {Shape: Sweep, Size: 500}}
	result, err := Run(t.Context(), steadyTraffic(48), hourly(), Options{Attacks: attacks, Trials: 3, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	for at, want := range [][2]int{{0, 3}, {3, 3}, {3, 3}, {0, 0}} {
		if row := result.Rows[at]; row.Found != want[0] || row.Trials != want[1] {
			t.Errorf("%s of %v: found %d of %d, want %v", row.Shape, row.Attack, row.Found, row.Trials, want)
		}
	}
	if smallest := result.SmallestReliable(Sweep); smallest == nil || smallest.Size != 30 || result.Untouched.Incidents != 0 {
		t.Errorf("the smallest sweep is %v, and untouched there were %+v", smallest, result.Untouched)
	}

	_, err = Run(t.Context(), steadyTraffic(12), hourly(), Options{Attacks: attacks, Trials: 1})
	if err == nil || !strings.Contains(err.Error(), "too short") {
		t.Errorf("half a day gave %v", err)
	}
}

func TestAnAlertMustNameTheHosts(t *testing.T) {
	hosts := synth.Office{Workstations: 20}.Desks(monday())
	naming := func(listed []netip.Addr) alert.Alert {
		a := alert.Alert{Status: alert.Open, HostCount: len(listed)}
		for _, address := range listed {
			a.Hosts = append(a.Hosts, alert.Host{Address: address})
		}
		return a
	}
	flows := synth.Attack{}.Mesh(hosts[:4], 1)
	for name, c := range map[string]struct {
		hubs   int
		listed []netip.Addr
		want   bool
	}{
		"half of a group":       {0, hosts[2:6], true},
		"a group among many":    {0, hosts, false},
		"the hub first":         {1, hosts, true},
		"the hub's peers alone": {1, hosts[1:4], false},
	} {
		if _, found := (plot{hosts[:4], flows, c.hubs}).namedBy(naming(c.listed)); found != c.want {
			t.Errorf("%s: found is %v", name, found)
		}
	}
}
