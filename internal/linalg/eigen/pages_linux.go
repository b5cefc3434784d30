package eigen

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/flowprism/flowprism/internal/linalg/eigen/kernel"
)

// preferHugePages spares a large panel, whose rows are read in random order, most misses of the address cache.
func preferHugePages(p kernel.Panel) {
	const least = 8 << 20
	if size := len(p) * int(unsafe.Sizeof(p[0])); size >= least {
		start := unsafe.Pointer(&p[0])
		toPage := -uintptr(start) % uintptr(os.Getpagesize())
		// A refusal costs only speed.
		_ = unix.Madvise(unsafe.Slice((*byte)(start), size)[toPage:], unix.MADV_HUGEPAGE)
	}
}
