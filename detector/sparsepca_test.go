package detector

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/paper/randomgraph"
)

func TestSparsePCANamesEachSmallGroupAmidChurn(t *testing.T) {
	const hosts = 3000
	random := rand.New(rand.NewPCG(1, 2))
	churn := func(cliques ...[]int32) *graphstore.Graph {
		edges := randomgraph.ErdosRenyi(hosts, 3.0/hosts, random)
		for _, clique := range cliques {
			edges = randomgraph.Union(edges, randomgraph.Cluster(clique, 1, random))
		}
		g := windowOfEdges(hosts, edges)
		for i := range g.Hosts {
			g.Hosts[i].Known, g.Hosts[i].UsualOut, g.Hosts[i].UsualIn = true, 0.5, 0.5
		}
		return g
	}
	d, err := New(SparsePCAHistory, Calibration{FalseAlarm: 0.005, WarmUp: 20, Memory: 100})
	if err != nil {
		t.Fatal(err)
	}
	for range 25 {
		if score := scoreAndLearn(t, d, churn()); len(score.Findings) > 0 {
			t.Fatalf("churn alone alerts: %+v", score)
		}
	}
	want := [][]int32{{7, 500, 901, 1200, 2750}, {40, 41, 1999, 2300}}
	score := scoreAndLearn(t, d, churn(want...))
	var got [][]int32
	for _, finding := range score.Findings {
		got = append(got, sortedHosts(finding))
	}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("named %v at %v against %v, want %v", got, score.Statistic, score.Threshold, want)
	}
}
