package window

import "math/rand/v2"

// linkIndex finds links by their ends and service. It holds only their positions, in a table with linear probing,
// which takes a tenth of the memory of a map keyed by those.
type linkIndex struct {
	slots []uint32 // a position plus one, or zero; the length is a power of two
	// seed is random, so that no sender can choose addresses that collide.
	seed uint64
}

func sameKey(a, b *Link) bool {
	return a.Client == b.Client && a.Server == b.Server && a.service() == b.service()
}

// slot returns the slot that points to the link's equal in links, or else the empty one that should.
func (x *linkIndex) slot(links []Link, link *Link) *uint32 {
	client := mix(mix(link.Client[0]^x.seed) + link.Client[1])
	server := mix(mix(link.Server[0]+x.seed) ^ link.Server[1])
	mask := uint64(len(x.slots) - 1)
	for at := mix(client + 3*server + link.service()); ; at++ {
		if slot := &x.slots[at&mask]; *slot == 0 || sameKey(&links[*slot-1], link) {
			return slot
		}
	}
}

func (x *linkIndex) isFull(links []Link) bool { return 2*len(links) >= len(x.slots) }

// rebuild indexes links afresh, with room for one more at least.
func (x *linkIndex) rebuild(links []Link) {
	if x.isFull(links) {
		x.slots, x.seed = make([]uint32, max(2*len(x.slots), 16)), rand.Uint64()
	} else {
		clear(x.slots)
	}
	for i := range links {
		*x.slot(links, &links[i]) = uint32(i + 1)
	}
}
