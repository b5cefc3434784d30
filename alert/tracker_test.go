package alert_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// sighting is a finding with its graph. Host n is 10.0.0.0 plus n, and from 1<<24 on is outside.
type sighting struct {
	graph   graphstore.Graph
	finding detector.Finding
}

const outside = 1 << 24

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(10 + n>>24), byte(n >> 16), byte(n >> 8), byte(n)})
}

func span(first, count int) (hosts []int) {
	for n := range count {
		hosts = append(hosts, first+n)
	}
	return hosts
}

func newSighting(kind detector.Kind, shape detector.Shape, hosts []int, roles ...detector.Role) *sighting {
	s := &sighting{finding: detector.Finding{Test: detector.L1History, Kind: kind, Shape: shape, Statistic: 2, Threshold: 1}}
	for at, n := range hosts {
		s.graph.Hosts = append(s.graph.Hosts, graphstore.Host{Address: window.AddressOf(address(n))})
		s.finding.Members = append(s.finding.Members, detector.Member{Host: int32(at), Role: roles[min(at, len(roles)-1)], Weight: 1})
	}
	return s
}

func (s *sighting) link(from, to int, port uint16) {
	s.finding.Pairs = append(s.finding.Pairs, int32(len(s.graph.Pairs)))
	s.graph.Pairs = append(s.graph.Pairs, graphstore.Pair{From: int32(from), To: int32(to), Flows: 1, Novelty: 1, Protocol: 6, Port: port})
	s.finding.Observed++
}

func mesh(hosts []int, port uint16) *sighting {
	s := newSighting("mesh", detector.Mesh, hosts, detector.Peer)
	for from := range hosts {
		for to := range from {
			s.link(from, to, port)
		}
	}
	return s
}

func chain(hosts []int, port uint16) *sighting {
	s := newSighting(detector.Spread, detector.Mesh, hosts, detector.Peer)
	for at := range hosts[1:] {
		s.link(at, at+1, port)
	}
	return s
}

func fanOut(hub int, targets []int, port uint16) *sighting {
	s := newSighting("fan-out", detector.FanOut, append([]int{hub}, targets...), detector.Source, detector.Target)
	for at := range targets {
		s.link(0, at+1, port)
	}
	return s
}

func fanIn(kind detector.Kind, hub int, sources []int) *sighting {
	s := newSighting(kind, detector.FanIn, append([]int{hub}, sources...), detector.Target, detector.Source)
	for at := range sources {
		s.link(at+1, 0, 443)
	}
	return s
}

func minute(n int) time.Time { return time.Date(2026, time.March, 2, 0, n, 0, 0, time.UTC) }

func newTracker() *alert.Tracker {
	return &alert.Tracker{Options: alert.Options{HomeNetworks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}}
}

// observe passes one step with a sighting in it, and returns that step's alerts.
func observe(tracker *alert.Tracker, at int, s *sighting) (alert.Outcome, []alert.Alert) {
	tracker.Advance(minute(at - 1))
	outcome := tracker.Observe(alert.Window{Name: "all", Start: minute(at - 5), End: minute(at), Graph: &s.graph}, s.finding)
	return outcome, tracker.Advance(minute(at))
}

func brief(alerts []alert.Alert) string {
	var words []string
	for _, a := range alerts {
		words = append(words, fmt.Sprint(a.Status, " ", a.Kind, " ", a.HostCount))
	}
	return strings.Join(words, ", ")
}

