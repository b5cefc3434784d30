package graphstore

import (
	"errors"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/container/index"
)

const formatVersion = 2

// MarshalBinary saves the store with its ids, so that a loaded copy gives the same graphs in the same order.
func (s *Store) MarshalBinary() ([]byte, error) {
	w := codec.Writer{Data: make([]byte, 0, 56*len(s.hosts.all)+56*len(s.pairs)+18*s.remembered()+64)}
	w.Uint(formatVersion)
	w.Int(int64(s.options.Window))
	w.Int(int64(s.options.Step))
	w.Uint(uint64(s.tick))
	w.Float32(s.history.scale)
	w.Float32(s.history.learnt)
	w.Float32(s.history.newcomers.degree[0])
	w.Float32(s.history.newcomers.degree[1])
	w.Float32(s.history.newcomers.count)
	w.Uint(uint64(s.history.afterSweep))

	w.Len(len(s.hosts.all))
	for i := range s.hosts.all {
		writeHost(&w, &s.hosts.all[i])
	}
	writeIDs(&w, s.hosts.free)
	w.Len(s.remembered())
	for i := range s.known.all {
		if pair := &s.known.all[i]; pair.isRemembered() {
			writeMemory(&w, pair.key, pair.memory)
		}
	}
	w.Len(len(s.pairs))
	for i := range s.pairs {
		writePair(&w, &s.pairs[i])
	}
	writeIDs(&w, s.free)
	for _, step := range s.ring {
		w.Len(len(step))
		for _, seen := range step {
			w.Uint(uint64(seen.pair))
			w.Uint(uint64(seen.count()<<1 | seen.opener()))
		}
	}
	var attributes codec.Writer
	s.writeAttributes(&attributes)
	w.Bytes(attributes.Data)
	return w.Data, nil
}

// UnmarshalBinary loads a new store. If it was saved with another window or step, the saved window
// is learnt, pairs keep their history, and hosts' degrees start from the old window's.
func (s *Store) UnmarshalBinary(data []byte) error {
	if len(s.hosts.all) > 0 {
		return errors.New("graphstore: load into a new store")
	}
	r := codec.NewReader(data)
	version := r.Version(formatVersion)
	options := s.options
	options.Window = time.Duration(r.Int())
	options.Step = time.Duration(r.Int())
	if !r.Require(options.Check() == nil) {
		return r.Close()
	}
	saved := New(options)
	saved.read(r)
	if version >= 2 {
		attributes := codec.NewReader(r.Bytes())
		attributes.Sections(saved.readAttribute)
		r.Fail(attributes.Close())
	}
	if err := r.Close(); err != nil {
		return err
	}
	if options != s.options {
		for range saved.steps {
			saved.Slide()
		}
		saved.rescale()
		saved.history.learnt *= float32(options.Step) / float32(s.options.Step)
		saved.options, saved.steps, saved.tick = s.options, s.steps, 0
		saved.ring, saved.departed = s.ring, s.departed
	}
	*s = *saved
	return nil
}

func (s *Store) read(r *codec.Reader) {
	h := &s.history
	s.tick = uint32(r.Uint())
	h.scale = r.Float32()
	h.learnt = r.Float32()
	h.newcomers.degree[0] = r.Float32()
	h.newcomers.degree[1] = r.Float32()
	h.newcomers.count = r.Float32()
	h.afterSweep = int(r.Uint())

	s.hosts.all = make([]host, r.Len())
	s.hosts.ids = index.New(len(s.hosts.all))
	for i := range s.hosts.all {
		s.hosts.all[i] = readHost(r)
	}
	s.hosts.free = readIDs(r, len(s.hosts.all))
	s.readPairs(r)
	for i := range s.ring {
		s.readStep(r, &s.ring[i])
	}
	s.indexHosts(r)

	sighted := 0
	for i := range s.pairs {
		r.Require(s.pairs[i].sightings > 0 || s.pairs[i].key == pairKey{})
		sighted += int(min(s.pairs[i].sightings, 1))
	}
	r.Require(sighted == s.livePairs())
	// An id that is free twice, or in use, would later be given to two owners.
	r.Require(areFree(s.free, func(id uint32) bool { return s.pairs[id].key == pairKey{} }))
	r.Require(areFree(s.hosts.free, func(id uint32) bool { return s.hosts.all[id].references == 0 }))
}

func (s *Store) readPairs(r *codec.Reader) {
	remembered := r.Len()
	s.known = pairTable{ids: index.New(remembered), all: make([]knownPair, 0, remembered)}
	for range remembered {
		key, m := readMemory(r)
		id, valid := s.restoreKnown(key)
		if !r.Require(valid) {
			return
		}
		s.known.all[id].memory = m
	}
	s.pairs = make([]livePair, r.Len())
	for i := range s.pairs {
		if isLive := r.Bool(); !isLive {
			continue
		}
		pair := readPair(r)
		id, valid := s.restoreKnown(pair.key)
		if !r.Require(valid) {
			return
		}
		pair.known, s.known.all[id].live = id, uint32(i)+1
		s.pairs[i] = pair
		s.occupied.set(uint32(i))
		s.hosts.all[pair.key.low].degree++
		s.hosts.all[pair.key.high].degree++
	}
	s.free = readIDs(r, len(s.pairs))
}

// restoreKnown enters a saved pair, unless its hosts do not exist or it was saved twice.
func (s *Store) restoreKnown(key pairKey) (id uint32, valid bool) {
	if !s.hasHosts(key) {
		return 0, false
	}
	e := s.endsOfKey(key)
	if _, repeated := s.findKnown(&e); repeated {
		return 0, false
	}
	return s.addKnown(key, e.pairHash), true
}

func (s *Store) hasHosts(key pairKey) bool {
	return key.low < key.high && int(key.high) < len(s.hosts.all)
}

func (s *Store) indexHosts(r *codec.Reader) {
	for id := range s.hosts.all {
		h := &s.hosts.all[id]
		if h.references == 0 {
			continue
		}
		hash := s.hosts.hash(h.address)
		if _, repeated := s.hosts.find(h.address, hash); !r.Require(!repeated) {
			return
		}
		s.hosts.ids.Add(hash, uint32(id))
		if h.habit.windows == 0 {
			s.hosts.strangers++
		}
	}
}

func areFree(ids []uint32, isUnused func(id uint32) bool) bool {
	distinct := slices.Compact(slices.Sorted(slices.Values(ids)))
	return len(distinct) == len(ids) && !slices.ContainsFunc(ids, func(id uint32) bool { return !isUnused(id) })
}

func (s *Store) readStep(r *codec.Reader, step *[]sighting) {
	*step = make([]sighting, r.Len())
	for at := range *step {
		id := r.Uint()
		flows := uint32(r.Uint())
		if !r.Require(id < uint64(len(s.pairs))) {
			return
		}
		seen, pair := sighting{pair: uint32(id), flows: flows>>1 | flows<<31}, &s.pairs[id]
		r.Require(pair.key != pairKey{})
		(*step)[at] = seen
		pair.sightings++
		pair.flows[seen.opener()] += seen.count()
		if step == s.newestStep() {
			pair.newest = uint32(at)
		}
	}
}
