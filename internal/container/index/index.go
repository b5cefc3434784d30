// Package index finds items that live in an array by their key. Unlike a map it keeps no copy of the keys, so it takes
// about 12 bytes an item, and a look-up mostly reads one cache line of it.
package index

import (
	"math/bits"
	"math/rand/v2"

	"github.com/flowprism/flowprism/internal/container/hugepage"
)

// Table maps hashes to ids by linear probing.
type Table struct {
	// A slot is 0, or a hash followed by an id plus 1.
	slots []uint64
	count int
	// seeds are secret, so that nobody can choose addresses that collide. No result depends on them.
	seeds [2]uint64
}

// Hash is a key's hash in one table.
type Hash uint32

// New returns an empty table with room for so many ids.
func New(room int) Table {
	return Table{slots: newSlots(room + room/3 + 8), seeds: [2]uint64{rand.Uint64(), rand.Uint64()}}
}

// Hash hashes a key of two words. For a longer key, pass the hash of its first part as one of them.
func (t *Table) Hash(a, b uint64) Hash {
	high, low := bits.Mul64(a^t.seeds[0], b^t.seeds[1])
	return Hash((high ^ low) * 0x9e3779b97f4a7c15 >> 32)
}

// Len is the number of ids.
func (t *Table) Len() int { return t.count }

// Find returns the id with this hash whose item has the key.
func (t *Table) Find(hash Hash, hasKey func(id uint32) bool) (id uint32, found bool) {
	for at := t.home(hash); t.slots[at] != 0; at = t.after(at) {
		if slot := t.slots[at]; Hash(slot>>32) == hash && hasKey(uint32(slot)-1) {
			return uint32(slot) - 1, true
		}
	}
	return 0, false
}

// Guess returns the first id with this hash, which is nearly always the one that Find would.
func (t *Table) Guess(hash Hash) (id uint32, found bool) {
	for at := t.home(hash); t.slots[at] != 0; at = t.after(at) {
		if slot := t.slots[at]; Hash(slot>>32) == hash {
			return uint32(slot) - 1, true
		}
	}
	return 0, false
}

// Touch reads where a search for the hash begins, which brings that into the cache. The value means nothing,
// but the caller must keep it, or the compiler leaves the read out.
func (t *Table) Touch(hash Hash) uint32 { return uint32(t.slots[t.home(hash)]) }

// Add enters an id whose key is not in the table.
func (t *Table) Add(hash Hash, id uint32) {
	t.count++
	if 5*t.count > 4*len(t.slots) {
		old := t.slots
		t.slots = newSlots(len(old) + len(old)/3)
		for _, slot := range old {
			if slot != 0 {
				t.place(slot)
			}
		}
	}
	t.place(slotOf(hash, id))
}

// Remove takes out an id, if it is there, and closes the gap so that no search stops short at it.
func (t *Table) Remove(hash Hash, id uint32) {
	gap := t.home(hash)
	for ; t.slots[gap] != slotOf(hash, id); gap = t.after(gap) {
		if t.slots[gap] == 0 {
			return
		}
	}
	for at := t.after(gap); t.slots[at] != 0; at = t.after(at) {
		// Unsigned differences order the places as a search that wraps around would meet them.
		if home := t.home(Hash(t.slots[at] >> 32)); at-home >= at-gap {
			t.slots[gap], gap = t.slots[at], at
		}
	}
	t.slots[gap] = 0
	t.count--
}

// Renumber gives an item that is in the table another id.
func (t *Table) Renumber(hash Hash, id, newID uint32) {
	at := t.home(hash)
	for t.slots[at] != slotOf(hash, id) {
		at = t.after(at)
	}
	t.slots[at] = slotOf(hash, newID)
}

// Clear empties the table, and keeps its room.
func (t *Table) Clear() {
	clear(t.slots)
	t.count = 0
}

func newSlots(count int) []uint64 { return hugepage.Make[uint64](count, count) }

func slotOf(hash Hash, id uint32) uint64 { return uint64(hash)<<32 | uint64(id+1) }

func (t *Table) home(hash Hash) uint64 { return uint64(hash) * uint64(len(t.slots)) >> 32 }

func (t *Table) after(at uint64) uint64 {
	if at+1 == uint64(len(t.slots)) {
		return 0
	}
	return at + 1
}

func (t *Table) place(slot uint64) {
	at := t.home(Hash(slot >> 32))
	for t.slots[at] != 0 {
		at = t.after(at)
	}
	t.slots[at] = slot
}