func TestWhichFindingsJoinAnIncident(t *testing.T) {
	group, sweep := mesh(span(1, 10), 445), fanOut(1, span(100, 64), 22)
	for name, c := range map[string]struct {
		first, second *sighting
		want          string
	}{
		"the same again is no news":           {group, group, ""},
		"a group that grows":                  {group, mesh(span(1, 14), 445), "update mesh 14"},
		"a group that moves on":               {group, mesh(span(5, 10), 445), "update mesh 14"},
		"another group with a host in common": {group, mesh(span(10, 10), 445), "open mesh 10"},
		"the same hosts on another port":      {group, mesh(span(1, 10), 7000), "open mesh 10"},
		"one host's share of a group":         {group, fanOut(1, span(2, 9), 445), ""},
		"a second wave as large":              {sweep, fanOut(1, span(200, 64), 22), "update fan-out 129"},
		"a sweep by another host":             {sweep, fanOut(50, span(100, 64), 22), "open fan-out 65"},
		"a sweep by its neighbour":            {sweep, fanOut(2, span(200, 64), 22), "update fan-out 130"},
		"a fan-in on a sweep's hub":           {sweep, fanIn("fan-in", 1, span(300, 64)), "open fan-in 65"},
		"a fan-in in the same subnet":         {fanIn("fan-in", 1, span(300, 64)), fanIn("fan-in", 99, span(400, 8)), "update fan-in 74"},
		"its clients on a second server":      {fanIn("fan-in", 1, span(300, 64)), fanIn("fan-in", 99, span(300, 40)), "update fan-in 66"},
		"its targets swept by a neighbour":    {sweep, fanOut(2, span(100, 64), 22), "update fan-out 66"},
		"a fan-in in another subnet":          {fanIn("fan-in", 1, span(300, 64)), fanIn("fan-in", 999, span(400, 8)), "open fan-in 9"},
		"a callback by a host of a spread":    {chain(span(1, 4), 445), fanIn(detector.Callback, outside, []int{4}), "update callback 5"},
		"a callback by another host":          {chain(span(1, 4), 445), fanIn(detector.Callback, outside, []int{9}), "open callback 2"},
		"a callback by a sweep's target":      {sweep, fanIn(detector.Callback, outside, []int{100}), "open callback 2"},
	} {
		tracker := newTracker()
		observe(tracker, 10, c.first)
		if _, alerts := observe(tracker, 11, c.second); brief(alerts) != c.want {
			t.Errorf("%s: got %q, want %q", name, brief(alerts), c.want)
		}
	}
}

func TestWhatABenignMarkExcuses(t *testing.T) {
	group, sweep := mesh(span(1, 6), 7000), fanOut(1, span(100, 64), 443)
	const weeks = 7 * 24 * 60
	for name, c := range map[string]struct {
		marked, later *sighting
		after         int
		want          alert.Outcome
	}{
		"the same group":                  {group, group, 60, alert.Accepted},
		"the group with one more":         {group, mesh(span(1, 7), 7000), 60, alert.Accepted},
		"the group on another port":       {group, mesh(span(1, 6), 445), 60, alert.Held},
		"a group ten times the size":      {group, mesh(span(4, 60), 7000), 60, alert.Held},
		"the group after a month":         {group, group, 4 * weeks, alert.Held},
		"the hub's other targets":         {sweep, fanOut(1, span(200, 64), 443), 60, alert.Accepted},
		"the hub on another port":         {sweep, fanOut(1, span(100, 64), 445), 60, alert.Held},
		"the hub with far more targets":   {sweep, fanOut(1, span(100, 1000), 443), 60, alert.Held},
		"another hub":                     {sweep, fanOut(50, span(100, 64), 443), 60, alert.Held},
		"what the targets then do":        {sweep, mesh(span(100, 6), 443), 60, alert.Held},
		"a sweep by the target of a rush": {fanIn("fan-in", 1, span(100, 64)), sweep, 60, alert.Held},
	} {
		tracker := newTracker()
		_, opened := observe(tracker, 10, c.marked)
		tracker.MarkBenign(opened[0].Incident)
		outcome, alerts := observe(restored(t, tracker), 10+c.after, c.later)
		if outcome != c.want || (len(alerts) == 0) != (c.want == alert.Accepted) {
			t.Errorf("%s: the outcome is %v with the alerts %q, want %v", name, outcome, brief(alerts), c.want)
		}
	}
}

