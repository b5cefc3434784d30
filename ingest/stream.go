package ingest

import (
	"bytes"
	"errors"
	"io"

	"github.com/flowprism/flowprism/ingest/internal/jsonscan"
	"github.com/flowprism/flowprism/internal/codec/textfile"
)

const (
	readSize = 64 << 10
	// maxProto is far above any flow message. After damage each byte is tried as a start, for one of up to usualProto.
	maxProto, usualProto = 16 << 10, 512
	tooLong              = "the record is over 1 MiB long"
)

// stream cuts a file or a message into records for its decoder.
type stream struct {
	*decoder
	// in is nil once it has ended, with readErr if that was a failure.
	in      io.Reader
	readErr error
	// rest is the part of buffer that has not been decoded.
	buffer, rest []byte
	// isFile makes lines count, and a last line without its line feed suspect.
	isFile bool
	lines  int
	// seekable is the file as it lies on disk, if it does. parquet is set while its rows are being read.
	seekable *io.SectionReader
	parquet  *parquetFile
	framing
}

// framing is where a stream stands between records.
type framing struct {
	started, binary bool
	// inList is set within a JSON array of records, and afterObject until a line that is not JSON.
	inList, afterObject bool
	// inXML is set after a Windows event, or a tag that comes before such events.
	inXML bool
	// discarding drops the rest of a bad line. damaged drops what is left of a bad record after that.
	discarding, damaged bool
}

// decode appends flows until there are enough, or the stream has ended. It waits for input only while it has none.
func (s *stream) decode(enough int) (ended bool) {
	for had := len(s.flows); len(s.flows) < enough; {
		switch {
		case s.parquet != nil:
			s.stepParquet()
		case len(s.rest) > 0 && s.step():
		case s.in == nil:
			return true
		case len(s.flows) > had:
			return false
		default:
			s.fill()
		}
	}
	return false
}

func (s *stream) fill() {
	if len(s.rest)+readSize/2 > len(s.buffer) {
		s.buffer = make([]byte, max(readSize, 2*len(s.buffer)))
	}
	kept := copy(s.buffer, s.rest)
	n, err := io.ReadAtLeast(s.in, s.buffer[kept:], 1)
	s.rest = s.buffer[:kept+n]
	if err != nil {
		s.in = nil
	}
	if err != nil && !errors.Is(err, io.EOF) {
		s.readErr = err
	}
}

// step takes something from rest, which is not empty. It reports false if it needs more input first.
func (s *stream) step() bool {
	switch {
	case !s.started:
		return s.start()
	case s.binary:
		return s.stepProto()
	case s.discarding:
		s.discard()
		return true
	}
	if s.isFile {
		s.line = s.lines + 1
	}
	if s.rest[0] == '{' {
		return s.stepObject()
	}
	if s.rest[0] == '<' || s.inXML {
		if took, settled := s.stepXML(); settled {
			return took
		}
	}
	if !startsWithDigit(s.rest) || s.afterObject {
		if took, settled := s.stepPunctuation(); settled {
			return took
		}
	}
	return s.stepLine()
}

// start tells protobuf from text, which may itself begin with garbage.
func (s *stream) start() bool {
	head := s.rest[:min(len(s.rest), maxProto)]
	if s.in != nil && len(head) < 8 {
		return false
	}
	if bytes.HasPrefix(head, []byte(`{"`)) || !textfile.IsBinary(head) {
		s.started = true
		return true
	}
	if s.isFile && bytes.HasPrefix(head, []byte(parquetMagic)) {
		s.readErr = s.openParquet()
		return true
	}
	if err := foreignFile(head); err != nil && s.isFile {
		s.in, s.rest, s.readErr = nil, nil, err
		return true
	}
	for from := 0; from < min(len(head), 1024) && !s.binary; from++ {
		_, format := s.message.find(head[from:], s.in == nil)
		s.binary = format != "" && (from == 0 || s.message.hasAddresses())
	}
	// A first message that is long, such as a jumbo datagram, may not be whole yet.
	s.started = s.binary || s.in == nil || len(head) == maxProto
	return s.started
}

// foreignFile names the binary files that people may take for flow logs.
func foreignFile(head []byte) error {
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\xd4\xc3\xb2\xa1"), starts("\xa1\xb2\xc3\xd4"), starts("\x4d\x3c\xb2\xa1"), starts("\x0a\x0d\x0d\x0a"):
		return errors.New("is a packet capture; make flows of it first, as with zeek -r FILE")
	case starts("\x0c\xa5"):
		return errors.New("is in nfdump's own format; pipe in the output of nfdump -r FILE -o csv")
	case starts("\xde\xad\xbe\xef"):
		return errors.New("is in SiLK's own format; pipe in the output of rwcut FILE")
	case starts("ElfFile"):
		return errors.New("is a Windows event log; pipe in the output of wevtutil qe FILE /lf:true")
	case isOTLP(head):
		return errors.New(otlpAdvice)
	case starts("Obj\x01"):
		return errors.New("is an Avro file; make the exporter write JSON")
	case starts("\xd0\xcf\x11\xe0"):
		return errors.New("is a workbook; save the sheet as CSV")
	}
	return nil
}

