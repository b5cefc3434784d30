package detector_test

import (
	"runtime"
	"slices"
	"testing"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
)

// sketch is a window of known, quiet hosts, to which a test adds new pairs.
type sketch struct{ graphstore.Graph }

func newSketch(hosts int) *sketch {
	return &sketch{graphstore.Graph{Hosts: slices.Repeat([]graphstore.Host{{Known: true}}, hosts)}}
}

// join links each of the sources [a, b) with each later one of the targets [c, d).
func (s *sketch) join(a, b, c, d int32) *sketch {
	for from := a; from < b; from++ {
		for to := max(c, from+1); to < d; to++ {
			s.Pairs = append(s.Pairs, graphstore.Pair{From: from, To: to, Flows: 1, Novelty: 1})
		}
	}
	return s
}

func (s *sketch) findings(t *testing.T, test detector.Test) []detector.Finding {
	t.Helper()
	d, err := detector.New(test, detector.Calibration{FalseAlarm: 1e-3, WarmUp: 1, Memory: 100})
	if err != nil {
		t.Fatal(err)
	}
	quiet, _ := d.Score(t.Context(), &graphstore.Graph{})
	d.Learn(quiet)
	score, err := d.Score(t.Context(), &s.Graph)
	if err != nil {
		t.Fatal(err)
	}
	return score.Findings
}

func expectFinding(t *testing.T, f detector.Finding, shape detector.Shape, first, end int32, sources int) {
	t.Helper()
	for _, m := range f.Members {
		if m.Role == detector.Source {
			sources--
		}
		if m.Host < first || m.Host >= end {
			t.Errorf("host %d is named", m.Host)
		}
	}
	if f.Shape != shape || len(f.Members) != int(end-first) || sources != 0 {
		t.Errorf("%s of %+v, want %s of hosts %d to %d", f.Shape, f.Members, shape, first, end-1)
	}
}

func TestEqualGroupsAreNamedApart(t *testing.T) {
	for _, test := range []detector.Test{detector.L1History, detector.L1Core, detector.L1Triangles} {
		found := newSketch(16).join(0, 8, 0, 8).join(8, 16, 8, 16).findings(t, test)
		if len(found) != 2 {
			t.Fatalf("%s: %d findings", test, len(found))
		}
		if found[0].Members[0].Host >= 8 {
			slices.Reverse(found)
		}
		expectFinding(t, found[0], detector.Mesh, 0, 8, 0)
		expectFinding(t, found[1], detector.Mesh, 8, 16, 0)
		// A clique of n has λ = n − 1 and ‖u‖₁² = n.
		if got := found[0].Statistic; got < 49.0/8-1e-6 || got > 49.0/8+1e-6 {
			t.Errorf("%s: statistic %v", test, got)
		}
	}
}

func TestWhichTestSeesWhichShape(t *testing.T) {
	busy := newSketch(10).join(0, 10, 0, 10)
	for at := range busy.Hosts {
		busy.Hosts[at].UsualOut, busy.Hosts[at].UsualIn = 50, 50
	}
	familiar := newSketch(10).join(0, 10, 0, 10)
	for at := range familiar.Pairs {
		familiar.Pairs[at].Novelty = 0
	}
	for name, c := range map[string]struct {
		window *sketch
		want   []detector.Test
	}{
		"star":            {newSketch(500).join(0, 1, 1, 500), []detector.Test{detector.NormHistory}},
		"twins":           {newSketch(12).join(0, 2, 2, 12), []detector.Test{detector.L1History}},
		"one web page":    {newSketch(6).join(0, 2, 2, 6), nil},
		"block":           {newSketch(14).join(0, 4, 4, 14), []detector.Test{detector.L1History, detector.L1Core}},
		"busy mesh":       {busy, []detector.Test{detector.L1Triangles}},
		"familiar mesh":   {familiar, nil},
		"too few to name": {newSketch(4).join(0, 4, 0, 4), nil},
	} {
		got := slices.DeleteFunc([]detector.Test{detector.L1History, detector.L1Core, detector.L1Triangles, detector.NormHistory, detector.NormBurst},
			func(test detector.Test) bool { return len(c.window.findings(t, test)) == 0 })
		if !slices.Equal(got, c.want) {
			t.Errorf("%s is found by %v, want %v", name, got, c.want)
		}
	}
}

func TestABusyMemberIsNamedWithItsGroup(t *testing.T) {
	s := newSketch(14).join(0, 4, 4, 14)
	s.Hosts[13].UsualIn = 400
	expectFinding(t, s.findings(t, detector.L1History)[0], detector.Block, 0, 14, 4)
}

func TestTwoFansAtOnceAreTwoFindings(t *testing.T) {
	found := newSketch(161).join(0, 1, 1, 101).join(101, 160, 160, 161).findings(t, detector.NormHistory)
	if len(found) != 2 || found[0].Members[0].Host != 0 || found[1].Members[0].Host != 160 {
		t.Fatalf("%+v", found)
	}
	expectFinding(t, found[0], detector.FanOut, 0, 101, 1)
	expectFinding(t, found[1], detector.FanIn, 101, 161, 59)
}

func TestAFloodThatTaughtItsPeakIsStillOverItsMean(t *testing.T) {
	s := newSketch(2)
	s.Pairs = []graphstore.Pair{{From: 0, To: 1, Flows: 50000, UsualFlows: 20, PeakFlows: 48000}}
	if found := s.findings(t, detector.NormBurst); len(found) > 0 {
		t.Errorf("a burst: %+v", found)
	}
	found := s.findings(t, detector.NormVolume)
	if len(found) != 1 || found[0].Members[0].Host != 1 || found[0].Observed != 50000 || found[0].Usual != 20 {
		t.Fatalf("%+v", found)
	}
}

func TestACrowdExcusesBrowsingButNotBotsThatScanAtRandom(t *testing.T) {
	const desks, peers = 12, 60
	browsing, scanning := newSketch(desks+peers).join(0, desks, desks, desks+peers), newSketch(desks+desks*peers)
	for bot := range int32(desks) {
		scanning.join(bot, bot+1, desks+bot*peers, desks+(bot+1)*peers)
	}
	clear(scanning.Hosts[desks:])
	if a, b := len(browsing.findings(t, detector.NormHistory)), len(scanning.findings(t, detector.NormHistory)); a != 0 || b != desks {
		t.Errorf("%d fans among the desks, and %d among the bots", a, b)
	}
}

func TestThousandsOfGroupsCostNoMoreEachThanHundreds(t *testing.T) {
	bytesEach := func(groups int32) uint64 {
		s := newSketch(int(6 * groups))
		for first := int32(0); first < 6*groups; first += 6 {
			s.join(first, first+6, first, first+6)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		found := s.findings(t, detector.L1History)
		runtime.ReadMemStats(&after)
		if len(found) != int(groups) {
			t.Fatalf("%d findings of %d groups", len(found), groups)
		}
		return (after.TotalAlloc - before.TotalAlloc) / uint64(groups)
	}
	if few, many := bytesEach(200), bytesEach(2000); many > 2*few {
		t.Errorf("each of 200 groups allocates %d bytes, and each of 2,000 %d", few, many)
	}
}
