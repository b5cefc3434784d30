package tail

import (
	"bytes"
	"errors"
	"hash/crc32"
	"hash/fnv"
	"io"
	"regexp"
	"time"
)

const (
	// MaxLine is the longest line that is kept in one piece.
	MaxLine = 1<<20 + 1
	// Reads start small, since thousands of logs may be waiting for their turn.
	firstRead, usualRead = 4 << 10, 64 << 10
	// markLength is how much text vouches for a position, and earlyOffset how far in two logs must differ.
	markLength  = 256
	earlyOffset = 16 << 10
)

// identity is a hash of a log's text up to the end of its first record. Headers alone would be the same in every log.
type identity uint64

// record finds a line that is no comment and has a number, as a time or an address is and a column's name is not.
var record = regexp.MustCompile(`(?m)^([^#\n].*)?\d{3}.*\n`)

func identityOf(head []byte) (id identity, found bool) {
	end := len(head)
	if at := record.FindIndex(head); at != nil {
		end = at[1]
	} else if len(head) < headSize {
		return 0, false
	}
	hash := fnv.New64a()
	_, _ = hash.Write(head[:end]) // it cannot fail
	return identity(hash.Sum64()), true
}

// mark is a position in a log, with a checksum of the text just before it.
type mark struct {
	offset int64
	length int
	sum    uint32
}

// after returns the mark at the end of the text that comes next.
func (m mark) after(text []byte) mark {
	last := text[max(len(text)-markLength, 0):]
	return mark{offset: m.offset + int64(len(text)), length: len(last), sum: crc32.ChecksumIEEE(last)}
}

func (m mark) follows(text []byte) bool { return crc32.ChecksumIEEE(text) == m.sum }

// Log is one sequence of lines, from its first record until it is rotated.
type Log struct {
	id   identity
	name string
	// skipped says that it had been rotated before following began.
	// live says that it was last seen under a followed name.
	skipped, live bool
	files         []*file
	missingSince  time.Time

	// lines is the text between the marks taken and read. early is what read was near the start.
	lines              []byte
	early, taken, read mark
	// finished is the stamp of a packed file that has nothing after read, and so need not be unpacked again.
	finished stamp
	modified time.Time
}

// Name is the path of the log's file without what rotation adds. The log that succeeds it has the same.
func (l *Log) Name() string { return l.name }

// Offset is how many bytes have been taken.
func (l *Log) Offset() int64 { return l.taken.offset }

// Modified is a time by which the lines had been written.
func (l *Log) Modified() time.Time { return l.modified }

func (l *Log) isForgotten() bool {
	return len(l.files) == 0 && time.Since(l.missingSince) > forgetAfter
}

// Peek returns the line that starts so many bytes after what has been taken, or nil if there is none yet.
func (l *Log) Peek(after int) []byte {
	for i := 0; after == len(l.lines) && i < len(l.files); i++ {
		if l.files[i].unread {
			l.readFrom(l.files[i])
		}
	}
	return FirstLine(l.lines[after:])
}

// FirstLine includes the line feed. Comment lines in a row count as one, since together they are Zeek's header.
func FirstLine(text []byte) []byte {
	for end := 0; end < len(text); {
		length := bytes.IndexByte(text[end:], '\n') + 1
		if length == 0 {
			return text
		}
		end += length
		if text[0] != '#' || end == len(text) || text[end] != '#' {
			return text[:end]
		}
	}
	return nil
}

// Take moves the position that is saved past the line that Peek(0) returned.
func (l *Log) Take(line []byte) {
	l.taken, l.lines = l.taken.after(line), l.lines[len(line):]
	if len(l.lines) == 0 {
		l.lines = nil
	}
}

// readFrom adds the file's next whole lines. It reads them together with the text before them,
// so that a file that has just been cut short and written afresh is never taken for this log.
func (l *Log) readFrom(f *file) {
	size := usualRead
	if l.taken.offset == 0 {
		size = firstRead
	}
	for ; ; size = min(4*size, MaxLine) {
		buffer := make([]byte, l.read.length+size)
		n, err := f.readAt(buffer, l.read.offset-int64(l.read.length))
		if n < l.read.length {
			f.unread = false
			return
		}
		isReplaced := l.read.offset == 0 && !f.startsAs(l) // no earlier text vouches for the first lines
		if isReplaced || !l.read.follows(buffer[:l.read.length]) {
			l.resolveMismatch(f)
			return
		}
		text := buffer[l.read.length:n]
		whole := text[:bytes.LastIndexByte(text, '\n')+1]
		isLast := errors.Is(err, io.EOF) && f.hasEnded()
		if isLast || len(whole) == 0 && len(text) == MaxLine {
			whole = text
		}
		if err != nil {
			l.reachEnd(f, err, len(whole) < len(text))
		}
		if len(whole) > 0 {
			l.add(whole, f)
		}
		if len(whole) > 0 || err != nil {
			return
		}
	}
}

func (l *Log) add(text []byte, from *file) {
	l.lines, l.read, l.modified = append(l.lines, text...), l.read.after(text), from.info.ModTime()
	if l.early.offset < earlyOffset {
		l.early = l.read
	}
}

// reachEnd keeps a file unread if its last line, or a fault, may yet be settled by waiting.
func (l *Log) reachEnd(f *file, err error, unfinished bool) {
	switch {
	case errors.Is(err, io.EOF):
		f.unread = unfinished && f.rotated
		if f.packed && !unfinished {
			l.finished = stampOf(f.info)
		}
	case time.Since(f.info.ModTime()) >= settleTime:
		f.unread = false
		f.set.events.Unreadable(f.path, err)
	}
}

// resolveMismatch deals with a file whose text before the position is not what was read. Unless it now holds another
// log, which the next poll finds, its end was lost and written over, as after a power cut.
func (l *Log) resolveMismatch(f *file) {
	if !f.startsAs(l) || f.contradicts(l.early) {
		f.examined, f.unread = false, false
		return
	}
	f.set.events.Lost(l.name)
	l.read = mark{offset: l.read.offset}
}
