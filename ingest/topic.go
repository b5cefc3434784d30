package ingest

import (
	"bytes"
	"errors"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/textfile"
)

const (
	// maxUnpacked bounds a message that its producer compressed itself.
	maxUnpacked = 64 << 20
	// maxHeaderSearches is how often a topic's first messages are fetched in vain, at most once a second.
	maxHeaderSearches = 3
)

// Topic is what the partitions of a Kafka topic share. A table that is written a line to a message
// has its header on one partition only. It is safe for concurrent use.
type Topic struct {
	name    string
	catalog *catalog
	header  atomic.Pointer[layout]
	order   atomic.Uint32 // a cell.Order

	searching sync.Mutex
	heads     func() [][]byte
	searches  int
	searched  time.Time
}

// NewTopic prepares to decode a topic. If heads is not nil, it is called when a row comes before any header,
// and should return the first few messages of each partition.
func NewTopic(name string, options Options, heads func() [][]byte) (*Topic, error) {
	c, err := newCatalog(options)
	if err != nil {
		return nil, err
	}
	return &Topic{name: name, catalog: c, heads: heads}, nil
}

// MarshalBinary returns what the decoders have learnt. Save it with the offsets, since a header is not read again.
func (t *Topic) MarshalBinary() ([]byte, error) {
	saved := []byte{byte(t.order.Load())}
	if l := t.header.Load(); l != nil {
		saved = append(saved, l.header...)
	}
	return saved, nil
}

// UnmarshalBinary restores it. Empty data restores nothing.
func (t *Topic) UnmarshalBinary(saved []byte) error {
	if len(saved) == 0 {
		return nil
	}
	if cell.Order(saved[0]) > cell.MonthFirst {
		return errors.New("the saved state of the topic's format is damaged")
	}
	t.order.Store(uint32(saved[0]))
	t.learnHeader(saved[1:])
	return nil
}

// learnHeader ignores a message that does not start with a header.
func (t *Topic) learnHeader(message []byte) {
	line, _, _ := bytes.Cut(bytes.TrimPrefix(message, []byte("\ufeff")), []byte{'\n'})
	if line = bytes.TrimSuffix(line, []byte{'\r'}); len(line) > 0 && line[0] != '{' {
		if l := t.catalog.readHeader(line); l != nil {
			t.header.CompareAndSwap(nil, l)
		}
	}
}

func (t *Topic) findHeader() *layout {
	t.searching.Lock()
	defer t.searching.Unlock()
	if t.header.Load() == nil && t.heads != nil && t.searches < maxHeaderSearches && time.Since(t.searched) > time.Second {
		for _, message := range t.heads() {
			t.learnHeader(message)
		}
		t.searches, t.searched = t.searches+1, time.Now()
	}
	return t.header.Load()
}

// Decoder reads the messages of one partition. It is not safe for concurrent use.
type Decoder struct{ stream stream }

// Decoder returns a new decoder.
func (t *Topic) Decoder() *Decoder {
	d := newDecoder(t.catalog, t.name)
	d.shared = t
	return &Decoder{stream: stream{decoder: d}}
}

// Decode appends the flows of a message, and counts what it skips. sent is the message's own time, which
// stands in for records that have none; it may be zero. The flows do not refer to message.
func (d *Decoder) Decode(flows []Flow, message []byte, sent time.Time) []Flow {
	s := &d.stream
	if s.flows, s.arrived = flows, 0; sent.Unix() >= firstPlausible/1e9 && sent.Unix() < math.MaxInt64/1_000_000_000 {
		s.arrived = sent.UnixNano()
	}
	if s.layout == nil || s.layout.header == "" {
		if l := s.shared.header.Load(); l != nil {
			s.layout = l
		}
	}
	if s.clock.Order == cell.UnknownOrder {
		s.clock.Order = cell.Order(s.shared.order.Load())
	}
	if known := s.clock.Order; len(message) > 0 {
		if d.decode(message); s.clock.Order != known {
			s.shared.order.Store(uint32(s.clock.Order))
		}
	}
	flows, s.flows = s.flows, nil
	return flows
}

func (d *Decoder) decode(message []byte) {
	s := &d.stream
	s.rest, s.framing = message, framing{started: true}
	if isBinary(message[:min(len(message), 16)]) { // each binary encoding has a control character by then
		head := message[:min(len(message), maxProto)]
		if n, format := s.findProto(head, len(head) == len(message)); format != "" {
			s.decodeProto(format, message[:n])
			s.rest, s.binary = message[n:], true
		} else if s.rest = d.recoverText(message); s.rest == nil {
			return
		}
	}
	if len(s.rest) > 0 {
		s.decode(math.MaxInt)
	}
}

// recoverText returns the text of a message that is compressed, in UTF-16, or framed by a schema registry.
// For any other it counts a skip and returns nil.
func (d *Decoder) recoverText(message []byte) []byte {
	const registryFrame = 5 // a zero, and the number of the schema
	s := &d.stream
	framed := len(message) > registryFrame && message[0] == 0 && message[1] == 0
	if framed && message[registryFrame] == '{' {
		return message[registryFrame:]
	}
	text, err := unpack(message)
	switch {
	case len(text) > maxUnpacked:
		s.skip(s.fail(TooLarge, "the message unpacks to over 64 MiB", nil), message)
	case err != nil:
		s.skip(s.fail(Malformed, "the message cannot be unpacked", nil), message)
	case framed:
		s.skip(s.fail(Unrecognised, "the message needs a schema registry, as Avro does; make the exporter write JSON", nil), message)
	case !bytes.Equal(text, message):
		s.started = false
		return text
	case utf8.Valid(text):
		return text
	default:
		s.skip(s.fail(Unrecognised, s.mismatch("the message is neither text nor a whole protobuf flow"), nil), message)
	}
	return nil
}

func unpack(message []byte) ([]byte, error) {
	r, err := textfile.NewReader(bytes.NewReader(message))
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(r, maxUnpacked+1))
	return text, errors.Join(err, r.Close())
}

// TakeStats returns the counts since it was last called.
func (d *Decoder) TakeStats() Stats { return d.stream.takeStats() }
