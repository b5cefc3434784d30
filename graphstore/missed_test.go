package graphstore_test

import (
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

func TestOnlyASteadyPairIsMissedAndOnlyForAWindow(t *testing.T) {
	options := graphstore.Options{Window: 2 * time.Minute, Step: time.Minute}
	s := graphstore.New(options)
	goesOn, steady, occasional := link(1, 2, 1), link(1, 3, 1), link(1, 4, 1)
	for step := range 30 {
		s.Add([]window.Link{goesOn, steady})
		if step%5 == 4 {
			s.Add([]window.Link{occasional})
		}
		s.Slide()
	}

	for step, want := range []int{0, 1, 1, 0} {
		saved, _ := s.MarshalBinary()
		s = graphstore.New(options)
		if err := s.UnmarshalBinary(saved); err != nil {
			t.Fatal(err)
		}
		s.Add([]window.Link{goesOn})
		var g graphstore.Graph
		s.Window(&g)
		if len(g.Missed) != want || want > 0 && !slices.Equal(g.Absent, []window.Address{steady.Server}) {
			t.Errorf("%d steps after they stopped, %v are missed and %v absent", step, g.Missed, g.Absent)
		}
		s.Slide()
	}
}
