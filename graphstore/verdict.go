package graphstore

import "github.com/flowprism/flowprism/window"

// Hold keeps what the pair has done in this window out of the history, so that an attack stays new while it goes on.
func (s *Store) Hold(a, b window.Address) {
	if pair := s.find(a, b); pair != nil {
		pair.held = pair.sightings
	}
}

// Explain holds the pair, and also leaves it out of the graph until what it has done so far has left the window.
func (s *Store) Explain(a, b window.Address) {
	if pair := s.find(a, b); pair != nil {
		pair.held, pair.explained = pair.sightings, true
	}
}

// acceptedSteps keeps an accepted pair familiar for two weeks without another sighting.
const acceptedSteps = 4 * familiar

// Accept teaches the history at once that the pair is usual, with up to so many flows in a window.
func (s *Store) Accept(a, b window.Address, flows uint32) {
	if a == b {
		return
	}
	e := s.endsOf(a, b)
	id, _, admitted := s.admit(&e)
	if !admitted {
		return
	}
	pair, scale := &s.pairs[id], s.history.scale
	pair.held, pair.explained = 0, false
	pair.memory = memory{
		steps: max(pair.memory.steps, acceptedSteps*scale),
		peak:  max(pair.memory.peak, float32(flows)*scale),
		total: max(pair.memory.total, float32(flows)*max(s.history.learnt, 1)/float32(s.steps)),
	}
	if pair.sightings == 0 {
		s.retire(id)
	}
}

// AcceptFan teaches the history that the host may open, and receive, so many new pairs in a window.
func (s *Store) AcceptFan(hub window.Address, out, in int) {
	if id, known := s.hosts.find(hub, s.hosts.hash(hub)); known {
		peak, scale := &s.hosts.all[id].habit.peak, s.history.scale
		*peak = [2]float32{max(peak[0], float32(out)*scale), max(peak[1], float32(in)*scale)}
	}
}

// find returns a pair of the window, or nil.
func (s *Store) find(a, b window.Address) *livePair {
	e := s.endsOf(a, b)
	id, found := s.findKnown(&e)
	if !found || s.known.all[id].live == 0 {
		return nil
	}
	return &s.pairs[s.known.all[id].live-1]
}
