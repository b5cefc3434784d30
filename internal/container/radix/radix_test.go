package radix

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortAgreesWithComparisons(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		// A sparse mask gives many ties, and digits that all keys share.
		mask := random.Uint64() & random.Uint64() & (1<<random.IntN(65) - 1)
		keys := make([]uint64, random.IntN(4*fewest))
		var got []int32
		for _, id := range random.Perm(len(keys)) {
			keys[id], got = random.Uint64()&mask, append(got, int32(id))
		}
		compare := func(a, b int32) int { return cmp.Or(cmp.Compare(keys[a], keys[b]), cmp.Compare(a, b)) }
		want := slices.SortedFunc(slices.Values(got), compare)
		if Sort(got, func(id int32) uint32 { return uint32(keys[id] >> 32) }, compare); !slices.Equal(got, want) {
			t.Fatalf("mask %x: got %v, want %v", mask, got, want)
		}
	}
}
