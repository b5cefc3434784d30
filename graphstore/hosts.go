package graphstore

import (
	"github.com/flowprism/flowprism/internal/container/hugepage"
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

func (t *hostTable) find(address window.Address, hash index.Hash) (id uint32, known bool) {
	return t.ids.Find(hash, func(id uint32) bool { return t.all[id].address == address })
}

func (t *hostTable) add(address window.Address, hash index.Hash) uint32 {
	id := takeID(&t.all, &t.free)
	t.all[id].address = address
	t.ids.Add(hash, id)
	t.strangers++
	return id
}

// release takes one pair from a host, and forgets the host if that was its last.
func (t *hostTable) release(id uint32) {
	h := &t.all[id]
	h.references--
	if h.references > 0 {
		return
	}
	if h.habit.windows == 0 {
		t.strangers--
	}
	t.ids.Remove(t.hash(h.address), id)
	*h = host{}
	t.free = append(t.free, id)
}

// takeID returns the position of an unused item, recycling one if it can.
func takeID[T any](items *[]T, free *[]uint32) uint32 {
	if last := len(*free) - 1; last >= 0 {
		id := (*free)[last]
		*free = (*free)[:last]
		return id
	}
	var zero T
	*items = hugepage.Append(*items, zero)
	return uint32(len(*items) - 1)
}
