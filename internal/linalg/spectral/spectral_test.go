package spectral

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/paper/randomgraph"
)

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

func span(from, to int32) (vertices []int32) {
	for v := from; v < to; v++ {
		vertices = append(vertices, v)
	}
	return vertices
}

func denseOf(b eigen.Operator) *mat.Dense {
	n := b.Sparse.Size()
	dense := mat.NewDense(n, n, nil)
	for i := range n {
		unit := make([]float64, n)
		unit[i] = 1
		b.Apply(dense.RawRowView(i), unit)
	}
	return dense
}

func spectralNorm(a mat.Matrix) float64 {
	var svd mat.SVD
	svd.Factorize(a, mat.SVDNone)
	return svd.Values(nil)[0]
}

func TestDirectedModularityIsTheSymmetrisedDefinition(t *testing.T) {
	const n = 30
	random := seeded(1)
	a, out, in := mat.NewDense(n, n, nil), make([]float64, n), make([]float64, n)
	for range 200 {
		if i, j := random.IntN(n), random.IntN(n); a.At(i, j) == 0 {
			a.Set(i, j, 1)
			out[i]++
			in[j]++
		}
	}
	var entries []sparse.Entry
	for i := range n {
		for j := i; j < n; j++ {
			entries = append(entries, sparse.Entry{Row: int32(i), Col: int32(j), Value: (a.At(i, j) + a.At(j, i)) / 2})
		}
	}
	var b, want mat.Dense
	b.RankOne(a, -1/floats.Sum(out), mat.NewVecDense(n, out), mat.NewVecDense(n, in))
	want.Add(&b, b.T())
	want.Scale(0.5, &want)
	if !mat.EqualApprox(denseOf(DirectedModularity(sparse.New(n, entries), out, in)), &want, 1e-12) {
		t.Error("the operator is not (B + Bᵀ)/2")
	}
}

func TestPowerIsTheSpectralNorm(t *testing.T) {
	// The modularity of a bipartite graph is largest at its negative end.
	for _, edges := range [][]sparse.Entry{
		randomgraph.Bipartite(span(0, 60), span(60, 128), 0.5, seeded(1)),
		randomgraph.PaperRMAT(7).Draw(seeded(1)),
	} {
		b := Modularity(sparse.New(128, edges))
		got, err := Power(t.Context(), b, eigen.Options{})
		if want := spectralNorm(denseOf(b)); err != nil || math.Abs(got-want) > 1e-6 {
			t.Errorf("power %v, %v; want %v", got, err, want)
		}
	}
}

// chiSquaredAt is the paper's formula at one rotation.
func chiSquaredAt(x, y []float64, angle float64) (statistic float64) {
	var o [2][2]float64
	side := map[bool]int{true: 1}
	sin, cos := math.Sincos(angle)
	for i := range x {
		o[side[cos*x[i]+sin*y[i] > 0]][side[cos*y[i]-sin*x[i] > 0]]++
	}
	for i := range 2 {
		for j := range 2 {
			if expected := (o[i][0] + o[i][1]) * (o[0][j] + o[1][j]) / float64(len(x)); expected > 0 {
				statistic += (o[i][j] - expected) * (o[i][j] - expected) / expected
			}
		}
	}
	return statistic
}

func TestChiSquaredIsTheMaximumOverEveryRotation(t *testing.T) {
	for seed := range 50 {
		random := seeded(seed)
		var x, y []float64
		for range 5 + seed {
			x, y = append(x, random.NormFloat64()+0.3), append(y, random.NormFloat64()*random.Float64())
		}
		var want float64
		for i := range x {
			want = max(want, chiSquaredAt(x, y, math.Atan2(y[i], x[i])+1e-7))
		}
		if got := ChiSquared(x, y); math.Abs(got-want) > 1e-9 {
			t.Errorf("seed %d: %v, want %v", seed, got, want)
		}
	}
}

