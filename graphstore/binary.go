package graphstore

import (
	"errors"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/container/index"
	"github.com/flowprism/flowprism/window"
)

const formatVersion = 2

// MarshalBinary saves the store with its ids, so that a loaded copy gives the same graphs in the same order.
func (s *Store) MarshalBinary() ([]byte, error) {
	w := codec.Writer{Data: make([]byte, 0, 56*len(s.hosts.all)+56*len(s.pairs)+18*s.history.pairs.len()+64)}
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
	w.Len(s.history.pairs.len())
	for _, p := range s.history.pairs.all {
		writeMemory(&w, p.key, p.memory)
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
	options.Window, options.Step = time.Duration(r.Int()), time.Duration(r.Int())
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
		saved.options, saved.steps, saved.ring, saved.tick = s.options, s.steps, s.ring, 0
	}
	*s = *saved
	return nil
}

func (s *Store) read(r *codec.Reader) {
	s.tick = uint32(r.Uint())
	s.history.scale, s.history.learnt = r.Float32(), r.Float32()
	s.history.newcomers.degree, s.history.newcomers.count = [2]float32{r.Float32(), r.Float32()}, r.Float32()
	s.history.afterSweep = int(r.Uint())

	s.hosts.all = make([]host, r.Len())
	for i := range s.hosts.all {
		s.hosts.all[i] = readHost(r)
	}
	s.hosts.free = readIDs(r, len(s.hosts.all))
	refer := func(key pairKey, degree uint32) {
		if r.Require(key.low < key.high && int(key.high) < len(s.hosts.all)) {
			for _, id := range [2]uint32{key.low, key.high} {
				s.hosts.all[id].references++
				s.hosts.all[id].degree += degree
			}
		}
	}
	remembered := r.Len()
	s.history.pairs = newMemoryTable(remembered)
	for range remembered {
		key, m := readMemory(r)
		_, repeated := s.history.pairs.find(key)
		if r.Require(!repeated) {
			s.history.pairs.put(key, m)
		}
		refer(key, 0)
	}
	s.pairs = make([]livePair, r.Len())
	for i := range s.pairs {
		if r.Bool() {
			s.pairs[i] = readPair(r)
			_, repeated := s.findLive(s.pairs[i].key)
			if r.Require(!repeated) {
				s.live.Add(s.hash(s.pairs[i].key), uint32(i))
			}
			refer(s.pairs[i].key, 1)
		}
	}
	s.free = readIDs(r, len(s.pairs))
	for i := range s.ring {
		s.readStep(r, &s.ring[i])
	}

	s.hosts.ids = index.New(len(s.hosts.all))
	for id := range s.hosts.all {
		if h := &s.hosts.all[id]; h.references > 0 {
			_, repeated := s.hosts.find(h.address)
			if r.Require(!repeated) {
				s.hosts.ids.Add(s.hosts.hash(h.address), uint32(id))
			}
			if h.habit.windows == 0 {
				s.hosts.strangers++
			}
		}
	}
	sighted := 0
	for i := range s.pairs {
		sighted += int(min(s.pairs[i].sightings, 1))
	}
	r.Require(sighted == s.live.Len())
	// An id that is free twice, or in use, would later be given to two owners.
	r.Require(areFree(s.free, func(id uint32) bool { return s.pairs[id].key == pairKey{} }))
	r.Require(areFree(s.hosts.free, func(id uint32) bool { return s.hosts.all[id].references == 0 }))
}

func areFree(ids []uint32, isUnused func(id uint32) bool) bool {
	distinct := slices.Compact(slices.Sorted(slices.Values(ids)))
	return len(distinct) == len(ids) && !slices.ContainsFunc(ids, func(id uint32) bool { return !isUnused(id) })
}

func (s *Store) readStep(r *codec.Reader, step *[]sighting) {
	*step = make([]sighting, r.Len())
	for at := range *step {
		id, flows := r.Uint(), uint32(r.Uint())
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

func writeHost(w *codec.Writer, h *host) {
	w.Uint(h.address[0])
	w.Uint(h.address[1])
	w.Uint(uint64(h.habit.lastTick))
	for _, value := range h.habit.values() {
		w.Float32(*value)
	}
}

func readHost(r *codec.Reader) (h host) {
	h.address = window.Address{r.Uint(), r.Uint()}
	h.habit.lastTick = uint32(r.Uint())
	for _, value := range h.habit.values() {
		*value = r.Float32()
	}
	h.habit.record = h.habit.peak // unless a section says more
	return h
}

func (h *habit) values() [7]*float32 {
	return [7]*float32{&h.degree[0], &h.degree[1], &h.windows, &h.recent[0], &h.recent[1], &h.peak[0], &h.peak[1]}
}

func writePair(w *codec.Writer, pair *livePair) {
	w.Bool(pair.sightings > 0)
	if pair.sightings == 0 {
		return
	}
	writeMemory(w, pair.key, pair.memory)
	w.Uint(uint64(pair.held))
	w.Uint(uint64(pair.port))
	w.Uint(uint64(pair.protocol))
	w.Bool(pair.explained)
}

func readPair(r *codec.Reader) livePair {
	key, m := readMemory(r)
	return livePair{key: key, memory: m, held: uint16(r.Uint()), port: uint16(r.Uint()), protocol: uint8(r.Uint()), explained: r.Bool()}
}

func writeMemory(w *codec.Writer, key pairKey, m memory) {
	w.Uint(uint64(key.low))
	w.Uint(uint64(key.high))
	w.Float32(m.steps)
	w.Float32(m.peak)
	w.Float32(m.total)
}

func readMemory(r *codec.Reader) (pairKey, memory) {
	return pairKey{uint32(r.Uint()), uint32(r.Uint())}, memory{r.Float32(), r.Float32(), r.Float32()}
}

func writeIDs(w *codec.Writer, ids []uint32) {
	w.Len(len(ids))
	for _, id := range ids {
		w.Uint(uint64(id))
	}
}

func readIDs(r *codec.Reader, limit int) []uint32 {
	ids := make([]uint32, r.Len())
	for i := range ids {
		ids[i] = uint32(r.Uint())
		if !r.Require(int(ids[i]) < limit) {
			return nil
		}
	}
	return ids
}
