package ingest

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"sync/atomic"
)

// Reader gives the flows of one or more files, merged by their start. Within a file they keep their order.
// Only Progress may be called while another method runs.
type Reader struct {
	catalog *catalog
	// waiting files are not open yet, so that a folder of thousands costs only those that overlap in time.
	// Both lists are in order of turn.
	waiting, active []*file
	started         bool
	// sorted has all the flows under Options.Sort.
	sorted *sorter

	stats Stats
	err   error
	done  atomic.Int64
	total int64
}

// Open reads files, folders with everything under them, and glob patterns. "-" is standard input.
// Compression, text encoding and format are detected.
func Open(paths []string, options Options) (*Reader, error) {
	files, err := listFiles(paths)
	if err != nil {
		return nil, err
	}
	return newReader(files, options)
}

// NewReader is Open for one stream, which it does not close. The name appears in messages.
func NewReader(name string, in io.Reader, options Options) (*Reader, error) {
	return newReader([]*file{{path: name, given: in, named: true}}, options)
}

func newReader(files []*file, options Options) (*Reader, error) {
	c, err := newCatalog(options)
	if err != nil {
		return nil, err
	}
	r := &Reader{catalog: c, waiting: files}
	for i, f := range files {
		f.rank, r.total = i, r.total+f.size
	}
	if slices.ContainsFunc(files, func(f *file) bool { return !f.regular }) {
		r.total = 0
	}
	return r, nil
}

// Read fills the start of flows, and returns how many. It gives either flows or an error. The error is io.EOF
// at the end, unless there was not one flow: then it says why.
func (r *Reader) Read(flows []Flow) (n int, err error) {
	if !r.started {
		r.start()
	}
	if r.sorted == nil {
		n = r.merge(flows)
	} else if n, err = r.sorted.read(flows); err != nil {
		return 0, err
	}
	if n > 0 {
		return n, nil
	}
	return 0, r.err
}

func (r *Reader) start() {
	r.started = true
	if len(r.waiting) > 1 {
		quiet := r.catalog.forPreview()
		for _, f := range r.waiting {
			if f.regular {
				head := f.preview(quiet)
				if head.takeTurn() {
					f.turn = head.turn
				}
				head.close()
			}
		}
		slices.SortFunc(r.waiting, byTurn)
	}
	if r.catalog.options.Sort {
		r.sorted = &sorter{runLength: runLength}
		batch := make([]Flow, fileBatch)
		for r.err == nil && r.sorted.err == nil {
			r.sorted.add(batch[:r.merge(batch)])
		}
		r.sorted.finish()
	}
}

func byTurn(a, b *file) int { return cmp.Or(cmp.Compare(a.turn, b.turn), cmp.Compare(a.rank, b.rank)) }

func (r *Reader) merge(flows []Flow) (n int) {
	for n < len(flows) && r.err == nil {
		switch {
		case len(r.waiting) > 0 && (len(r.active) == 0 || byTurn(r.waiting[0], r.active[0]) < 0):
			f := r.waiting[0]
			r.waiting, r.active = r.waiting[1:], slices.Insert(r.active, 0, f)
			f.open(r.catalog, &r.done)
			r.requeue()
		case len(r.active) == 0:
			r.err = cmp.Or(r.stats.Err(), io.EOF)
		case len(r.active)+len(r.waiting) > 1:
			f := r.active[0]
			flows[n], f.pending, n = f.pending[0], f.pending[1:], n+1
			r.requeue()
		default:
			f := r.active[0]
			if len(f.pending) == 0 && n > 0 && !f.regular {
				return n // a pipe may keep us waiting
			}
			if f.decode(1); len(f.pending) == 0 {
				r.retire()
			}
			taken := copy(flows[n:], f.pending)
			f.pending, n = f.pending[taken:], n+taken
		}
	}
	return n
}

// requeue moves the first active file to its next turn.
func (r *Reader) requeue() {
	f := r.active[0]
	if len(r.active)+len(r.waiting) == 1 {
		return
	}
	if !f.takeTurn() {
		r.retire()
		return
	}
	place, _ := slices.BinarySearchFunc(r.active[1:], f, byTurn)
	copy(r.active, r.active[1:place+1])
	r.active[place] = f
}

func (r *Reader) retire() {
	f := r.active[0]
	r.active, r.err = r.active[1:], f.failure()
	r.stats.Add(f.stream.takeStats())
	f.close()
	f.stream = nil
}

// Stats counts the records that have been decoded, which may be a few hundred more than Read has given.
func (r *Reader) Stats() (stats Stats) {
	for _, f := range r.active {
		r.stats.Add(f.stream.takeStats())
	}
	stats.Add(r.stats)
	return stats
}

// Progress returns the bytes read, and the size of all files. The size is zero if an input is a pipe.
func (r *Reader) Progress() (done, total int64) { return r.done.Load(), r.total }

// Close closes the files. Stats still works afterwards.
func (r *Reader) Close() error {
	for _, f := range r.active {
		f.close()
	}
	if r.sorted != nil {
		r.sorted.close()
	}
	r.sorted, r.started, r.err = nil, true, errors.New("the reader is closed")
	return nil
}
