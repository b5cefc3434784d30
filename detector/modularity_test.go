package detector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/paper/randomgraph"
)

func windowOfEdges(hosts int, edges []sparse.Entry) *graphstore.Graph {
	g := &graphstore.Graph{Hosts: make([]graphstore.Host, hosts)}
	for _, e := range edges {
		if e.Row != e.Col {
			g.Pairs = append(g.Pairs, graphstore.Pair{From: e.Row, To: e.Col, Flows: 1, Novelty: 1})
		}
	}
	return g
}

// noisyWindow has 200 hosts of mean degree 10, and a clique of the given ones.
func noisyWindow(random *rand.Rand, clique ...int32) *graphstore.Graph {
	return windowOfEdges(200, randomgraph.Union(randomgraph.ErdosRenyi(200, 0.05, random), randomgraph.Cluster(clique, 1, random)))
}

func scoreAndLearn(t *testing.T, d *Detector, g *graphstore.Graph) Score {
	t.Helper()
	score, err := d.Score(t.Context(), g)
	if err != nil {
		t.Fatal(err)
	}
	d.Learn(score)
	return score
}

func warmedOnNoise(t *testing.T, test Test, random *rand.Rand) *Detector {
	t.Helper()
	d, err := New(test, Calibration{FalseAlarm: 0.005, WarmUp: 40, Memory: 100})
	if err != nil {
		t.Fatal(err)
	}
	for range 40 {
		scoreAndLearn(t, d, noisyWindow(random))
	}
	return d
}

func sortedHosts(f Finding) (hosts []int32) {
	for _, m := range f.Members {
		hosts = append(hosts, m.Host)
	}
	slices.Sort(hosts)
	return hosts
}

func TestModularityTestsNameACliqueAfterARestart(t *testing.T) {
	clique := []int32{3, 11, 17, 20, 34, 41, 52, 58, 66, 75, 83, 99, 120, 151, 199}
	for _, test := range []Test{NormModularity, L1Modularity, SparsePCAModularity} {
		t.Run(string(test), func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 2))
			before := warmedOnNoise(t, test, random)
			saved, _ := before.MarshalBinary()
			after, _ := New(test, before.Calibration)
			if err := after.UnmarshalBinary(saved); err != nil {
				t.Fatal(err)
			}
			attack := noisyWindow(random, clique...)
			want, got := scoreAndLearn(t, before, attack), scoreAndLearn(t, after, attack)
			if got.Statistic != want.Statistic || got.Threshold != want.Threshold {
				t.Errorf("restored: %v against %v, want %v against %v", got.Statistic, got.Threshold, want.Statistic, want.Threshold)
			}
			if len(got.Findings) != 1 || !slices.Equal(sortedHosts(got.Findings[0]), clique) || got.Findings[0].Shape != Mesh {
				t.Errorf("statistic %v against %v, findings %+v; want the clique", got.Statistic, got.Threshold, got.Findings)
			}
		})
	}
}

func TestChiSquaredReportsAShiftUntilItHasLasted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	d := warmedOnNoise(t, ChiSquaredModularity, random)
	// Three separate communities are three points in the plane, far from any radial symmetry.
	var edges []sparse.Entry
	for _, span := range [][2]int32{{0, 45}, {45, 90}, {90, 100}} {
		var hosts []int32
		for host := span[0]; host < span[1]; host++ {
			hosts = append(hosts, host)
		}
		edges = append(edges, randomgraph.Cluster(hosts, 1, random)...)
	}
	split := windowOfEdges(100, edges)

	first := scoreAndLearn(t, d, split)
	if len(first.Findings) != 1 || first.Findings[0].Shape != Shift || len(first.Findings[0].Members) != 10 {
		t.Fatalf("statistic %v against %v, findings %+v; want a shift that names the small community", first.Statistic, first.Threshold, first.Findings)
	}
	alerts := 1
	for alerts < 200 && len(scoreAndLearn(t, d, split).Findings) > 0 {
		alerts++
	}
	if alerts < lastingWindows || alerts == 200 {
		t.Errorf("alerted for %d windows, want a little over %d", alerts, lastingWindows)
	}
}

func TestModularityTestsOnDegenerateGraphs(t *testing.T) {
	stars := func(count, leaves int32) *graphstore.Graph {
		var edges []sparse.Entry
		for host := range count * (leaves + 1) {
			edges = append(edges, sparse.Entry{Row: host - host%(leaves+1), Col: host})
		}
		return windowOfEdges(int(count*(leaves+1)), edges)
	}
	graphs := map[string]*graphstore.Graph{
		"empty": {}, "one pair": stars(1, 1), "one star": stars(1, 300), "two stars": stars(2, 40),
		"equal stars": stars(30, 9), "separate pairs": stars(150, 1),
	}
	for name, g := range graphs {
		for _, test := range []Test{ChiSquaredModularity, NormModularity, L1Modularity, SparsePCAModularity, SparsePCAHistory} {
			d, _ := New(test, Calibration{FalseAlarm: 0.001, WarmUp: 6, Memory: 100})
			for range 8 {
				score := scoreAndLearn(t, d, g)
				if math.IsNaN(score.Statistic) || math.IsInf(score.Statistic, 0) || len(score.Findings) > 0 {
					t.Fatalf("%s on %s, which never changes: %+v", test, name, score)
				}
			}
		}
	}
}
