package ingest

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

const (
	// runLength is how many flows are sorted in memory at once.
	runLength = 1 << 18
	// runBatch is how many flows of each run are in memory while the runs are merged.
	runBatch = 64
)

// sorter is a stable merge sort by start. Each full run goes to a temporary file.
type sorter struct {
	runLength int
	flows     []Flow
	file      *os.File
	runs      runs
	err       error
}

func (s *sorter) add(flows []Flow) {
	s.flows = append(s.flows, flows...)
	if len(s.flows) >= s.runLength {
		s.fail(s.spill(sortedByStart(s.flows)))
		s.flows = s.flows[:0]
	}
}

func (s *sorter) fail(err error) {
	if err != nil && s.err == nil {
		const remedy = "set TMPDIR to a folder with room for about 100 bytes a flow"
		s.err = fmt.Errorf("put the flows in order: %w; %s", err, remedy)
	}
}

// sortedByStart sorts pointers, as a flow is too large to move often.
func sortedByStart(flows []Flow) []*Flow {
	type key struct {
		start int64
		at    int
	}
	keys := make([]key, len(flows))
	for at := range flows {
		keys[at] = key{startOf(&flows[at]), at}
	}
	slices.SortFunc(keys, func(a, b key) int { return cmp.Or(cmp.Compare(a.start, b.start), a.at-b.at) })
	sorted := make([]*Flow, len(flows))
	for to, k := range keys {
		sorted[to] = &flows[k.at]
	}
	return sorted
}

func (s *sorter) spill(flows []*Flow) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "flowprism-sort-"); err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // where this works, even a crash leaves nothing behind
	}
	from, err := s.file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	buffer := bufio.NewWriterSize(s.file, 1<<16)
	encoder := gob.NewEncoder(buffer)
	for batch := range slices.Chunk(flows, runBatch) {
		if err := encoder.Encode(batch); err != nil {
			return err
		}
	}
	if err := buffer.Flush(); err != nil {
		return err
	}
	to, err := s.file.Seek(0, io.SeekCurrent)
	s.runs = append(s.runs, &run{rank: len(s.runs), rest: gob.NewDecoder(io.NewSectionReader(s.file, from, to-from))})
	return err
}

// finish ends the input. The last run stays in memory.
func (s *sorter) finish() {
	for _, r := range s.runs {
		s.fail(r.refill())
	}
	s.runs = append(s.runs, &run{rank: len(s.runs), flows: sortedByStart(s.flows)})
	s.runs = slices.DeleteFunc(s.runs, func(r *run) bool { return len(r.flows) == 0 })
	heap.Init(&s.runs)
}

// read returns 0 at the end.
func (s *sorter) read(flows []Flow) (n int, err error) {
	for ; n < len(flows) && len(s.runs) > 0 && s.err == nil; n++ {
		r := s.runs[0]
		flows[n], r.flows = *r.flows[0], r.flows[1:]
		s.fail(r.refill())
		if len(r.flows) == 0 {
			heap.Pop(&s.runs)
		} else {
			heap.Fix(&s.runs, 0)
		}
	}
	return n, s.err
}

func (s *sorter) close() {
	if s.file != nil {
		_ = s.file.Close() // its contents are of no more use
		_ = os.Remove(s.file.Name())
	}
}

// run is the rest of some sorted flows.
type run struct {
	rank  int
	flows []*Flow
	rest  *gob.Decoder // nil for a run in memory
}

func (r *run) refill() error {
	if len(r.flows) > 0 || r.rest == nil {
		return nil
	}
	r.flows = nil // gob would leave old values in the fields that are zero
	if err := r.rest.Decode(&r.flows); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// runs is a heap, with the run whose flow is next on top.
type runs []*run

func (h runs) Len() int      { return len(h) }
func (h runs) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h runs) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(startOf(h[i].flows[0]), startOf(h[j].flows[0])), h[i].rank-h[j].rank) < 0
}
func (h *runs) Push(r any) { *h = append(*h, r.(*run)) }
func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
