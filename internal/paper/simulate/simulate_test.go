package simulate

import (
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"testing"
)

func TestEqualErrorRate(t *testing.T) {
	for _, c := range []struct {
		noise, signal []float64
		want          float64
	}{
		{[]float64{1, 2}, []float64{3, 4}, 0},
		{[]float64{3, 4}, []float64{1, 2}, 1},
		{[]float64{5, 5, 5}, []float64{5, 5}, 0.5},
		{[]float64{1, 2, 3, 5}, []float64{4, 6, 7, 8}, 0.25},
	} {
		if got := equalErrorRate(c.noise, c.signal); got != c.want {
			t.Errorf("%v against %v: %v, want %v", c.noise, c.signal, got, c.want)
		}
	}
	// Normal samples two deviations apart cross at Φ(−1).
	random := rand.New(rand.NewPCG(1, 1))
	var noise, signal []float64
	for range 20_000 {
		noise, signal = append(noise, random.NormFloat64()), append(signal, 2+random.NormFloat64())
	}
	if got := equalErrorRate(noise, signal); math.Abs(got-0.1587) > 0.007 {
		t.Errorf("normal samples: %v", got)
	}
}

func TestPrecision(t *testing.T) {
	planted := []int32{0, 1, 2, 3} // of which two make 35%
	for want, weights := range map[float64][]float64{
		1:       {9, 8, 0, 0, 7, 0, 0, 0},
		2.0 / 3: {9, 6, 0, 0, 7, 0, 0, 0},
		0.5:     {9, 0, 0, 0, 7, 0, 0, 0},
	} {
		if got := precision(weights, planted); got != want {
			t.Errorf("%v: %v, want %v", weights, got, want)
		}
	}
}

func TestSignalsHaveTheirDegreeAndPlace(t *testing.T) {
	d := Default()
	d.Background = ChungLu
	m, _ := newModel(d)
	random := rand.New(rand.NewPCG(1, 1))
	// Fourteen pairs, each with probability D/15, give a vertex of the cluster a little under D.
	for signal, want := range map[string]float64{Cluster: 9 * 14.0 / 15, Bipartite: 9} {
		const draws = 200
		var degree float64
		for range draws {
			edges, places := m.signal(Experiment{signal, LowDegree, 9}, random)
			degree += 2 * float64(len(edges)) / float64(len(places)) / draws
			for _, v := range places {
				if m.degrees[v] >= lowDegree {
					t.Fatalf("vertex %d has the expected degree %v", v, m.degrees[v])
				}
			}
		}
		if math.Abs(degree-want) > 0.15 {
			t.Errorf("%s: mean degree %v, want %v", signal, degree, want)
		}
	}
}

func run(t *testing.T, d Design) (all []Result) {
	t.Helper()
	s, err := Start(t.Context(), d, func() {})
	if err == nil {
		err = s.Run(t.Context(), func(results []Result) error {
			all = append(all, results...)
			return nil
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestResultsDependOnNeitherThreadsNorOtherExperiments(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a few seconds")
	}
	d := Default()
	d.Background, d.Vertices, d.Trials, d.SparsePCA, d.Degrees = ErdosRenyi, 256, 12, true, []float64{0, 15}
	together := run(t, d)
	for _, r := range together {
		if r.Degree == 0 && (r.EER < 0.2 || r.Precision > 0.2) || r.Degree == 15 && (r.EER > 0.2 || r.Precision < 0.9) {
			t.Errorf("a signal that is nothing, or a clique, gives %+v", r)
		}
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	d.Degrees = []float64{15}
	if alone := run(t, d); !reflect.DeepEqual(alone, together[len(alone):]) {
		t.Errorf("alone %+v, together %+v", alone, together)
	}
}

// The rates are those of an independent implementation in SciPy, for the cluster at D = 11.
func TestAgreesWithAnIndependentImplementation(t *testing.T) {
	if os.Getenv("FLOWPRISM_LONG") == "" {
		t.Skip("takes minutes; set FLOWPRISM_LONG=1")
	}
	for background, want := range map[string][]float64{
		ChungLu: {0.40, 0.29, 0.15, 0.48, 0.44, 0.05},
		RMAT:    {0.45, 0.58, 0.03, 0.41, 0.52, 0.01},
	} {
		d := Default()
		d.Background, d.Placements, d.Degrees, d.Trials = background, []string{Uniform, LowDegree}, []float64{11}, 50
		for i, r := range run(t, d) {
			if math.Abs(r.EER-want[i]) > 0.17 { // two and a half deviations of the difference
				t.Errorf("%+v, want an EER of about %v", r, want[i])
			}
		}
	}
}
