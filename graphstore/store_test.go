package graphstore_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

func address(n int) window.Address { return window.Address{0x20010db8 << 32, uint64(n)} }

func link(client, server int, flows uint32) window.Link {
	return window.Link{Client: address(client), Server: address(server), Port: 443, Protocol: 6, Requests: flows}
}

type ends [2]uint64

func endsOf(a, b window.Address) ends { return ends{min(a[1], b[1]), max(a[1], b[1])} }

func pairsOf(s *graphstore.Store) map[ends]graphstore.Pair {
	var g graphstore.Graph
	s.Window(&g)
	pairs := map[ends]graphstore.Pair{}
	for _, p := range g.Pairs {
		pairs[endsOf(g.Hosts[p.From].Address, g.Hosts[p.To].Address)] = p
	}
	return pairs
}

// randomStep draws from a range of hosts that drifts, so that ids are freed and used again.
func randomStep(random *rand.Rand, step int) (links []window.Link) {
	for client := step / 3; client < step/3+8; client++ {
		for server := step / 3; server < step/3+8; server++ {
			if random.IntN(12) == 0 {
				links = append(links, link(client, server, 1+random.Uint32N(9)))
			}
		}
	}
	return links
}

// rebuild works out a window from every step so far, as the package's documentation defines it.
func rebuild(steps [][]window.Link, length int, step time.Duration) (flows map[ends]uint32, counts map[ends]float64) {
	flows, counts = map[ends]uint32{}, map[ends]float64{}
	for at, links := range steps {
		seen := map[ends]bool{}
		for _, l := range links {
			key, age := endsOf(l.Client, l.Server), len(steps)-1-at
			switch {
			case l.Client == l.Server:
			case age < length:
				flows[key] += l.Requests
			case !seen[key]:
				// It was learnt as it left the window, just before the history's clock moved on.
				counts[key] += math.Exp2(-float64(age-length+1) * step.Hours() / (7 * 24))
				seen[key] = true
			}
		}
	}
	return flows, counts
}

func TestIncrementalGraphEqualsOneRebuilt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		length, step := rapid.IntRange(1, 6).Draw(t, "length"), rapid.SampledFrom([]time.Duration{time.Minute, 6 * time.Hour}).Draw(t, "step")
		s := graphstore.New(graphstore.Options{Window: time.Duration(length) * step, Step: step})
		var steps [][]window.Link
		for at := range 50 {
			steps = append(steps, randomStep(random, at))
			s.Add(steps[at])
			got := pairsOf(s)
			flows, counts := rebuild(steps, length, step)
			if len(got) != len(flows) || s.Size().Pairs != len(flows) {
				t.Fatalf("step %d has %d pairs, want %d", at, len(got), len(flows))
			}
			for key, p := range got {
				want := math.Exp(-counts[key])
				atCutoff := math.Abs(want-0.1) < 1e-4
				if want < 0.1 {
					want = 0
				}
				if p.Flows != flows[key] || !atCutoff && math.Abs(float64(p.Novelty)-want) > 1e-4 {
					t.Fatalf("step %d, pair %v: %+v, want %d flows and novelty %v", at, key, p, flows[key], want)
				}
			}
			s.Slide()
		}
	})
}

