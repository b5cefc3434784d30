package graphstore

import (
	"math"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
)

// MissedPair is a steady pair that left the window lately, and has not come back.
type MissedPair struct {
	// A and B are positions in Hosts or, counting on past the last of those, in Absent.
	A, B int32
}

// steadyRate is the share of all steps from which a pair is steady: nine windows in ten would hold it.
func (s *Store) steadyRate() float32 { return float32(1 - math.Pow(0.1, 1/float64(s.steps))) }

// steadySteps is the count of steps, times history.scale, from which a pair is steady.
func (s *Store) steadySteps() float32 {
	// Had a pair been in every step so far, this would be its count.
	perStep := math.Ln2 * float64(s.options.Step) / float64(halfLife)
	always := float32(-math.Expm1(-perStep*float64(s.history.learnt)) / perStep)
	return max(s.steadyRate()*always, familiar) * s.history.scale
}

// describeMissed needs the positions of the window's hosts, and gives further ones to the others.
func (s *Store) describeMissed(g *Graph) {
	g.Missed = g.Missed[:0]
	for _, step := range s.departed {
		for _, id := range step {
			if pair := &s.known.all[id]; pair.live == 0 {
				g.Missed = append(g.Missed, MissedPair{g.position(pair.key.low), g.position(pair.key.high)})
			}
		}
	}
	g.Absent = g.Absent[:0]
	for _, id := range g.ids[len(g.Hosts):] {
		g.Absent = append(g.Absent, s.hosts.all[id].address)
	}
}

// dropForgottenDepartures must follow any forgetting, before a place in the table of pairs is used again.
func (s *Store) dropForgottenDepartures() {
	for at, step := range s.departed {
		s.departed[at] = slices.DeleteFunc(step, func(id uint32) bool { return s.known.all[id].key == pairKey{} })
	}
}

func (s *Store) writeDepartures(w *codec.Writer) {
	for _, step := range s.departed {
		w.Len(len(step))
		for _, id := range step {
			writeKey(w, s.known.all[id].key)
		}
	}
}

func (s *Store) readDepartures(r *codec.Reader) {
	for at := range s.departed {
		for range r.Len() {
			key := readKey(r)
			if !r.Require(s.hasHosts(key)) {
				return
			}
			e := s.endsOfKey(key)
			id, found := s.findKnown(&e)
			if !r.Require(found) {
				return
			}
			s.departed[at] = append(s.departed[at], id)
		}
	}
}
