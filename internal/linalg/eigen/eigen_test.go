package eigen

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// spectrum returns all eigenvalues according to gonum, largest first.
func spectrum(t *testing.T, op Operator) []float64 {
	n := op.Sparse.Size()
	if n == 0 {
		return nil
	}
	matrix := mat.NewSymDense(n, nil)
	for i := range n {
		cols, values := op.Sparse.Row(i)
		for at, j := range cols {
			matrix.SetSym(i, int(j), values[at])
		}
	}
	for _, term := range op.Terms {
		matrix.SymRankOne(matrix, term.Scale, mat.NewVecDense(n, term.Vector))
	}
	var solved mat.EigenSym
	if !solved.Factorize(matrix, false) {
		t.Fatal("gonum did not converge")
	}
	values := solved.Values(nil)
	slices.Reverse(values)
	return values
}

// checkPairs requires orthonormal vectors with small residuals.
func checkPairs(t *testing.T, op Operator, pairs Pairs, tolerance float64) {
	t.Helper()
	product := make([]float64, op.Sparse.Size())
	for i, v := range pairs.Vectors {
		op.Apply(product, v)
		floats.AddScaled(product, -pairs.Values[i], v)
		if residual := floats.Norm(product, 2); !(residual <= tolerance) {
			t.Fatalf("pair %d has residual %g", i, residual)
		}
		if norm := floats.Norm(v, 2); math.Abs(norm-1) > 1e-9 {
			t.Fatalf("vector %d has norm %g", i, norm)
		}
		for j, u := range pairs.Vectors[:i] {
			if dot := floats.Dot(u, v); math.Abs(dot) > 1e-9 {
				t.Fatalf("vectors %d and %d overlap by %g", j, i, dot)
			}
		}
	}
}

// checkTop compares Top with the whole spectrum.
func checkTop(t *testing.T, op Operator, all []float64, k int, options Options, tolerance float64) {
	t.Helper()
	pairs, err := Top(context.Background(), op, k, options)
	if err != nil {
		t.Fatalf("k = %d: %v", k, err)
	}
	want := slices.DeleteFunc(slices.Clone(all[:min(k, len(all))]), func(v float64) bool { return v < options.floor() })
	if !slices.EqualFunc(pairs.Values, want, func(a, b float64) bool { return math.Abs(a-b) <= 2*tolerance }) {
		t.Fatalf("k = %d:\n got %v\nwant %v", k, pairs.Values, want)
	}
	checkPairs(t, op, pairs, tolerance)
}

func TestTopAgreesWithGonum(t *testing.T) {
	for name, g := range map[string]*graph{
		"empty":             new(graph),
		"one vertex":        new(graph).isolated(1),
		"one edge":          new(graph).path(2),
		"no edges":          new(graph).isolated(300),
		"an edge in a void": new(graph).isolated(150).path(2).isolated(150),
		"star":              new(graph).star(300),
		"clique":            new(graph).clique(200),
		"path":              new(graph).path(300),
		"ring":              new(graph).ring(300),
		"hypercube":         new(graph).hypercube(8),
		"equal edges":       new(graph).times(150, func(g *graph) *graph { return g.path(2) }),
		"equal stars":       new(graph).times(30, func(g *graph) *graph { return g.star(9) }).star(40),
		"equal components":  new(graph).times(9, func(g *graph) *graph { return g.random(35, 4, 1) }),
		"copies over bulk":  new(graph).random(250, 3, 2).times(11, func(g *graph) *graph { return g.clique(6) }),
		"copies in bulk":    new(graph).random(280, 6, 3).times(7, func(g *graph) *graph { return g.clique(5) }),
		"shared servers":    new(graph).clients(400, 9, 6),
		"few twins":         new(graph).clients(400, 40, 7),
		"random":            new(graph).random(350, 8, 4),
		"skewed":            new(graph).skewed(350, 5),
	} {
		for form, op := range map[string]Operator{"adjacency": g.adjacency(), "modularity": g.modularity()} {
			if testing.Short() && form == "adjacency" {
				continue
			}
			t.Run(name+"/"+form, func(t *testing.T) {
				all := spectrum(t, op)
				for _, k := range []int{0, 1, 2, 7, 24, 41, 100} {
					checkTop(t, op, all, k, Options{}, 1e-6)
				}
				for _, floor := range []float64{-0.7, 0.55, 3.3, 1000} {
					checkTop(t, op, all, 24, Options{Floor: floor}, 1e-6)
				}
				checkTop(t, op, all, 10, Options{Tolerance: 1e-9}, 1e-9)
			})
		}
	}
}

