// Package radix sorts many ids several times as fast as comparisons alone can.
package radix

import "slices"

// fewest is the length from which the passes over the digits pay.
const fewest = 200

// Sort orders ids by compare. The rank is a rough form of that order: an id of lower rank must compare lower.
// Only ids of equal rank are compared.
func Sort(ids []int32, rank func(id int32) uint32, compare func(a, b int32) int) {
	if len(ids) < fewest {
		slices.SortFunc(ids, compare)
		return
	}
	buffer := make([]uint64, 2*len(ids))
	items, spare := buffer[:len(ids)], buffer[len(ids):]
	var counts [4][256]int32
	for at, id := range ids {
		r := rank(id)
		items[at] = uint64(r)<<32 | uint64(uint32(id))
		for digit := range counts {
			counts[digit][uint8(r>>(8*digit))]++
		}
	}
	for digit := range counts {
		next, shift := &counts[digit], 32+8*digit
		if int(next[uint8(items[0]>>shift)]) == len(items) {
			continue
		}
		var sum int32
		for value, count := range next {
			next[value], sum = sum, sum+count
		}
		for _, item := range items {
			spare[next[uint8(item>>shift)]] = item
			next[uint8(item>>shift)]++
		}
		items, spare = spare, items
	}
	first := 0
	for at, item := range items {
		ids[at] = int32(item)
		if at+1 == len(items) || items[at+1]>>32 != item>>32 {
			if at > first {
				slices.SortFunc(ids[first:at+1], compare)
			}
			first = at + 1
		}
	}
}
