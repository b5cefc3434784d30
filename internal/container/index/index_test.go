package index

import (
	"math/rand/v2"
	"testing"
)

func TestTableAgreesWithAMap(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		// Few hashes, some at the very end of the table, make long runs that wrap around.
		hashes := make([]Hash, 1+random.IntN(200))
		for at := range hashes {
			hashes[at] = ^Hash(random.Uint32() >> random.IntN(6))
		}
		table, held, ids := New(0), map[uint32]bool{}, 1+random.Uint32N(300)
		for range 2000 {
			id := random.Uint32N(ids)
			hash := hashes[int(id)%len(hashes)]
			got, found := table.Find(hash, func(other uint32) bool { return other == id })
			if found != held[id] || found && got != id || table.Len() != len(held) {
				t.Fatalf("seed %d: id %d gave %d, %v among %d; want %v among %d", seed, id, got, found, table.Len(), held[id], len(held))
			}
			switch step := random.IntN(1000); {
			case step == 0:
				table.Clear()
				clear(held)
			case step < 400:
				table.Remove(hash, id)
				delete(held, id)
			case !found:
				table.Add(hash, id)
				held[id] = true
			}
		}
	}
}
