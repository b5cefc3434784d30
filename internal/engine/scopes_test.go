package engine_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/window"
)

func scopeNames(m *engine.Monitor) (names []string) {
	for _, s := range m.Status().Scopes {
		names = append(names, s.Name)
	}
	return names
}

func TestARenamedSiteGivesWayAtTheLimit(t *testing.T) {
	c := engine.DefaultConfig()
	c.Limits.Scopes = 1
	c.Scopes.Sites = []engine.Site{{Name: "old", Networks: subnets("10.0.0.0/8")}}
	m := engine.New(c, engine.Options{})
	play(t, m, cut(c, routine(0, 10)), 0, 10)

	c.Scopes.Sites = []engine.Site{{Name: "new", Networks: subnets("10.0.0.0/8")}}
	m, _ = restart(t, m, c)
	report := play(t, m, cut(c, routine(10, 60), mesh(50, 1, 445)), 10, 60)
	expectIncidents(t, report.Alerts, "mesh 12")
	if report.Shed > 0 || len(report.Notes) != 1 || !strings.Contains(report.Notes[0], `"old"`) {
		t.Errorf("%d flows were shed, and the notes are %q", report.Shed, report.Notes)
	}
}

func TestAScopeExpiresOnlyWhileOthersHaveTraffic(t *testing.T) {
	c := engine.DefaultConfig()
	c.Window, c.Step, c.Scopes.ByExporter = time.Hour, time.Hour, true
	links := cut(c, routine(0, 1))[0].Links
	m := engine.New(c, engine.Options{})
	hourly := func(scope string, fromDay, toDay int) {
		var traffic []window.Slice
		for hour := 24 * fromDay; hour < 24*toDay; hour++ {
			traffic = append(traffic, window.Slice{Scope: scope, Start: minute(60 * hour), Links: links})
		}
		play(t, m, traffic, fromDay*day, toDay*day)
		m, _ = restart(t, m, c)
	}
	hourly("gone", 0, 1)
	hourly("stays", 100, 120)
	if names := scopeNames(m); len(names) != 2 {
		t.Errorf("after a gap in all traffic and 20 days, the scopes are %q", names)
	}
	hourly("stays", 120, 122)
	if names := scopeNames(m); !slices.Equal(names, []string{"stays"}) {
		t.Errorf("after 22 days, the scopes are %q", names)
	}
}

func TestHomeIsInferredOnPublicAddressesUnlessItIsSet(t *testing.T) {
	site := netip.MustParsePrefix("203.0.113.0/24")
	var strangers []netip.Addr
	for n := range 40 {
		strangers = append(strangers, synth.Stranger(1000+n))
	}
	browsing := synth.Attack{Start: minute(0), Duration: 30 * time.Minute, Port: 443}
	public := browsing.Block([]netip.Addr{synth.Stranger(1), synth.Stranger(2), synth.Stranger(3)}, strangers, 1)
	homeAfter := func(c engine.Config, traffic []window.Slice) ([]netip.Prefix, []string) {
		m := engine.New(c, engine.Options{})
		notes := play(t, m, traffic, 0, 30).Notes
		m, _ = restart(t, m, c)
		return m.Status().Scopes[0].HomeNetworks, notes
	}

	c := engine.DefaultConfig()
	if home, notes := homeAfter(c, cut(c, public)); len(home) != 5 || home[4] != site ||
		len(notes) != 1 || !strings.Contains(notes[0], " 203.0.0.0/16 ") {
		t.Errorf("home is %v, and the notes are %q", home, notes)
	}
	if home, _ := homeAfter(c, cut(c, routine(0, 30), public)); slices.Contains(home, site) {
		t.Error("home was inferred although most flows have private ends")
	}
	c.HomeNetworks = subnets("192.0.2.0/24")
	if home, notes := homeAfter(c, cut(c, public)); len(home) != 1 || len(notes) != 1 || !strings.Contains(notes[0], "no flow has an end") {
		t.Errorf("home was set wrongly, and is %v with the notes %q", home, notes)
	}
}

func TestAGraphCanTakeOrLeaveDeniedFlows(t *testing.T) {
	denied := func(yield func(ingest.Flow) bool) {
		for flow := range sweep(45, 1, 8080) {
			flow.Denied = true
			if !yield(flow) {
				return
			}
		}
	}
	for setting, want := range map[string]string{"only": "fan-out 201", "exclude": "mesh 12"} {
		c := engine.DefaultConfig()
		c.Graphs = []engine.Graph{{Name: "wall", Filter: engine.Filter{Denied: setting}}}
		alerts := watch(t, c, 60, denied, mesh(45, 5, 7000))
		expectIncidents(t, alerts, want)
		if says := strings.Contains(alerts[0].Summary, "denied"); says != (setting == "only") {
			t.Errorf("with denied: %s, the summary is %q", setting, alerts[0].Summary)
		}
	}
}

func TestAClockThatComesBackIsNoted(t *testing.T) {
	c := engine.DefaultConfig()
	m := engine.New(c, engine.Options{})
	play(t, m, cut(c, routine(0, 30)), 0, 30)
	again := cut(c, routine(10, 12))
	for at, notes := range []int{1, 0} {
		again[at].Era = 1
		report, err := m.Follow(t.Context(), again[at:at+1], minute(11+at))
		if err != nil || len(report.Notes) != notes || report.Late > 0 {
			t.Errorf("slice %d: the notes are %q, and %d flows were late (%v)", at, report.Notes, report.Late, err)
		}
	}
}
