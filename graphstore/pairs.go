package graphstore

import (
	"github.com/flowprism/flowprism/internal/container/index"
	"github.com/flowprism/flowprism/window"
)

// pairTable holds every pair that is live or remembered, so that one search finds either, and a pair that enters or
// leaves the window stays where it is. No result depends on the order of the table.
type pairTable struct {
	ids  index.Table
	all  []knownPair
	free []uint32
}

// pairKey holds two host ids, the lower first. It is zero in an unused place.
type pairKey struct{ low, high uint32 }

func keyOf(a, b uint32) pairKey { return pairKey{min(a, b), max(a, b)} }

type knownPair struct {
	key pairKey
	// memory is out of date while the pair is live.
	memory memory
	// live is its place among the live pairs, plus 1, or zero.
	live uint32
}

func (p *knownPair) isRemembered() bool { return p.live == 0 && p.key != pairKey{} }

// ends are two hosts, with the hashes under which they and their pair are found.
type ends struct {
	from, to                   window.Address
	fromHash, toHash, pairHash index.Hash
	// guess is where a prefetch has met their pair, plus 1, or zero.
	guess uint32
}

// hashEnds hashes a pair by its addresses, so that a known one is found without a search for its hosts.
func (s *Store) hashEnds(e *ends) {
	a, b := s.hosts.hash(e.from), s.hosts.hash(e.to)
	e.fromHash, e.toHash, e.pairHash = a, b, s.known.ids.Hash(uint64(min(a, b)), uint64(max(a, b)))
}

func (s *Store) endsOf(from, to window.Address) ends {
	e := ends{from: from, to: to}
	s.hashEnds(&e)
	return e
}

func (s *Store) endsOfKey(key pairKey) ends {
	return s.endsOf(s.hosts.all[key.low].address, s.hosts.all[key.high].address)
}

func (s *Store) findKnown(e *ends) (id uint32, found bool) {
	if e.guess > 0 && s.isPairOf(e.guess-1, e) {
		return e.guess - 1, true
	}
	return s.known.ids.Find(e.pairHash, func(id uint32) bool { return s.isPairOf(id, e) })
}

func (s *Store) isPairOf(id uint32, e *ends) bool {
	key := s.known.all[id].key
	low, high := &s.hosts.all[key.low].address, &s.hosts.all[key.high].address
	return *low == e.from && *high == e.to || *low == e.to && *high == e.from
}

// addKnown enters a pair that the table lacks.
func (s *Store) addKnown(key pairKey, hash index.Hash) (id uint32) {
	id = takeID(&s.known.all, &s.known.free)
	s.known.all[id].key = key
	s.known.ids.Add(hash, id)
	s.hosts.all[key.low].references++
	s.hosts.all[key.high].references++
	return id
}

// dropKnown forgets a pair, and those of its hosts that have no other.
func (s *Store) dropKnown(id uint32) {
	key := s.known.all[id].key
	s.known.ids.Remove(s.endsOfKey(key).pairHash, id)
	s.known.all[id] = knownPair{}
	s.known.free = append(s.known.free, id)
	s.hosts.release(key.low)
	s.hosts.release(key.high)
}

// remembered counts the known pairs that are not in the window.
func (s *Store) remembered() int { return s.known.ids.Len() - s.livePairs() }

func (s *Store) livePairs() int { return len(s.pairs) - len(s.free) }
