package eigen

import (
	"sync"
	"sync/atomic"
)

// sharedWork is the number of row operations from which a job repays the waking of another thread.
const sharedWork = 100_000

// team is a number of threads.
type team int

// each calls do for the parts 0 to parts−1 of a job of so many row operations. Callers cut their jobs into parts
// without regard to the team, and add partial sums in order, so that its size never changes a result.
func (t team) each(parts, work int, do func(part int)) {
	if t == 1 || parts == 1 || work < sharedWork {
		for part := range parts {
			do(part)
		}
		return
	}
	var next atomic.Int64
	var unfinished sync.WaitGroup
	unfinished.Add(parts)
	serve := func() {
		for part := int(next.Add(1)) - 1; part < parts; part = int(next.Add(1)) - 1 {
			do(part)
			unfinished.Done()
		}
	}
	for range min(int(t), parts) - 1 {
		go serve()
	}
	serve()
	unfinished.Wait()
}