func restored(t *testing.T, tracker *alert.Tracker) *alert.Tracker {
	t.Helper()
	data, err := tracker.MarshalBinary()
	loaded := newTracker()
	if err == nil {
		err = loaded.UnmarshalBinary(data)
	}
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

func TestAnIncidentKeepsEveryHostAndResolvesOnce(t *testing.T) {
	tracker := newTracker()
	observe(tracker, 10, fanOut(1, span(1000, 300), 22))
	tracker = restored(t, tracker)
	if _, alerts := observe(tracker, 11, fanOut(1, span(2000, 30), 22)); len(alerts) > 0 {
		t.Errorf("a tenth more hosts gave %q", brief(alerts))
	}
	if diff := cmp.Diff("resolved fan-out 331", brief(slices.Concat(tracker.Advance(minute(21)), tracker.Advance(minute(99))))); diff != "" {
		t.Error(diff)
	}
	if i := tracker.Incidents()[0]; len(i.Hosts) != 200 || i.Hosts[0].Address != address(1) || !slices.Contains(i.Members(), address(2029)) {
		t.Errorf("it lists %d hosts, first %v, of %d", len(i.Hosts), i.Hosts[0].Address, len(i.Members()))
	}
}

func TestLabelsAreHonest(t *testing.T) {
	for name, c := range map[string]struct {
		sighting *sighting
		tactics  string
	}{
		"browsing":                    {fanOut(1, span(outside, 50), 443), ""},
		"a scanner from the internet": {fanOut(outside, span(1, 50), 445), "Reconnaissance"},
		"a sweep inside":              {fanOut(99, span(1, 50), 445), "Discovery Lateral Movement"},
		"a mesh of outside hosts":     {mesh(append(span(outside, 8), 1), 445), "Command and Control"},
		"a spread":                    {chain(span(1, 4), 5985), "Lateral Movement"},
	} {
		_, alerts := observe(newTracker(), 10, c.sighting)
		var tactics []string
		for _, technique := range alerts[0].Techniques {
			tactics = append(tactics, technique.Tactic)
		}
		if got := strings.Join(slices.Compact(tactics), " "); got != c.tactics {
			t.Errorf("%s: the tactics are %q, want %q", name, got, c.tactics)
		}
	}
}

func TestALinkKeepsItsHighestFiguresAndIsListedOnce(t *testing.T) {
	scan := func(busiest, services uint16, flows uint32) *sighting {
		s := newSighting(detector.PortScan, detector.Flood, span(1, 2), detector.Source, detector.Target)
		s.link(0, 1, busiest)
		s.graph.Pairs[0].Flows = flows
		s.graph.Pairs[0].Traffic = graphstore.Traffic{First: uint32(minute(8).Unix()), Last: uint32(minute(9).Unix()), Services: services}
		return s
	}
	tracker := newTracker()
	observe(tracker, 10, scan(1, 900, 20_000))
	observe(tracker, 11, scan(600, 300, 2000))
	links := tracker.Incidents()[0].Links
	if len(links) != 1 || links[0].Flows != 20_000 || links[0].Services != 900 {
		t.Errorf("the links are %+v, want one with 20,000 flows on 900 services", links)
	}
}

func TestAnUpdateAfterTheClockCameBackHasAnIDOfItsOwn(t *testing.T) {
	tracker := newTracker()
	observe(tracker, 10, fanOut(1, span(100, 64), 22))
	_, before := observe(tracker, 11, fanOut(1, span(200, 200), 22))
	tracker.Rewind(time.Minute)
	_, after := observe(tracker, 11, fanOut(1, span(500, 900), 22))
	if len(before) != 1 || len(after) != 1 || before[0].Incident != after[0].Incident || before[0].ID == after[0].ID {
		t.Errorf("want two updates of one incident with two ids, got %+v and %+v", before, after)
	}
}

func TestAStormOfOneKindLeavesRoomForOthers(t *testing.T) {
	const limit = 50
	tracker := newTracker()
	tracker.Options.MaxOpen = limit
	last := alert.Held
	for subnet := range 2 * limit {
		last, _ = observe(tracker, 10, fanIn("fan-in", 256*(subnet+1), span(outside+8*subnet, 8)))
	}
	if open := len(tracker.Incidents()); last != alert.Shed || open > limit {
		t.Errorf("%d incidents are open, and the last finding's outcome is %v", open, last)
	}
	if _, alerts := observe(tracker, 11, chain(span(1, 4), 445)); brief(alerts) != "open spread 4" {
		t.Errorf("the spread gave %q", brief(alerts))
	}
}

func TestAResolutionsSummaryHasTheFinalCount(t *testing.T) {
	tracker := newTracker()
	for at, targets := range [][]int{span(100, 64), span(200, 64), span(300, 10)} {
		observe(tracker, 10+at, fanOut(1, targets, 22))
	}
	last := tracker.Advance(minute(60))
	if brief(last) != "resolved fan-out 139" || !strings.Contains(last[0].Summary, "139 hosts have taken part") {
		t.Errorf("got %+v", last)
	}
}
