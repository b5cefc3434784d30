package ingest

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"sync/atomic"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/textfile"
)

const (
	fileBatch = 256
	// lookAhead is how many flows decide a file's turn in a merge, so that a few from
	// the far future do not hold it back.
	lookAhead = 16
)

// file is one input of a Reader.
type file struct {
	path string
	// given is set for an input that is open already.
	given io.Reader
	size  int64
	// regular files can be read twice. named ones were asked for, not found in a folder.
	regular, named bool

	stream  *stream
	closers []io.Closer
	// pending are the flows that have been decoded and not taken.
	pending []Flow
	ended   bool
	// turn is the time at which the file is next due in a merge, and rank breaks ties.
	turn int64
	rank int
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count.Add(int64(n))
	return n, err
}

type countingReaderAt struct {
	io.ReaderAt
	count *atomic.Int64
}

func (c countingReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.ReaderAt.ReadAt(p, offset)
	c.count.Add(int64(n))
	return n, err
}

// open leaves any error to be reported as that of the first read.
func (f *file) open(c *catalog, progress *atomic.Int64) {
	f.stream = &stream{decoder: newDecoder(c, f.path), isFile: true}
	source := f.given
	if source == nil {
		opened, err := os.Open(f.path)
		if err != nil {
			f.stream.readErr = err
			return
		}
		source, f.closers = opened, append(f.closers, opened)
		if info, err := opened.Stat(); err == nil && info.Mode().IsRegular() {
			f.stream.modified = info.ModTime()
			f.stream.seekable = io.NewSectionReader(countingReaderAt{opened, progress}, 0, info.Size())
		}
	}
	text, err := textfile.NewReader(countingReader{source, progress})
	f.stream.readErr = err
	if err == nil {
		f.stream.in, f.closers = text, append(f.closers, text)
	}
	if f.regular {
		f.stream.clock.LookAhead = func() cell.Order { return f.findDateOrder(c) }
	}
}

// preview opens the file a second time, without counting or logging anything. c must not be in use for real.
func (f *file) preview(c *catalog) *file {
	again := &file{path: f.path}
	again.open(c, new(atomic.Int64))
	return again
}

func (c *catalog) forPreview() *catalog {
	options := c.options
	options.OnSkip = nil
	quiet, _ := newCatalog(options) // they have passed once
	return quiet
}

// findDateOrder reads on until a date shows whether the day comes first.
func (f *file) findDateOrder(c *catalog) cell.Order {
	again := f.preview(c.forPreview())
	defer again.close()
	for !again.ended && again.stream.clock.Order == cell.UnknownOrder {
		again.pending = nil
		again.decode(1)
	}
	return again.stream.clock.Order
}

// decode tops up pending to at least the count given, unless the file ends.
func (f *file) decode(count int) {
	for s := f.stream; len(f.pending) < count && !f.ended; f.pending = s.flows {
		s.flows = append(s.flows[:0], f.pending...)
		f.ended = s.decode(fileBatch)
	}
}

// takeTurn works out when the file is next due. It reports false once there are no more flows.
func (f *file) takeTurn() bool {
	f.decode(lookAhead)
	f.turn = math.MaxInt64
	for i := range min(len(f.pending), lookAhead) {
		f.turn = min(f.turn, startOf(&f.pending[i]))
	}
	return len(f.pending) > 0
}

func startOf(f *Flow) int64 {
	if f.Start.IsZero() {
		return 0
	}
	return f.Start.UnixNano()
}

// failure is why the file ended early.
// A file that was merely lying in a folder, and gave no flow, is counted as a skip instead.
func (f *file) failure() error {
	err := f.stream.readErr
	if _, namesPath := errors.AsType[*fs.PathError](err); err == nil || namesPath {
		return err
	}
	if !f.named && f.stream.lines == 0 && !f.stream.binary {
		f.stream.skip(&fault{reason: Unrecognised, detail: "the file was passed over:", cause: err}, nil)
		return nil
	}
	return fmt.Errorf("%s: %w", f.path, err)
}

func (f *file) close() {
	for _, closer := range f.closers {
		_ = closer.Close() // nothing was written
	}
	f.closers, f.pending = nil, nil
}
