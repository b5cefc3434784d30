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
	"github.com/flowprism/flowprism/internal/codec/netflow"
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
	// decoders counts those that have been made, and so numbers them.
	decoders atomic.Uint32

	searching sync.Mutex
	heads     func() [][]byte
	searches  atomic.Int32
	searched  time.Time
}

// NewTopic prepares to decode a topic. If heads is not nil, it is called when a row comes before any header,
// or a NetFlow record before its template, and should return the first few messages of each partition.
func NewTopic(name string, options Options, heads func() [][]byte) (*Topic, error) {
	c, err := newCatalog(options)
	if err != nil {
		return nil, err
	}
	return &Topic{name: name, catalog: c, heads: heads}, nil
}

// learnHeader ignores a message that does not start with a header.
func (t *Topic) learnHeader(message []byte) {
	line, _, _ := bytes.Cut(bytes.TrimPrefix(message, []byte("\ufeff")), []byte{'\n'})
	line = bytes.TrimSuffix(line, []byte{'\r'})
	if len(line) > 0 && line[0] != '{' {
		if l := t.catalog.readHeader(line); l != nil {
			t.header.CompareAndSwap(nil, l)
		}
	}
}

func (t *Topic) findHeader() *layout {
	if t.header.Load() == nil {
		t.searchHeads()
	}
	return t.header.Load()
}

// searchHeads learns a header or NetFlow's templates from the first messages of each partition.
// It reports whether it, or another decoder that it had to wait for, may have learnt any.
func (t *Topic) searchHeads() bool {
	before := t.searches.Load()
	t.searching.Lock()
	defer t.searching.Unlock()
	if t.heads == nil || t.searches.Load() >= maxHeaderSearches || time.Since(t.searched) <= time.Second {
		return t.searches.Load() != before
	}
	found := netflow.NewTemplates()
	for _, message := range t.heads() {
		t.learnHeader(message)
		learnTemplates(found, message)
	}
	t.catalog.templates.Adopt(found)
	t.searches.Add(1)
	t.searched = time.Now()
	return true
}

func learnTemplates(templates *netflow.Templates, message []byte) {
	if len(message) == 0 {
		return
	}
	var m protoMessage
	if _, format := m.find(message, true); format == akvoradoProtobuf {
		// A fault is counted when the message is read in its turn.
		_ = new(netflow.Datagram).Decode(m.parts[akvoradoPayload], rawAddress(m.parts[akvoradoSender]), templates)
	}
}

// Decoder reads the messages of one partition. It is not safe for concurrent use.
type Decoder struct {
	stream    stream
	sequences netflow.Sequences
}

// Decoder returns a new decoder.
func (t *Topic) Decoder() *Decoder {
	d := newDecoder(t.catalog, t.name)
	d.shared, d.owner, d.recent = t, t.decoders.Add(1), &recentConnections{}
	return &Decoder{stream: stream{decoder: d}}
}

// plausibleNanos gives zero for a time that is unset, or that nanoseconds cannot hold.
func plausibleNanos(t time.Time) int64 {
	if seconds := t.Unix(); seconds < firstPlausible/1e9 || seconds >= math.MaxInt64/1_000_000_000 {
		return 0
	}
	return t.UnixNano()
}

// Decode appends the flows of a message, and counts what it skips. sent is the message's own time, which
// stands in for records that have none; it may be zero. The flows do not refer to message.
func (d *Decoder) Decode(flows []Flow, message []byte, sent time.Time) []Flow {
	s := &d.stream
	s.flows, s.arrived, s.logName = flows, plausibleNanos(sent), nil
	if s.layout == nil || s.layout.header == "" {
		if l := s.shared.header.Load(); l != nil {
			s.layout = l
		}
	}
	if s.clock.Order == cell.UnknownOrder {
		s.clock.Order = cell.Order(s.shared.order.Load())
	}
	known := s.clock.Order
	if len(message) > 0 {
		d.decode(message)
	}
	if s.clock.Order != known {
		s.shared.order.Store(uint32(s.clock.Order))
	}
	flows, s.flows = s.flows, nil
	return flows
}

func (d *Decoder) decode(message []byte) {
	s := &d.stream
	s.rest, s.framing = message, framing{started: true}
	if textfile.IsBinary(message[:min(len(message), 16)]) { // each binary encoding has a control character by then
		head := message[:min(len(message), maxProto)]
		n, format := s.message.find(head, len(head) == len(message))
		if format != "" {
			s.decodeProto(format, message[:n])
			s.rest, s.binary = message[n:], true
		} else {
			s.rest = d.recoverText(message)
		}
	}
	if len(s.rest) > 0 {
		s.decode(math.MaxInt)
	}
}

// recoverText returns the text of a message that is compressed, in UTF-16, or framed by a schema registry.
// For any other it counts a skip and returns nil.
func (d *Decoder) recoverText(message []byte) []byte {
	s := &d.stream
	framed := len(message) > registryHeader && message[0] == 0 && message[1] == 0
	if framed && message[registryHeader] == '{' {
		return message[registryHeader:]
	}
	text, err := unpack(message)
	switch {
	case len(text) > maxUnpacked:
		s.skip(s.fail(TooLarge, "the message unpacks to over 64 MiB", nil), message)
	case err != nil:
		s.skip(s.fail(Malformed, "the message cannot be unpacked", nil), message)
	case framed:
		const detail = "the message needs a schema registry, as Avro does; make the exporter write JSON"
		s.skip(s.fail(Unrecognised, detail, nil), message)
	case isOTLP(text):
		s.skip(s.fail(Unrecognised, "the message "+otlpAdvice, nil), message)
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
