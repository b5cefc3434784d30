package engine_test

import (
	"iter"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

const day = 24 * 60

func TestOneAttackIsOneIncidentAcrossGraphsAndDetectors(t *testing.T) {
	const start = day + 7 // the slow graph is warm
	server := hosts(9, 1)[0]
	for want, attack := range map[string]iter.Seq[ingest.Flow]{
		"mesh 12":     mesh(start, 0, 445),
		"block 46":    attackAt(start, 22).Block(hosts(1, 6), hosts(2, 40), 1),
		"fan-out 201": sweep(start, 1, 25),
		"fan-in 3001": synth.Attack{Start: minute(start), Duration: time.Second, Port: 22}.Spoofed(3000, server),
		"flood 2":     attackAt(start, 443).Flood(hosts(0, 1), server, 20000),
	} {
		t.Run(want, func(t *testing.T) {
			alerts := watch(t, engine.DefaultConfig(), start+8*60, attack)
			expectIncidents(t, alerts, want)
			if last := alerts[len(alerts)-1]; last.Status != alert.Resolved || last.WindowEnd.After(minute(start+20)) {
				t.Errorf("the last alert is %s at %v", last.Status, last.WindowEnd)
			}
		})
	}
}

func TestTwoAttacksAtOnceAreTwoIncidents(t *testing.T) {
	c := engine.DefaultConfig()
	expectIncidents(t, watch(t, c, 70, mesh(50, 1, 445), mesh(50, 2, 445)), "mesh 12", "mesh 12")
	expectIncidents(t, watch(t, c, 70, sweep(50, 1, 80), sweep(50, 3, 80)), "fan-out 201", "fan-out 201")
	// These two share one host.
	sharing := attackAt(50, 445).Mesh(append(hosts(2, 11), hosts(1, 1)...), 1)
	if alerts := watch(t, c, 70, mesh(48, 1, 445), sharing); alerts[0].Incident == alerts[len(alerts)-1].Incident {
		t.Error("one host in common joined two groups")
	}
}

func TestARepeatIsCaughtAgain(t *testing.T) {
	flood := func(start int) iter.Seq[ingest.Flow] {
		return attackAt(start, 443).Flood(hosts(0, 1), hosts(9, 1)[0], 5000)
	}
	expectIncidents(t, watch(t, engine.DefaultConfig(), 240, sweep(40, 1, 80), flood(70), sweep(100, 1, 80), flood(130), mesh(160, 3, 7000), mesh(200, 3, 7000)),
		"fan-out 201", "flood 2", "fan-out 201", "flood 2", "mesh 12", "mesh 12")
}

func TestNothingAlertsDuringWarmUp(t *testing.T) {
	c := engine.DefaultConfig()
	report := play(t, engine.New(c, engine.Options{}), cut(c, routine(0, 40), mesh(12, 1, 445)), 0, 40)
	expectIncidents(t, report.Alerts)
	warm := report.Scores[slices.IndexFunc(report.Scores, func(s engine.Score) bool { return s.WarmUp == 1 })]
	if !warm.WindowEnd.Equal(minute(31)) {
		t.Errorf("the first window that can alert ends at %v", warm.WindowEnd)
	}
}

func TestSilenceIsEvidence(t *testing.T) {
	c := engine.DefaultConfig()
	c.Graphs = []engine.Graph{{Name: "telnet", Filter: engine.Filter{Networks: subnets("10.0.1.0/24")}}}
	expectIncidents(t, watch(t, c, 60, sweep(45, 1, 23), sweep(45, 3, 23)), "fan-out 201")
}

func TestAGapIsNotScoredAndKeepsTheWarmUp(t *testing.T) {
	const later = 400 * day
	c := engine.DefaultConfig()
	report := play(t, engine.New(c, engine.Options{}), cut(c, routine(0, 40), routine(later, later+10), mesh(later+1, 1, 445)), 0, later+10)
	expectIncidents(t, report.Alerts, "mesh 12")
	for _, s := range report.Scores {
		if !s.WindowStart.Before(minute(40)) && !s.WindowEnd.After(minute(later)) {
			t.Fatalf("graph %s scored the empty window that ends at %v", s.Graph, s.WindowEnd)
		}
	}
}

func TestMulticastIsLeftOut(t *testing.T) {
	c := engine.DefaultConfig()
	c.HomeNetworks = subnets("10.0.1.0/24")
	for _, group := range []string{"224.0.0.251", "255.255.255.255", "ff02::fb", "10.0.1.255"} {
		expectIncidents(t, watch(t, c, 60, attackAt(45, 5353).FanIn(hosts(1, 200), netip.MustParseAddr(group))))
	}
}

func TestALastingChangeStaysOpenAndIsThenLearnt(t *testing.T) {
	c := engine.DefaultConfig()
	c.LearnAfter = 2 * time.Hour
	var cluster []iter.Seq[ingest.Flow]
	for start := 40; start < 300; start += 2 {
		cluster = append(cluster, attackAt(start, 7000).Mesh(hosts(1, 10), 1))
	}
	alerts := watch(t, c, 300, append(cluster, mesh(250, 2, 445))...)
	expectIncidents(t, alerts, "mesh 10", "mesh 12")
	resolved := alerts[slices.IndexFunc(alerts, func(a alert.Alert) bool { return a.Status == alert.Resolved })].WindowEnd
	if resolved.Before(minute(160)) || resolved.After(minute(180)) {
		t.Errorf("resolved at %v", resolved)
	}
}

func TestANightlyJobIsLearntOnItsThirdNight(t *testing.T) {
	var backups []iter.Seq[ingest.Flow]
	for night := range 6 {
		backups = append(backups, attackAt(night*day+120, 873).Flood(hosts(0, 1), hosts(8, 1)[0], 5000))
	}
	c := engine.DefaultConfig()
	c.Graphs = []engine.Graph{{Name: "all"}}
	expectIncidents(t, watch(t, c, 6*day, backups...), "flood 2", "flood 2", "flood 2")
}

func TestBenignResolvesAtOnceAndStaysQuiet(t *testing.T) {
	c := engine.DefaultConfig()
	same := attackAt(40, 7000)
	first := same.Mesh(hosts(1, 10), 1)
	same.Start = minute(90)
	traffic, m := cut(c, routine(0, 120), first, same.Mesh(hosts(1, 10), 1)), engine.New(c, engine.Options{})
	id := play(t, m, traffic, 0, 43).Alerts[0].Incident
	if m.MarkBenign("none") || !m.MarkBenign(id) || len(m.Changed()) != 1 {
		t.Fatal("marking did not find just the one incident, and signal it")
	}
	m, _ = restart(t, m, c)
	if alerts := play(t, m, traffic, 43, 120).Alerts; len(alerts) != 1 || alerts[0].Status != alert.Resolved || !m.Incidents()[0].Benign {
		t.Errorf("after marking: %+v", alerts)
	}
}

func TestScopesShareNothing(t *testing.T) {
	c := engine.DefaultConfig()
	c.Scopes.Sites = []engine.Site{{Name: "lab", Networks: subnets("10.0.1.0/24")}}
	// The lab has had no traffic, so it is still warming up.
	alerts := watch(t, c, 60, mesh(45, 1, 445), mesh(45, 2, 445))
	if expectIncidents(t, alerts, "mesh 12"); alerts[0].Scope != "" {
		t.Errorf("scope %q", alerts[0].Scope)
	}
}

func TestLimitsAreCounted(t *testing.T) {
	c := engine.DefaultConfig()
	c.Limits.OpenIncidents = 1
	m, traffic := engine.New(c, engine.Options{}), cut(c, routine(0, 60), sweep(45, 1, 80), sweep(45, 3, 80))
	report := play(t, m, traffic, 0, 60)
	if expectIncidents(t, report.Alerts, "fan-out 201"); report.ShedFindings == 0 {
		t.Error("the second sweep was not counted as shed")
	}
	if late := play(t, m, traffic, 0, 2).Late; late != 24 {
		t.Errorf("%d flows are late, want 24", late)
	}
	hurried := play(t, engine.New(c, engine.Options{ScoreTimeout: 1}), cut(c, routine(0, 2), mesh(0, 1, 445)), 0, 2)
	if len(hurried.Unscored) == 0 {
		t.Error("no window ran out of a nanosecond")
	}
}

func TestTwoTriesOnOneNightAreNotTwoNights(t *testing.T) {
	c := engine.DefaultConfig()
	c.Graphs = []engine.Graph{{Name: "all"}}
	alerts := watch(t, c, day+240, sweep(100, 1, 80), sweep(125, 1, 80), sweep(day+110, 1, 80), sweep(day+200, 1, 80))
	expectIncidents(t, alerts, "fan-out 201", "fan-out 201", "fan-out 201", "fan-out 201")
}

func TestBenignDoesNotExcuseAnotherFanOfTheSameHost(t *testing.T) {
	c := engine.DefaultConfig()
	crowd := synth.Attack{Start: minute(40), Duration: time.Second, Port: 443}.FanIn(hosts(5, 200), hosts(1, 1)[0])
	traffic, m := cut(c, routine(0, 70), crowd, sweep(44, 1, 445)), engine.New(c, engine.Options{})
	m.MarkBenign(play(t, m, traffic, 0, 42).Alerts[0].Incident)
	expectIncidents(t, play(t, m, traffic, 42, 70).Alerts, "fan-out 201")
}

func TestScopesReportInOneOrderHoweverSlicesAreDivided(t *testing.T) {
	c := engine.DefaultConfig()
	c.Scopes.Sites = []engine.Site{{Name: "a", Networks: subnets("10.0.1.0/24")}, {Name: "b", Networks: subnets("10.0.2.0/24")}}
	chatter := func(block, minutes int) iter.Seq[ingest.Flow] {
		return synth.Attack{Start: minute(0), Duration: time.Duration(minutes) * time.Minute, Port: 53}.Flood(hosts(block, 1), hosts(9, 1)[0], 20*minutes)
	}
	traffic := cut(c, chatter(1, 40), chatter(2, 60), mesh(38, 1, 445), mesh(38, 2, 445))
	want, m := play(t, engine.New(c, engine.Options{}), traffic, 0, 60), engine.New(c, engine.Options{})
	var got engine.Report
	for at := range 60 {
		report := play(t, m, traffic, at, at+1)
		got.Alerts, got.Scores = append(got.Alerts, report.Alerts...), append(got.Scores, report.Scores...)
	}
	if len(want.Alerts) < 4 || !reflect.DeepEqual(want.Alerts, got.Alerts) || !slices.Equal(want.Scores, got.Scores) {
		t.Errorf("at once and by the minute, the scores or these alerts differ:\n%v\n%v", want.Alerts, got.Alerts)
	}
}

func TestAScanOfSeveralHostsPortsIsNoFlood(t *testing.T) {
	scan := synth.Attack{Start: minute(45), Duration: time.Minute}
	var scans []iter.Seq[ingest.Flow]
	for n := range 4 {
		scans = append(scans, scan.PortScan(synth.Stranger(1), synth.Stranger(2+n), 9000))
	}
	alerts := watch(t, engine.DefaultConfig(), 60, scans...)
	if len(alerts) == 0 {
		t.Fatal("there is no alert")
	}
	for _, a := range alerts {
		if a.Kind != "port-scan" || !strings.Contains(a.Summary, "on each of 4 hosts") {
			t.Errorf("an alert of kind %s says %q", a.Kind, a.Summary)
		}
	}
}
