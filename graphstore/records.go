package graphstore

import "github.com/flowprism/flowprism/internal/codec"

func writeHost(w *codec.Writer, h *host) {
	w.Uint(h.address[0])
	w.Uint(h.address[1])
	w.Uint(uint64(h.habit.lastTick))
	for _, value := range h.habit.values() {
		w.Float32(*value)
	}
}

func readHost(r *codec.Reader) (h host) {
	h.address[0] = r.Uint()
	h.address[1] = r.Uint()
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

func readPair(r *codec.Reader) (pair livePair) {
	pair.key, pair.memory = readMemory(r)
	pair.held = uint16(r.Uint())
	pair.port = uint16(r.Uint())
	pair.protocol = uint8(r.Uint())
	pair.explained = r.Bool()
	return pair
}

func writeMemory(w *codec.Writer, key pairKey, m memory) {
	writeKey(w, key)
	w.Float32(m.steps)
	w.Float32(m.peak)
	w.Float32(m.total)
}

func readMemory(r *codec.Reader) (key pairKey, m memory) {
	key = readKey(r)
	m.steps = r.Float32()
	m.peak = r.Float32()
	m.total = r.Float32()
	return key, m
}

func writeKey(w *codec.Writer, key pairKey) {
	w.Uint(uint64(key.low))
	w.Uint(uint64(key.high))
}

func readKey(r *codec.Reader) (key pairKey) {
	key.low = uint32(r.Uint())
	key.high = uint32(r.Uint())
	return key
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
