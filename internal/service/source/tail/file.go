package tail

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/flowprism/flowprism/internal/codec/textfile"
)

const (
	// headSize is as far as a file is searched for its first record.
	headSize = 64 << 10
	// settleTime is how long a rotated file must stay unchanged before its last line counts without a line feed.
	settleTime = 5 * time.Second
)

// ErrNotText is the cause for a file or a stream in a binary format.
var ErrNotText = errors.New("is not text with a record on each line; " +
	"make the exporter write JSON or CSV, or use 'flowprism replay'")

// stamp changes when a file is written to.
type stamp struct{ size, modified int64 }

func stampOf(info fs.FileInfo) stamp { return stamp{info.Size(), info.ModTime().UnixNano()} }

// file is one place that may hold a log.
type file struct {
	set  *Set
	path string
	info fs.FileInfo
	// rotated says that its name is not, or no longer, one that is followed.
	rotated bool
	changed time.Time

	// examined says that log is right for the present content. It is nil while there is no record, or if refused.
	examined, refused bool
	log               *Log
	// unread says that it may hold more than its log has had.
	unread bool

	handle *os.File
	// start is where the text begins. A packed file is compressed or in UTF-16, and so can only be read in order.
	start    int64
	packed   bool
	unpacker *unpacker
}

func (f *file) observe(info fs.FileInfo) {
	if stampOf(info) != stampOf(f.info) {
		f.info, f.changed, f.examined, f.unread = info, time.Now(), false, true
		f.stopUnpacking()
	}
}

// hasEnded reports whether nothing more will be written.
func (f *file) hasEnded() bool { return f.rotated && time.Since(f.info.ModTime()) >= settleTime }

func (f *file) attach(log *Log) {
	f.log, f.unread = log, !log.skipped && stampOf(f.info) != log.finished
	log.files, log.missingSince = append(log.files, f), time.Time{}
	log.live = slices.ContainsFunc(log.files, func(f *file) bool { return !f.rotated })
}

func (f *file) detach() {
	if f.log != nil {
		f.log.live = !f.rotated || f.unread
		f.log.files = slices.DeleteFunc(f.log.files, func(other *file) bool { return other == f })
	}
	f.log = nil
}

func (f *file) open() error {
	if f.handle == nil {
		handle, err := os.Open(f.path)
		if err != nil {
			return err
		}
		f.handle = handle
	}
	f.set.open.Add(f, struct{}{})
	return nil
}

func (f *file) close() {
	f.stopUnpacking()
	_ = f.handle.Close() // nothing was written
	f.handle = nil
}

func (f *file) stopUnpacking() {
	if f.unpacker != nil {
		_ = f.unpacker.text.Close() // it does not own the file
	}
	f.unpacker = nil
}

// identify finds no identity in a file that has no record yet.
func (f *file) identify() (id identity, found bool, err error) {
	if err := f.open(); err != nil {
		return 0, false, err
	}
	if err := f.findText(); err != nil {
		return 0, false, err
	}
	head := make([]byte, headSize)
	n, err := f.readAt(head, 0)
	if IsBinary(head[:n]) {
		return 0, false, ErrNotText
	}
	id, found = identityOf(head[:n])
	if found || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return id, found, nil
	}
	return 0, false, err
}

// IsBinary reports whether a text's first bytes are of a binary format, and not merely of a garbled line.
func IsBinary(head []byte) bool {
	head = head[:min(len(head), 512)]
	return textfile.IsBinary(head) && !utf8.Valid(head)
}

// findText sets start and packed. A writer that does not append leaves zeros before its text after copytruncate.
func (f *file) findText() error {
	raw := make([]byte, headSize)
	if f.start > 0 && !f.isPaddedTo(f.start) {
		f.start = 0
	}
	n, err := f.handle.ReadAt(raw, f.start)
	for bytes.HasPrefix(raw[:n], []byte{0, 0}) || f.start > 0 && n > 0 && raw[0] == 0 {
		f.start += int64(n - len(bytes.TrimLeft(raw[:n], "\x00")))
		n, err = f.handle.ReadAt(raw, f.start)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	raw = raw[:n]
	if bytes.HasPrefix(raw, []byte(byteOrderMark)) {
		f.start, f.packed = f.start+int64(len(byteOrderMark)), false
		return nil
	}
	f.packed = !isPlain(raw)
	return nil
}

const byteOrderMark = "\ufeff"

func (f *file) isPaddedTo(offset int64) bool {
	var first, last [1]byte
	_, _ = f.handle.ReadAt(first[:], 0)
	n, _ := f.handle.ReadAt(last[:], offset-1)
	return n == 1 && first[0] == 0 && last[0] == 0
}

// isPlain reports whether a file that starts so is its own text.
func isPlain(raw []byte) bool {
	text, err := textfile.NewReader(bytes.NewReader(raw))
	if err != nil {
		return false
	}
	defer func() { _ = text.Close() }()
	start := make([]byte, min(len(raw), 512))
	_, err = io.ReadFull(text, start)
	return err == nil && bytes.HasPrefix(raw, start)
}

// readAt is io.ReaderAt for the file's text.
func (f *file) readAt(p []byte, offset int64) (int, error) {
	if err := f.open(); err != nil {
		return 0, err
	}
	if !f.packed {
		return f.handle.ReadAt(p, f.start+offset)
	}
	if f.unpacker == nil || offset < f.unpacker.offset {
		f.stopUnpacking()
		text, err := textfile.NewReader(io.NewSectionReader(f.handle, f.start, math.MaxInt64-f.start))
		if err != nil {
			return 0, err
		}
		f.unpacker = &unpacker{text: text}
	}
	return f.unpacker.readAt(p, offset)
}

// unpacker reads a packed file. It keeps what it gave last, since each read overlaps the one before.
type unpacker struct {
	text *textfile.Reader
	// kept starts at offset.
	kept   bytes.Buffer
	offset int64
	err    error
}

func (u *unpacker) readAt(p []byte, offset int64) (int, error) {
	u.offset += int64(len(u.kept.Next(int(min(offset-u.offset, int64(u.kept.Len()))))))
	if u.err == nil {
		var passed int64
		passed, u.err = io.CopyN(io.Discard, u.text, offset-u.offset)
		u.offset += passed
	}
	if missing := len(p) - u.kept.Len(); u.err == nil && missing > 0 {
		_, u.err = io.CopyN(&u.kept, u.text, int64(missing))
	}
	n := copy(p, u.kept.Bytes())
	if n < len(p) {
		return n, u.err
	}
	return n, nil
}

func (f *file) startsAs(log *Log) bool {
	id, found, _ := f.identify()
	return found && id == log.id
}

// mayHold is asked of a file that starts as the log does. It holds the log unless it goes on differently.
// One that is merely shorter is a copy in the making.
func (f *file) mayHold(log *Log) bool {
	if log.skipped && !f.rotated {
		return false
	}
	return stampOf(f.info) == log.finished || !f.contradicts(log.early)
}

func (f *file) contradicts(m mark) bool {
	before := make([]byte, m.length)
	n, _ := f.readAt(before, m.offset-int64(m.length))
	return n == m.length && !m.follows(before)
}