// The paper's Theorem 3, with the bound of its appendix B.
func TestPrincipalEigenvectorConcentratesAsTheTheoremSays(t *testing.T) {
	const n, size, p = 128, 15, 0.02
	expected := FromDegrees(slices.Repeat([]float64{p * n}, n))
	for seed := range 20 {
		random := seeded(seed)
		background := randomgraph.ErdosRenyi(n, p, random)
		before := denseOf(Residual(sparse.New(n, background), expected))
		after := Residual(sparse.New(n, randomgraph.Union(background, randomgraph.Cluster(span(0, size), 0.9, random))), expected)
		added := denseOf(after)
		added.Sub(added, before)

		signal, inside := spectralNorm(added), spectralNorm(before.Slice(0, size, 0, size))
		across, outside := spectralNorm(before.Slice(0, size, size, n)), spectralNorm(before.Slice(size, n, size, n))
		a, b, c := signal+inside-outside, 2*across, outside+inside-signal
		bound := (b*b - 2*a*c - b*math.Sqrt(b*b-4*c*(a+c))) / (2 * (a*a + b*b))

		s, err := Decompose(t.Context(), after, 1, eigen.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if share := floats.Dot(s.Vectors[0][:size], s.Vectors[0][:size]); c >= 0 || share < bound {
			t.Errorf("seed %d: the subgraph holds %v of the eigenvector, under the bound of %v", seed, share, bound)
		}
	}
}

func TestRelaxationProvesItsOptimumAndBoundsTheSearch(t *testing.T) {
	for seed := range 4 {
		n, random := 41+seed, seeded(seed)
		edges := randomgraph.Union(randomgraph.ErdosRenyi(n, 0.1, random), randomgraph.Cluster(span(3, 10), 1, random))
		b := Residual(sparse.New(n, edges), FromDegrees(slices.Repeat([]float64{0.1 * float64(n)}, n)))
		relaxed, err := Relax(t.Context(), b, SparsePenalty)
		if err != nil {
			t.Fatal(err)
		}
		found, _ := SparseComponents(t.Context(), b, SparsePenalty)
		if gap := relaxed.Bound - relaxed.Objective; gap < 0 || gap > relaxationGap {
			t.Errorf("seed %d: the duality gap is %v", seed, gap)
		}
		if best := found[0].Objective; best > relaxed.Bound || best < relaxed.Bound-0.1 {
			t.Errorf("seed %d: the search reaches %v, and the relaxation's bound is %v", seed, best, relaxed.Bound)
		}
		for _, members := range [][]int32{Leading(relaxed.Vector), found[0].Vertices} {
			if slices.Sort(members); !slices.Equal(members, span(3, 10)) {
				t.Errorf("seed %d: members %v, want the clique", seed, members)
			}
		}
	}
}

func TestRelaxationRefusesALargeGraph(t *testing.T) {
	if _, err := Relax(t.Context(), eigen.Operator{Sparse: sparse.New(MaxRelaxationSize+1, nil)}, SparsePenalty); err == nil {
		t.Error("no error")
	}
}

// hiddenClique plants six vertices of low degree, whose eigenvalue of 5 is far below the top of the spectrum.
func hiddenClique(n int32) (eigen.Operator, []int32) {
	degrees := make([]float64, n)
	for i := range degrees {
		degrees[i] = 7 * math.Pow(float64(n)/float64(i+1), 0.4)
	}
	random, clique := seeded(1), span(n-6, n)
	edges := randomgraph.Union(randomgraph.ChungLu(degrees, random), randomgraph.Cluster(clique, 1, random))
	return Modularity(sparse.New(int(n), edges)), clique
}

func TestSparseComponentsFindACliqueUnderTheSpectrum(t *testing.T) {
	b, clique := hiddenClique(5000)
	found, err := SparseComponents(t.Context(), b, SparsePenalty)
	if err != nil {
		t.Fatal(err)
	}
	if got := slices.Sorted(slices.Values(found[0].Vertices)); !slices.Equal(got, clique) {
		t.Errorf("the best component is %v, want %v", got, clique)
	}
}

func BenchmarkSparseComponents100000(b *testing.B) {
	residual, _ := hiddenClique(100_000)
	for b.Loop() {
		if _, err := SparseComponents(b.Context(), residual, SparsePenalty); err != nil {
			b.Fatal(err)
		}
	}
}
