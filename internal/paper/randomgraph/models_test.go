package randomgraph

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

func TestEachPairAppearsWithItsProbability(t *testing.T) {
	const n, draws = 16, 4000
	rmat := RMAT{Scale: 4, Draws: 60}
	degrees := rmat.ExpectedDegrees()
	random := rand.New(rand.NewPCG(1, 1))
	models := map[string]struct {
		draw        func() []sparse.Entry
		probability func(i, j int) float64
	}{
		"R-MAT":       {func() []sparse.Entry { return rmat.Draw(random) }, rmat.Probability},
		"Erdős–Rényi": {func() []sparse.Entry { return ErdosRenyi(n, 0.2, random) }, func(_, _ int) float64 { return 0.2 }},
		"Chung–Lu": {
			func() []sparse.Entry { return ChungLu(degrees, random) },
			func(i, j int) float64 { return min(degrees[i]*degrees[j]/floats.Sum(degrees), 1) },
		},
	}
	for name, model := range models {
		random = rand.New(rand.NewPCG(1, 1))
		var counts [n][n]float64
		for range draws {
			for _, e := range model.draw() {
				counts[e.Row][e.Col]++
			}
		}
		for i := range n {
			for j := i; j < n; j++ {
				p := model.probability(i, j)
				if got := counts[i][j] / draws; math.Abs(got-p) > 4.5*math.Sqrt(p*(1-p)/draws) {
					t.Errorf("%s joins %d and %d in %.4f of its graphs, want %.4f", name, i, j, got, p)
				}
			}
		}
	}
}

func TestExpectedDegreesAreRowSums(t *testing.T) {
	m := PaperRMAT(7)
	for i, got := range m.ExpectedDegrees() {
		var want float64
		for j := range m.Size() {
			want += m.Probability(i, j)
		}
		if math.Abs(got-want) > 1e-9 {
			t.Errorf("vertex %d: %v, want %v", i, got, want)
		}
	}
}

func TestExpectedIsNearlyTheBestApproximationOfItsRank(t *testing.T) {
	const rank = 37
	m := PaperRMAT(8)
	left := mat.NewSymDense(m.Size(), nil)
	for i := range m.Size() {
		for j := range i + 1 {
			left.SetSym(i, j, m.Probability(i, j))
		}
	}
	singularValues := func() []float64 {
		var svd mat.SVD
		svd.Factorize(left, mat.SVDNone)
		return svd.Values(nil)
	}
	best := singularValues()[rank]
	terms, err := m.Expected(rank)
	if err != nil {
		t.Fatal(err)
	}
	for _, term := range terms {
		left.SymRankOne(left, -term.Scale, mat.NewVecDense(m.Size(), term.Vector))
	}
	if got := singularValues()[0]; len(terms) != rank || got > 1.05*best {
		t.Errorf("%d terms leave an error of %v; the best leave %v", len(terms), got, best)
	}
}
