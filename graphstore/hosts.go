package graphstore

import (
	"github.com/flowprism/flowprism/internal/container/index"
	"github.com/flowprism/flowprism/window"
)

// hostTable gives each host a dense id for as long as a live or remembered pair refers to it.
type hostTable struct {
	ids  index.Table
	all  []host
	free []uint32
	// strangers counts the hosts of which history has learnt nothing.
	strangers int
}

type host struct {
	address window.Address
	// references counts live and remembered pairs, and degree the live ones alone.
	references, degree uint32
	habit              habit
}

func (t *hostTable) hash(address window.Address) index.Hash {
	return t.ids.Hash(address[0], address[1])
}

func (t *hostTable) find(address window.Address) (id uint32, known bool) {
	return t.ids.Find(t.hash(address), func(id uint32) bool { return t.all[id].address == address })
}

func (t *hostTable) add(address window.Address) uint32 {
	id := takeID(&t.all, &t.free)
	t.all[id].address = address
	t.ids.Add(t.hash(address), id)
	t.strangers++
	return id
}

func (t *hostTable) release(key pairKey) {
	for _, id := range [2]uint32{key.low, key.high} {
		h := &t.all[id]
		if h.references--; h.references == 0 {
			if h.habit.windows == 0 {
				t.strangers--
			}
			t.ids.Remove(t.hash(h.address), id)
			*h = host{}
			t.free = append(t.free, id)
		}
	}
}

// key returns the pair of two known hosts.
func (t *hostTable) key(a, b window.Address) (key pairKey, known bool) {
	first, hasFirst := t.find(a)
	second, hasSecond := t.find(b)
	return keyOf(first, second), hasFirst && hasSecond
}

func keyOf(a, b uint32) pairKey { return pairKey{min(a, b), max(a, b)} }

// takeID returns the position of an unused item, recycling one if it can.
func takeID[T any](items *[]T, free *[]uint32) uint32 {
	if last := len(*free) - 1; last >= 0 {
		id := (*free)[last]
		*free = (*free)[:last]
		return id
	}
	var zero T
	*items = append(*items, zero)
	return uint32(len(*items) - 1)
}