func (s *stream) stepProto() bool {
	if s.rest[0] == '\n' {
		s.rest = s.rest[1:]
		return true
	}
	limit := maxProto
	if s.damaged {
		limit = usualProto
	}
	head := s.rest[:min(len(s.rest), limit)]
	n, format := s.message.find(head, s.in == nil && len(head) == len(s.rest))
	switch {
	case format != "":
		s.decodeProto(format, head[:n])
		s.rest, s.damaged = s.rest[n:], false
		return true
	case s.in != nil && len(head) < limit:
		return false
	case !s.damaged:
		s.skip(s.fail(Malformed, "the protobuf message is cut short or damaged", nil), head)
	}
	s.rest, s.damaged = s.rest[1:], true
	return true
}

func (s *stream) advance(n int) {
	if s.isFile {
		s.lines += bytes.Count(s.rest[:n], []byte{'\n'})
	}
	s.rest = s.rest[n:]
}

// stepPunctuation takes what lies between JSON records. Unless settled, the line is something else.
func (s *stream) stepPunctuation() (took, settled bool) {
	if s.rest[0] == '\n' {
		s.rest, s.lines = s.rest[1:], s.lines+1
		return true, true
	}
	// Files that were joined have a byte-order mark in the middle, and JSON sequences a separator before each record.
	for _, mark := range [...]string{"\ufeff", "\x1e"} {
		if bytes.HasPrefix(s.rest, []byte(mark)) {
			s.rest = s.rest[len(mark):]
			return true, true
		}
	}
	head := s.rest[:min(len(s.rest), readSize)]
	i := jsonscan.Space(head, 0)
	mayGrow := s.in != nil && len(head) < readSize
	if i == len(head) && mayGrow {
		return false, true
	}
	if i == len(head) {
		s.advance(i)
		return true, true
	}
	startsLine := i == 0 || head[i-1] == '\n'
	startsRecord := head[i] == '{' && (!s.damaged || s.inList || startsLine)
	mayOpenList := head[i] == '[' && jsonscan.Space(head, i+1) == len(head) && mayGrow
	endsItem := head[i] == ',' || head[i] == ']' || head[i] == '}'
	switch {
	case startsRecord:
	case mayOpenList:
		return false, true
	case opensList(head[i:]):
		s.inList, s.afterObject = true, true
		i++
	case s.afterObject && !s.damaged && endsItem:
		i++
	case s.afterObject && s.isRemainder(head[i], i > 0):
		s.advance(i)
		s.discarding = true
		return true, true
	default:
		return false, false
	}
	s.advance(i)
	return true, true
}

// isRemainder reports whether text that starts so belongs to a damaged record, or to the batch around the records.
func (s *stream) isRemainder(first byte, indented bool) bool {
	switch first {
	case '}', ']':
		return s.damaged
	case '"':
		return s.inList && s.layout == nil || s.damaged && indented
	}
	return s.damaged && indented && (first == '{' || s.layout == nil)
}

func (s *stream) stepObject() bool {
	head := s.rest[:min(len(s.rest), MaxRecord)]
	n := s.scanRecord(head)
	if n == jsonscan.Short && len(head) < MaxRecord && s.in != nil {
		return false
	}
	s.afterObject = true
	if n > 0 {
		if !s.decodeScanned(head[:n], 0) {
			const detail = "the object has no source and destination; if it is a flow, name its keys in input.fields"
			s.skip(s.fail(NotFlow, s.mismatch(detail), nil), head[:n])
		}
		s.advance(n)
		s.damaged = false
		return true
	}
	failure := s.fail(Malformed, "the JSON is cut short or broken", nil)
	if n == jsonscan.Deep {
		failure = s.fail(TooLarge, "the JSON is nested over 64 deep", nil)
	} else if n == jsonscan.Short && len(head) == MaxRecord {
		if at := batchStart(head); at >= 0 {
			s.advance(at)
			return true
		}
		failure = s.fail(TooLarge, tooLong, nil)
	}
	first, _, _ := bytes.Cut(head, []byte{'\n'})
	s.skip(failure, first)
	s.rest, s.discarding, s.damaged = s.rest[1:], true, true
	return true
}

// discard drops input up to the end of the line or, in a list, up to the next record on it.
func (s *stream) discard() {
	if s.inList {
		for i, c := range s.rest {
			if c == '\n' {
				break
			}
			if c == '{' && startsListItem(s.rest[max(i-2, 0):i]) {
				s.rest, s.discarding = s.rest[i:], false
				return
			}
		}
	}
	end := bytes.IndexByte(s.rest, '\n')
	if end < 0 {
		s.rest = nil
		return
	}
	s.rest, s.discarding = s.rest[end:], false
}

func startsListItem(before []byte) bool {
	before = bytes.TrimRight(before, " ")
	return bytes.HasSuffix(before, []byte(",")) || bytes.HasSuffix(before, []byte("["))
}

func (s *stream) stepLine() bool {
	end := bytes.IndexByte(s.rest, '\n')
	whole := end >= 0
	if !whole {
		end = len(s.rest)
	}
	if end > MaxRecord {
		s.skip(s.fail(TooLarge, tooLong, nil), s.rest)
		s.framing = framing{started: true, discarding: true}
		return true
	}
	if !whole && s.in != nil {
		return false
	}
	line := s.rest[:end]
	s.rest, s.lines = s.rest[min(end+1, len(s.rest)):], s.lines+1
	if end > 0 && line[end-1] == '\r' {
		line = line[:end-1]
	}
	s.framing = framing{started: true}
	if !whole && s.readErr != nil {
		s.skip(s.fail(Malformed, "the line is cut short", nil), line)
	} else {
		s.decodeLine(line, whole || !s.isFile)
	}
	return true
}
