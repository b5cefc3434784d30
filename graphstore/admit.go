package graphstore

import (
	"math"

	"github.com/flowprism/flowprism/window"
)

// crowdedDegree is how many pairs a host may have in a store that is nearly full. The room
// that is left then goes to groups and to known pairs, and not to one flood.
const crowdedDegree = 1024

// strangerRoom is the degree from which a host gains no more pairs with hosts that the store lacks. It falls as hosts
// without a past fill the store, so that spoofed addresses take a fraction of its memory, while a group, or a
// large network that is only now being learnt, still fits.
func (s *Store) strangerRoom() uint32 {
	const leastShare, groupDegree = 1 << 16, 16
	switch s.hosts.strangers / max(s.options.MaxHosts/16, leastShare) {
	case 0, 1:
		return math.MaxUint32
	case 2:
		return crowdedDegree
	}
	return groupDegree
}

// admit finds or makes the live pair, and says which of its ends is from.
func (s *Store) admit(from, to window.Address) (id, opener uint32, admitted bool) {
	a, hasFrom := s.hosts.find(from)
	b, hasTo := s.hosts.find(to)
	var pastID uint32
	var remembered bool
	if hasFrom && hasTo {
		if id, live := s.findLive(keyOf(a, b)); live {
			return id, side(a, b), true
		}
		pastID, remembered = s.history.pairs.find(keyOf(a, b))
	}

	var degree uint32
	if hasFrom {
		degree = s.hosts.all[a].degree
	}
	if hasTo {
		degree = max(degree, s.hosts.all[b].degree)
	}
	if !s.hasRoom(degree, remembered, hasFrom && hasTo) {
		return 0, 0, false
	}

	if !hasFrom {
		a = s.hosts.add(from)
	}
	if !hasTo {
		b = s.hosts.add(to)
	}
	pair := livePair{key: keyOf(a, b)}
	if remembered {
		pair.memory = s.history.pairs.take(pastID)
	} else {
		s.hosts.all[a].references++
		s.hosts.all[b].references++
	}
	s.hosts.all[a].degree++
	s.hosts.all[b].degree++
	id = takeID(&s.pairs, &s.free)
	s.pairs[id] = pair
	s.live.Add(s.hash(pair.key), id)
	return id, side(a, b), true
}

// hasRoom says whether one more pair fits, whose busier end has the given degree.
func (s *Store) hasRoom(degree uint32, remembered, hasBothHosts bool) bool {
	pairs, hosts := s.live.Len(), s.hosts.ids.Len()
	if pairs >= s.options.MaxPairs {
		return false
	}
	nearlyFull := pairs > s.options.MaxPairs/4*3 || hosts > s.options.MaxHosts/8*7
	if nearlyFull && degree >= crowdedDegree && !remembered {
		return false
	}
	return hasBothHosts || hosts+2 <= s.options.MaxHosts && degree < s.strangerRoom()
}

// side is 0 if a is the low end of the pair, and 1 if it is the high end.
func side(a, b uint32) uint32 {
	if a < b {
		return 0
	}
	return 1
}