func TestTopOnMixturesOfRepeatedComponents(t *testing.T) {
	cases := 120
	if testing.Short() {
		cases = 15
	} else if os.Getenv("FLOWPRISM_LONG") != "" {
		cases = 3000
	}
	for seed := range uint64(cases) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random, g := rand.New(rand.NewPCG(seed, 0)), new(graph)
			for range 1 + random.IntN(5) {
				size, seed := 1+random.IntN(1+random.IntN(40)), random.Uint64()
				shapes := []func(int) *graph{g.star, g.clique, g.path, g.ring, g.isolated,
					func(n int) *graph { return g.random(n, 4, seed) }, func(n int) *graph { return g.skewed(n, seed) }}
				shape := shapes[random.IntN(len(shapes))]
				for range 1 + random.IntN(160/size) {
					shape(size)
				}
			}
			// Slightly different weights turn copies into tight clusters.
			op := g.jittered([]float64{0, 0, 1e-12, 1e-8, 1e-6, 1e-5, 1e-4, 1e-2, 1}[random.IntN(9)]).adjacency()
			if random.IntN(2) == 0 {
				op = g.modularity()
			}
			floor := []float64{0, 0, 0.37, 2.71}[random.IntN(4)]
			checkTop(t, op, spectrum(t, op), 1+random.IntN(30), Options{Floor: floor}, 1e-6)
		})
	}
}

// The matrix is too large for the dense solver to step in, but its spectrum is that of its components.
func TestTopInsideATightCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a second")
	}
	g := new(graph).times(90, func(g *graph) *graph { return g.clique(3) }).jittered(1e-6).star(100).clique(20)
	all := spectrum(t, g.adjacency())
	g.times(40, func(g *graph) *graph { return g.path(20 + g.n%23) })
	checkTop(t, g.adjacency(), all, 24, Options{}, 1e-6)
}

// The eigenvalues of a path are 2cos(jπ/(n+1)), which lie as close together at the top as a connected graph's can.
func TestTopOfALongPath(t *testing.T) {
	const n = 2000
	all := make([]float64, n)
	for j := range all {
		all[j] = 2 * math.Cos(float64(j+1)*math.Pi/(n+1))
	}
	checkTop(t, new(graph).path(n).adjacency(), all, 3, Options{}, 1e-6)
}

func TestAWrongFilterDoesNotChangeTheResult(t *testing.T) {
	const k = 12
	op := new(graph).random(300, 8, 1).modularity()
	all := spectrum(t, op)
	for name, wrong := range map[string]filter{
		"cut among the wanted": {degree: 7, low: all[len(all)-1], cut: all[k/2]},
		"cut above all":        {degree: 7, low: all[len(all)-1], cut: 2 * all[0]},
		"low too high":         {degree: 7, low: 0, cut: all[2*k]},
		"degree too high":      {degree: 99, low: all[len(all)-1], cut: all[4*k]},
	} {
		l := newLanczos(newCompact(op), k, Options{Tolerance: 1e-6, Workers: 1})
		l.filter, l.norm = wrong, all[0]
		if pairs, err := l.top(t.Context()); err != nil || !floats.EqualApprox(pairs.Values, all[:k], 1e-7) {
			t.Errorf("%s: got %v, %v; want %v", name, pairs.Values, err, all[:k])
		}
	}
}

func TestMemoryCoversWhatIsAllocated(t *testing.T) {
	const k = 40
	op := new(graph).random(3000, 8, 1).scaled(2).modularity()
	_, cols, _ := op.Sparse.Compressed()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	if _, err := Top(t.Context(), op, k, Options{}); err != nil {
		t.Fatal(err)
	}
	runtime.ReadMemStats(&after)
	if used, estimate := int64(after.TotalAlloc-before.TotalAlloc), Memory(3000, len(cols), k); used > estimate {
		t.Errorf("allocated %d bytes, estimated %d", used, estimate)
	}
}

func TestTopAtAnyScale(t *testing.T) {
	for _, scale := range []float64{1e-30, 1e-8, 1e9, 1e30} {
		t.Run(fmt.Sprint(scale), func(t *testing.T) {
			op := new(graph).random(200, 6, 1).scaled(scale).modularity()
			checkTop(t, op, spectrum(t, op), 5, Options{}, 1e-5*scale)
		})
	}
}

func TestWorkersDoNotChangeTheResult(t *testing.T) {
	op := new(graph).times(5, func(g *graph) *graph { return g.skewed(1500, 1) }).random(2500, 30, 2).modularity()
	var first Pairs
	for _, workers := range []int{1, 2, 5} {
		pairs, err := Top(t.Context(), op, 12, Options{Workers: workers})
		if err != nil {
			t.Fatal(err)
		}
		if workers == 1 {
			first = pairs
			checkPairs(t, op, pairs, 1e-6)
		} else if !reflect.DeepEqual(pairs, first) {
			t.Errorf("%d workers give another result than one", workers)
		}
	}
}

func TestTopStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Top(ctx, new(graph).path(2000).adjacency(), 5, Options{Progress: func(int) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestTopRefusesWhatIsNotFinite(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(-1), 1e200} {
		inTerm := new(graph).path(3).modularity()
		inTerm.Terms[0].Vector[1] = bad
		for _, op := range []Operator{new(graph).path(300).scaled(bad).adjacency(), inTerm} {
			if _, err := Top(t.Context(), op, 2, Options{}); !errors.Is(err, ErrNotFinite) {
				t.Errorf("%g: got %v", bad, err)
			}
		}
	}
}
