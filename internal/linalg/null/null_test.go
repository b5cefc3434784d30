package null

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func densityPrior() Prior { return Prior{Floor: 0.4, Reach: 0.25} }
func countPrior() Prior   { return Prior{Floor: 20, Heavy: true, Reach: 1} }

func TestNullRecoversAGumbelTail(t *testing.T) {
	random, n := rand.New(rand.NewPCG(1, 2)), Null{}
	for range 30000 {
		n.Add(5+2*gumbelQuantile(random.Float64()), 10000)
	}
	got, want := n.Threshold(Level{FalseAlarm: 1e-4}), 5+2*gumbelQuantile(1e-4)
	if n.Len() != 10000 || math.Abs(got/want-1) > 0.05 {
		t.Errorf("threshold %v from %d windows, want %v", got, n.Len(), want)
	}
}

func TestThresholdAndPValueAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := Null{Prior: rapid.SampledFrom([]Prior{{}, {Floor: 0.5}, densityPrior(), countPrior()}).Draw(t, "prior")}
		for _, x := range rapid.SliceOfN(rapid.Float64Range(0, 1e4), 1, 80).Draw(t, "statistics") {
			n.Add(x, 50)
		}
		if !slices.Equal(n.sorted, slices.Sorted(slices.Values(n.recent))) {
			t.Fatal("the two lists differ")
		}
		p := math.Pow(10, -rapid.Float64Range(2, 4).Draw(t, "digits"))
		level := Level{FalseAlarm: p, Floor: n.Prior.Floor, Overlap: 5}
		threshold := n.Threshold(level)
		if got := n.PValue(threshold, level); got > 1.001*p || got < 0.999*p {
			t.Fatalf("the threshold for %v is %v, whose p-value is %v", p, threshold, got)
		}
		level.FalseAlarm /= 10
		if n.Threshold(level) < threshold {
			t.Fatal("a stricter setting lowered the threshold")
		}
	})
}

func TestAFewScansInAShortNullDoNotBlindIt(t *testing.T) {
	n := Null{Prior: countPrior()}
	for window := range 100 {
		n.Add([]float64{2, 3, 4, 6, 100}[window/20], 2000)
	}
	n.Add(5000, 2000)
	if threshold := n.Threshold(Level{FalseAlarm: 1e-4, Floor: 20, Overlap: 1}); threshold < 200 || threshold > 400 {
		t.Errorf("threshold %v, want a few times the scans of 100", threshold)
	}
}

func TestTwoAttacksInAWarmUpDoNotHideAWeakerThird(t *testing.T) {
	const ordinary, attack = 0.15, 4.0
	n := Null{Prior: densityPrior()}
	for window := range 20 {
		if window%10 < 7 {
			n.Add(attack, 2000)
		} else {
			n.Add(ordinary, 2000)
		}
	}
	if threshold := n.Threshold(Level{FalseAlarm: 1e-4, Floor: 0.4, Overlap: 5}); threshold > attack/4 {
		t.Errorf("threshold %v, after attacks of %v", threshold, attack)
	}
}

func TestARisingCountDoesNotLiftItsOwnThreshold(t *testing.T) {
	n, level := Null{Prior: countPrior()}, Level{FalseAlarm: 1e-4, Floor: 20, Overlap: 5}
	for window := range 30 {
		n.Add([]float64{5, 10, 20, 50, 50}[window%5], 2000)
	}
	before := n.Threshold(level)
	for _, share := range []float64{0.5, 0.7, 0.9} {
		n.Add(share*before, 2000)
	}
	if after := n.Threshold(level); after > before {
		t.Errorf("the threshold rose from %v to %v", before, after)
	}
	for range level.Overlap {
		n.Add(5, 2000)
	}
	if later := n.Threshold(level); later <= before {
		t.Errorf("once the rise had passed, the threshold was still %v", later)
	}
}
