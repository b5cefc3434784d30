package eigen

import (
	"math"
	"math/bits"
	"slices"
)

// twins are the classes of equal rows of an operator. Traffic is full of them: all clients that talk to the same
// servers. The difference of two twins is an eigenvector for 0, and every other eigenvector is constant on each class.
// So one row for each class will do, with row and column scaled by the root of its size.
type twins struct {
	// first is the lowest row in each row's class.
	first []int32
	// size is that of the class for its first row, and 0 for the others.
	size    []int32
	classes int
}

// findTwins leaves every row in a class of its own unless merging would save a good part of them.
func findTwins(op Operator) twins {
	n := op.Sparse.Size()
	t := twins{first: make([]int32, n), size: make([]int32, n)}
	// A slot holds the upper half of a row's hash, then the row plus 1.
	slots := make([]uint64, 2<<bits.Len(uint(n)))
	mask, scratch := uint64(len(slots)-1), make([]float64, n)
	for i := range n {
		hash, first := hashRow(op, i), i
		for at := hash & mask; ; at = (at + 1) & mask {
			if slots[at] == 0 {
				slots[at] = hash>>32<<32 | uint64(i+1)
				t.classes++
				break
			}
			if other := int(uint32(slots[at])) - 1; slots[at]>>32 == hash>>32 && equalRows(op, i, other, scratch) {
				first = other
				break
			}
		}
		t.first[i] = int32(first)
		t.size[first]++
	}
	if t.classes > n-n/8 {
		for i := range n {
			t.first[i], t.size[i] = int32(i), 1
		}
		t.classes = n
	}
	return t
}

// hashRow does not depend on the order of the row's elements.
func hashRow(op Operator, i int) (hash uint64) {
	mix := func(place uint64, value float64) uint64 {
		high, low := bits.Mul64(place*0x9e3779b97f4a7c15^0xa0761d6478bd642f, math.Float64bits(value)^0xe7037ed1a0b428db)
		return high ^ low
	}
	cols, values := op.Sparse.Row(i)
	for at, j := range cols {
		hash += mix(uint64(j), values[at])
	}
	for at, term := range op.Terms {
		hash += mix(^uint64(at), term.Vector[i])
	}
	return hash
}

// equalRows needs a scratch of zeros, and leaves it so.
func equalRows(op Operator, a, b int, scratch []float64) bool {
	equal := !slices.ContainsFunc(op.Terms, func(term Term) bool { return term.Vector[a] != term.Vector[b] })
	colsA, valuesA := op.Sparse.Row(a)
	colsB, valuesB := op.Sparse.Row(b)
	for at, j := range colsA {
		scratch[j] += valuesA[at]
	}
	for at, j := range colsB {
		scratch[j] -= valuesB[at]
	}
	for _, cols := range [2][]int32{colsA, colsB} {
		for _, j := range cols {
			equal, scratch[j] = equal && scratch[j] == 0, 0
		}
	}
	return equal
}

// differences returns up to count of the eigenpairs for 0 that merging hides. Each sets one row against the earlier
// rows of its class (Helmert's basis).
func (t twins) differences(count int) (pairs Pairs) {
	for i, first := range t.first {
		if len(pairs.Values) >= count {
			break
		}
		if int(first) == i {
			continue
		}
		var earlier []int
		for j := int(first); j < i; j++ {
			if t.first[j] == first {
				earlier = append(earlier, j)
			}
		}
		vector, m := make([]float64, len(t.first)), float64(len(earlier))
		for _, j := range earlier {
			vector[j] = 1 / math.Sqrt(m*(m+1))
		}
		vector[i] = -math.Sqrt(m / (m + 1))
		pairs.Values, pairs.Vectors = append(pairs.Values, 0), append(pairs.Vectors, vector)
	}
	return pairs
}
