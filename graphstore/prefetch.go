package graphstore

const (
	// batchSize is how many pairs are fetched together.
	batchSize = 64
	// cachedPairs is about as many as fit into the processor's caches.
	cachedPairs = 1 << 13
)

// prefetch reads what adding these contacts will. In a large store nearly all the time goes into waiting for memory,
// and a loop without branches lets the processor wait for many reads at once. No result depends on it.
func (s *Store) prefetch(batch []contact) {
	if s.known.ids.Len() < cachedPairs || len(s.pairs) == 0 {
		return
	}
	var sum uint32
	for i := range batch {
		sum += s.known.ids.Touch(batch[i].pairHash)
	}
	var likely [batchSize]uint32
	known := likely[:0]
	for i := range batch {
		if id, found := s.known.ids.Guess(batch[i].pairHash); found {
			known, batch[i].guess = append(known, id), id+1
		} else {
			sum += s.hosts.ids.Touch(batch[i].fromHash) + s.hosts.ids.Touch(batch[i].toHash)
		}
	}
	for _, id := range known {
		sum += s.known.all[id].live
	}
	for _, id := range known {
		pair := &s.known.all[id]
		sum += s.hosts.all[pair.key.low].degree + s.hosts.all[pair.key.high].degree
		live := &s.pairs[max(pair.live, 1)-1]
		sum += live.known + uint32(live.traffic.Outcomes)
	}
	s.prefetched = sum
}

// prefetchSightings does the same for pairs that are about to leave the window.
func (s *Store) prefetchSightings(batch []sighting) {
	if s.known.ids.Len() < cachedPairs {
		return
	}
	var sum uint32
	for _, seen := range batch {
		sum += s.pairs[seen.pair].key.low + uint32(s.pairs[seen.pair].traffic.Outcomes)
	}
	for _, seen := range batch {
		pair := &s.pairs[seen.pair]
		low, high := &s.hosts.all[pair.key.low], &s.hosts.all[pair.key.high]
		sum += low.degree + low.habit.lastTick + high.degree + high.habit.lastTick
	}
	s.prefetched = sum
}
