package detector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestNullRecoversAGumbelTail(t *testing.T) {
	random, n := rand.New(rand.NewPCG(1, 2)), null{}
	for range 30000 {
		n.add(5+2*gumbelQuantile(random.Float64()), 10000)
	}
	if got, want := n.threshold(1e-4), 5+2*gumbelQuantile(1e-4); len(n.sorted) != 10000 || math.Abs(got/want-1) > 0.05 {
		t.Errorf("threshold %v from %d windows, want %v", got, len(n.sorted), want)
	}
}

func TestThresholdAndPValueAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := null{tail: rapid.SampledFrom(Tests()).Draw(t, "test").tail()}
		for _, x := range rapid.SliceOfN(rapid.Float64Range(0, 1e4), 1, 80).Draw(t, "statistics") {
			n.add(x, 50)
		}
		if !slices.Equal(n.sorted, slices.Sorted(slices.Values(n.recent))) {
			t.Fatal("the two lists differ")
		}
		p := math.Pow(10, -rapid.Float64Range(2, 4).Draw(t, "digits"))
		threshold := n.threshold(p)
		if got := n.pValue(threshold); got > 1.001*p || got < 0.999*p {
			t.Fatalf("the threshold for %v is %v, whose p-value is %v", p, threshold, got)
		}
		if n.threshold(p/10) < threshold {
			t.Fatal("a stricter setting lowered the threshold")
		}
	})
}

func TestAFewScansInAShortNullDoNotBlindIt(t *testing.T) {
	n := null{tail: NormHistory.tail()}
	for window := range 100 {
		n.add([]float64{2, 3, 4, 6, 100}[window/20], 2000)
	}
	n.add(5000, 2000)
	if threshold := n.threshold(1e-4); threshold < 200 || threshold > 400 {
		t.Errorf("threshold %v, want a few times the scans of 100", threshold)
	}
}
