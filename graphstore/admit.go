package graphstore

import "math"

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

// admit finds or makes the live pair. The opener is 0 if e.from is its low end, and 1 if that is the high one.
func (s *Store) admit(e *ends) (id, opener uint32, admitted bool) {
	known, found := s.findKnown(e)
	if !found {
		known, admitted = s.admitNew(e)
		if !admitted {
			return 0, 0, false
		}
	}
	pair := &s.known.all[known]
	low, high := &s.hosts.all[pair.key.low], &s.hosts.all[pair.key.high]
	if pair.live == 0 {
		if s.livePairs() >= s.options.MaxPairs {
			return 0, 0, false
		}
		id = takeID(&s.pairs, &s.free)
		s.pairs[id] = livePair{key: pair.key, memory: pair.memory, known: known}
		s.occupied.set(id)
		pair.live = id + 1
		low.degree++
		high.degree++
	}
	if low.address != e.from {
		opener = 1
	}
	return pair.live - 1, opener, true
}

// admitNew enters a pair that the store lacks, with its hosts, if there is room for it in the window.
func (s *Store) admitNew(e *ends) (known uint32, admitted bool) {
	from, hasFrom := s.hosts.find(e.from, e.fromHash)
	to, hasTo := s.hosts.find(e.to, e.toHash)
	var degree uint32
	if hasFrom {
		degree = s.hosts.all[from].degree
	}
	if hasTo {
		degree = max(degree, s.hosts.all[to].degree)
	}
	if !s.hasRoom(degree, hasFrom && hasTo) {
		return 0, false
	}
	if !hasFrom {
		from = s.hosts.add(e.from, e.fromHash)
	}
	if !hasTo {
		to = s.hosts.add(e.to, e.toHash)
	}
	return s.addKnown(keyOf(from, to), e.pairHash), true
}

// hasRoom says whether a new pair fits, whose busier end has the given degree.
func (s *Store) hasRoom(degree uint32, hasBothHosts bool) bool {
	pairs, hosts := s.livePairs(), s.hosts.ids.Len()
	if pairs >= s.options.MaxPairs {
		return false
	}
	nearlyFull := pairs > s.options.MaxPairs/4*3 || hosts > s.options.MaxHosts/8*7
	if nearlyFull && degree >= crowdedDegree {
		return false
	}
	return hasBothHosts || hosts+2 <= s.options.MaxHosts && degree < s.strangerRoom()
}
