package hugepage

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

func advise(start unsafe.Pointer, size int) {
	toPage := -uintptr(start) % uintptr(os.Getpagesize())
	// A refusal costs only speed.
	_ = unix.Madvise(unsafe.Slice((*byte)(start), size)[toPage:], unix.MADV_HUGEPAGE)
}
