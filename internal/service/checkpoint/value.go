package checkpoint

import (
	"bytes"
	"errors"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
)

// Format is the version of all that the service stores. Format 1 was positional, and format 2 is in tagged sections.
const Format = 2

// valueMagic starts every value in an internal topic, so that a stray record is not taken for a newer release's.
const valueMagic = "\xf1\x0bfp"

// NewValue begins a value for an internal topic. Sections follow.
func NewValue() *codec.Writer {
	w := &codec.Writer{Data: []byte(valueMagic)}
	w.Uint(Format)
	return w
}

// IsValue says whether data starts as a value of an internal topic does.
func IsValue(data []byte) bool { return bytes.HasPrefix(data, []byte(valueMagic)) }

// ReadValue returns a reader of what follows a value's format.
func ReadValue(value []byte) (r *codec.Reader, format uint64) {
	r = codec.NewReader(bytes.TrimPrefix(value, []byte(valueMagic)))
	r.Require(IsValue(value))
	return r, r.Version(Format)
}

// Unreadable says that an error is about stored data, so that trying again cannot help.
func Unreadable(err error) bool {
	return errors.Is(err, codec.ErrNewer) || errors.Is(err, codec.ErrDamaged)
}

// ReadSections passes each section of r to read. Format 1 has no tags: it holds the contents of the sections that
// are listed in format1, one after another. So those must keep their form, and anything new is a new section.
func ReadSections(r *codec.Reader, format uint64, read func(codec.Tag, *codec.Reader), format1 ...codec.Tag) {
	if format != 1 {
		r.Sections(read)
		return
	}
	for _, tag := range format1 {
		read(tag, r)
	}
}

// WritePosition saves a place in a partition.
func WritePosition(w *codec.Writer, at kafka.Position) {
	w.Int(at.Offset)
	w.Int(at.Stamp)
	w.Uint(at.TopicID)
	w.Int(int64(at.Epoch))
}

// ReadPosition leaves zero, which stands for unknown, in the fields that format 1 lacks.
func ReadPosition(r *codec.Reader, format uint64) (at kafka.Position) {
	at.Offset = r.Int()
	at.Stamp = r.Int()
	if format > 1 {
		at.TopicID = r.Uint()
		at.Epoch = int32(r.Int())
	}
	return at
}
