package graphstore

import (
	"slices"

	"github.com/flowprism/flowprism/internal/container/index"
)

// memoryTable holds the remembered pairs. Their order follows from what was done to the table, and from nothing else,
// so that an unchanged store saves the same bytes.
type memoryTable struct {
	all []rememberedPair
	ids index.Table
}

type rememberedPair struct {
	key    pairKey
	memory memory
}

func newMemoryTable(room int) memoryTable {
	return memoryTable{all: make([]rememberedPair, 0, room), ids: index.New(room)}
}

func (t *memoryTable) len() int { return len(t.all) }

func (t *memoryTable) hash(key pairKey) index.Hash {
	return t.ids.Hash(uint64(key.low), uint64(key.high))
}

func (t *memoryTable) find(key pairKey) (id uint32, found bool) {
	return t.ids.Find(t.hash(key), func(id uint32) bool { return t.all[id].key == key })
}

// put adds a pair that the table lacks.
func (t *memoryTable) put(key pairKey, m memory) {
	t.ids.Add(t.hash(key), uint32(len(t.all)))
	t.all = append(t.all, rememberedPair{key, m})
}

// take removes a pair, and moves the last one into its place.
func (t *memoryTable) take(id uint32) memory {
	taken, last := t.all[id], uint32(len(t.all)-1)
	t.ids.Remove(t.hash(taken.key), id)
	if id != last {
		t.all[id] = t.all[last]
		t.ids.Remove(t.hash(t.all[id].key), last)
		t.ids.Add(t.hash(t.all[id].key), id)
	}
	t.all = t.all[:last]
	return taken.memory
}

// sweep removes the pairs that drop picks.
func (t *memoryTable) sweep(drop func(rememberedPair) bool) {
	before := len(t.all)
	t.all = slices.DeleteFunc(t.all, drop)
	if len(t.all) == before {
		return
	}
	t.ids.Clear()
	for id := range t.all {
		t.ids.Add(t.hash(t.all[id].key), uint32(id))
	}
}
