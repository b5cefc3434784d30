package scan

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/paper/randomgraph"
)

func graphOf(parts ...[]sparse.Entry) *Graph {
	b := &builder{numbers: map[string]int32{}}
	for _, e := range slices.Concat(parts...) {
		b.add(strconv.Itoa(int(e.Row)), strconv.Itoa(int(e.Col)))
	}
	b.compact()
	return b.graph()
}

func span(from, to int32) (vertices []int32) {
	for v := from; v < to; v++ {
		vertices = append(vertices, v)
	}
	return vertices
}

func choose(n, count int, random *rand.Rand) (vertices []int32) {
	for _, v := range random.Perm(n)[:count] {
		vertices = append(vertices, int32(v))
	}
	return vertices
}

// powerLaw has expected degrees that fall as rank^−exponent, down to least.
func powerLaw(n int, least, exponent float64, random *rand.Rand) []sparse.Entry {
	degrees := make([]float64, n)
	for i := range degrees {
		degrees[i] = least * math.Pow(float64(n)/float64(i+1), exponent)
	}
	return randomgraph.ChungLu(degrees, random)
}

func groupsOf(t *testing.T, g *Graph, eigenvectors int) []Group {
	t.Helper()
	a, err := g.Analyse(t.Context(), eigenvectors, nil)
	if err != nil {
		t.Fatal(err)
	}
	groups, err := a.Groups(t.Context(), 20)
	if err != nil {
		t.Fatal(err)
	}
	return groups
}

func f1(group Group, planted []int32) float64 {
	var hits float64
	for _, v := range planted {
		if slices.Contains(group.Vertices, strconv.Itoa(int(v))) {
			hits++
		}
	}
	return 2 * hits / float64(group.Size+len(planted))
}

func TestPlantedGroupsRankFirst(t *testing.T) {
	const n = 2048
	random := rand.New(rand.NewPCG(1, 1))
	for name, background := range [][]sparse.Entry{
		randomgraph.ErdosRenyi(n, 10.0/n, random), randomgraph.PaperRMAT(11).Draw(random), powerLaw(n, 3, 0.6, random),
	} {
		cluster, block := choose(n, 12, random), choose(n, 37, random)
		for _, c := range []struct {
			members []int32
			edges   []sparse.Entry
		}{
			{cluster, randomgraph.Cluster(cluster, 0.85, random)},
			{block, randomgraph.Bipartite(block[:12], block[12:], 0.8, random)},
		} {
			if groups := groupsOf(t, graphOf(background, c.edges), 40); f1(groups[0], c.members) < 0.9 || !groups[0].Dense {
				t.Errorf("background %d: the groups are %+v, want first %v", name, groups, c.members)
			}
		}
	}
}

func TestEqualGroupsAreToldApartAndRankBeforeAStar(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	parts := [][]sparse.Entry{randomgraph.ErdosRenyi(1000, 0.005, random), randomgraph.Bipartite(span(1100, 1101), span(1101, 1180), 1, random)}
	for first := int32(1000); first < 1040; first += 10 {
		parts = append(parts, randomgraph.Cluster(span(first, first+10), 1, random))
	}
	groups := groupsOf(t, graphOf(parts...), 40)
	for first := int32(1000); first < 1040; first += 10 {
		if !slices.ContainsFunc(groups[:4], func(g Group) bool { return f1(g, span(first, first+10)) == 1 }) {
			t.Errorf("the clique from %d is not among the first four: %+v", first, groups[:4])
		}
	}
	if star := groups[4]; star.Dense || f1(star, span(1100, 1180)) != 1 || star.Vertices[0] != "1100" {
		t.Errorf("the fifth group is %+v, want the star with its hub first", star)
	}
}

func TestTrendFollowsASlopePastOutliers(t *testing.T) {
	norms := make([]float64, 60)
	for i := range norms {
		norms[i] = 20 * math.Exp(0.02*float64(i))
	}
	want := slices.Clone(norms)
	for _, i := range []int{0, 1, 2, 3, 4, 30, 59} {
		norms[i] = 3
	}
	for i, got := range localTrend(norms, 1000) {
		if math.Abs(got-want[i]) > 1e-9 {
			t.Errorf("index %d: trend %v, want %v", i, got, want[i])
		}
	}
}

func TestMeasuresAndRarity(t *testing.T) {
	// A ring of 100 triangles, a loop on one of them, and a hub whose row is searched and not read.
	var edges []sparse.Entry
	for first := int32(0); first < 300; first += 3 {
		edges = append(edges, randomgraph.Cluster(span(first, first+3), 1, rand.New(rand.NewPCG(1, 1)))...)
		edges = append(edges, sparse.Entry{Row: first, Col: (first + 4) % 300}, sparse.Entry{Row: first + 2, Col: 300})
	}
	g := graphOf(edges, []sparse.Entry{{Row: 0, Col: 0}})
	triangle := []int32{0, 1, 2}
	groups := []Group{newSubgraph(g).describe(triangle)}
	if got := groups[0]; got.InternalEdges != 3 || got.Density != 1 || got.ExternalDegree != 1 {
		t.Errorf("the triangle measures %+v", got)
	}

	w, s := walker{Graph: g, met: make([]bool, len(g.IDs)), random: rand.New(rand.NewPCG(1, 1))}, newSubgraph(g)
	var triangles float64
	const walks = 5000
	for range walks {
		w.walk(3)
		internal, external := w.edges()
		if want := s.describe(slices.Clone(w.sample)); internal != want.InternalEdges || external != want.externalEdges {
			t.Fatalf("%v has %d edges inside and %d leaving, want %+v", w.sample, internal, external, want)
		}
		if internal == 3 {
			triangles++
		}
	}
	if err := g.Sample(t.Context(), groups, walks, func() {}); err != nil {
		t.Fatal(err)
	}
	if r := groups[0].Rarity; math.Abs(r.Share-triangles/walks) > 0.04 || r.AsIsolated != r.AsDense || r.Samples == walks {
		t.Errorf("rarity %+v, where %v of walks are triangles", r, triangles/walks)
	}
}

func TestGnutella(t *testing.T) {
	data := os.Getenv("FLOWPRISM_DATA")
	if data == "" || testing.Short() {
		t.Skip("needs FLOWPRISM_DATA, and no -short")
	}
	g, err := Load(filepath.Join(data, "data", "p2p-Gnutella04.txt.gz"), Input{Eigenvectors: 100, Memory: 1 << 30})
	if err != nil {
		t.Fatal(err)
	}
	a, err := g.Analyse(t.Context(), 100, nil)
	if err != nil {
		t.Fatal(err)
	}
	for index, want := range map[int]float64{1: 14.6351, 10: 9.8007, 100: 6.7013} {
		if got := a.Spectrum()[index-1].Eigenvalue; math.Abs(got-want) > 5e-5 {
			t.Errorf("eigenvalue %d is %v, want %v", index, got, want)
		}
	}

	var background []sparse.Entry
	for v := range int32(len(g.IDs)) {
		for _, w := range g.neighbours(v) {
			background = append(background, sparse.Entry{Row: v, Col: w})
		}
	}
	plantings := 1
	if os.Getenv("FLOWPRISM_LONG") != "" {
		plantings = 20
	}
	for seed := range plantings {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		planted := choose(len(g.IDs), 12, random)
		best := groupsOf(t, graphOf(background, randomgraph.Cluster(planted, 0.85, random)), 150)[0]
		if t.Logf("planting %d: F1 %.2f", seed, f1(best, planted)); f1(best, planted) < 0.9 {
			t.Errorf("the best group is %+v, want %v", best, planted)
		}
	}
}
