// Package hugepage allocates large arrays that are read in random order. With ordinary pages, most such reads
// also miss the processor's cache of addresses, which in a virtual machine costs more than the read itself.
package hugepage

import "unsafe"

// least is the size from which an array is worth huge pages.
const least = 2 << 20

// Make is make([]T, length, room), with a request for huge pages where that is large.
func Make[T any](length, room int) []T {
	items := make([]T, length, room)
	var item T
	if size := room * int(unsafe.Sizeof(item)); size >= least {
		advise(unsafe.Pointer(unsafe.SliceData(items)), size)
	}
	return items
}

// Append is append for one item.
func Append[T any](items []T, item T) []T {
	if len(items) == cap(items) {
		larger := Make[T](len(items), len(items)+len(items)/4+16)
		copy(larger, items)
		items = larger
	}
	return append(items, item)
}