func TestALoadedStoreGoesOnAsTheSavedOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		options := graphstore.Options{Window: 36 * time.Hour, Step: 12 * time.Hour, MaxHistory: rapid.SampledFrom([]int{0, 12}).Draw(t, "history")}
		kept, reloaded := graphstore.New(options), graphstore.New(options)
		for at := range 60 {
			links := randomStep(random, at)
			var graphs [2]graphstore.Graph
			for i, s := range []*graphstore.Store{kept, reloaded} {
				if s.Add(links); len(links) > 2 && at%5 == 0 {
					s.Hold(links[0].Client, links[0].Server)
					s.Explain(links[1].Client, links[1].Server)
					s.Accept(links[2].Client, links[2].Server, 7)
				}
				s.Window(&graphs[i])
				s.Slide()
			}
			if !slices.Equal(graphs[0].Hosts, graphs[1].Hosts) || !slices.Equal(graphs[0].Pairs, graphs[1].Pairs) {
				t.Fatalf("step %d: %s%s", at, cmp.Diff(graphs[0].Hosts, graphs[1].Hosts), cmp.Diff(graphs[0].Pairs, graphs[1].Pairs))
			}
			data, _ := reloaded.MarshalBinary()
			reloaded = graphstore.New(options)
			if err := reloaded.UnmarshalBinary(data); err != nil {
				t.Fatal(err)
			}
			if graphstore.New(options).UnmarshalBinary(data[:random.IntN(len(data))]) == nil {
				t.Fatal("a cut-off store was loaded")
			}
		}
	})
}

func TestVerdicts(t *testing.T) {
	s := graphstore.New(graphstore.Options{Window: 2 * time.Minute, Step: time.Minute})
	ordinary, held, explained, accepted := link(1, 2, 1), link(3, 4, 1), link(5, 6, 1), link(7, 8, 1)
	s.Accept(accepted.Client, accepted.Server, 500)
	if p := func() graphstore.Pair { s.Add([]window.Link{accepted}); return pairsOf(s)[ends{7, 8}] }(); p.Novelty != 0 || p.PeakFlows != 500 {
		t.Errorf("an accepted pair is %+v", p)
	}
	for range 10 {
		s.Slide()
		s.Add([]window.Link{ordinary, held, explained})
		s.Hold(held.Client, held.Server)
		s.Explain(explained.Server, explained.Client)
	}
	pairs := pairsOf(s)
	if _, shown := pairs[ends{5, 6}]; shown || pairs[ends{1, 2}].Novelty != 0 || pairs[ends{3, 4}].Novelty != 1 {
		t.Errorf("after ten steps: %+v", pairs)
	}
}

func TestAFlowCountsOnceHoweverOftenItIsReported(t *testing.T) {
	first, second := link(1, 2, 10), link(1, 2, 9)
	first.Replies, second.Exporter = 10, 1
	s := graphstore.New(graphstore.Options{Window: time.Minute, Step: time.Minute})
	s.Add([]window.Link{first, second})
	if flows := pairsOf(s)[ends{1, 2}].Flows; flows != 10 {
		t.Errorf("%d flows, want 10", flows)
	}
}

func TestStrangersDoNotEvictRegularPairs(t *testing.T) {
	s := graphstore.New(graphstore.Options{Window: time.Minute, Step: time.Minute, MaxHistory: 1000})
	regular := []window.Link{link(1, 2, 1)}
	for step := range 40 {
		if step < 5 {
			s.Add(regular)
		}
		for n := range 200 {
			s.Add([]window.Link{link(100+200*step+n, 3, 1)})
		}
		if s.Slide(); s.Size().History > 1000 || s.Size().Hosts > 1003 {
			t.Fatalf("step %d: %+v", step, s.Size())
		}
	}
	if s.Add(regular); pairsOf(s)[ends{1, 2}].Novelty != 0 || s.Size().Evicted == 0 {
		t.Errorf("the regular pair is %+v, in %+v", pairsOf(s), s.Size())
	}
}

func TestAPairSeenOnceIsForgottenInThreeWeeks(t *testing.T) {
	s := graphstore.New(graphstore.Options{Window: time.Hour, Step: time.Hour})
	s.Add([]window.Link{link(1, 2, 1)})
	for hour := range 23 * 24 {
		if s.Slide(); hour == 20*24 && s.Size().History != 1 {
			t.Error("forgotten within 20 days")
		}
	}
	if s.Size() != (graphstore.Size{}) {
		t.Errorf("after 23 days: %+v", s.Size())
	}
}
