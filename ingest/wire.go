package ingest

import (
	"encoding/binary"
	"math/bits"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/flowprism/flowprism/internal/codec/flowpb"
)

// protoMessage is the fields of one message, by number. Those of goflow2, Cloudflare goflow and NetObserv all fit.
type protoMessage struct {
	// present has a bit for each of numbers that this message set, which saves clearing them.
	present [2]uint64
	numbers [128]uint64
	// parts holds the fields that have a length.
	parts [13][]byte
	// customs holds flowprism's own fields, from flowpb.Traits on.
	customs [4]uint64
}

func (m *protoMessage) custom(field int) uint64 { return m.customs[field-flowpb.Traits] }

func (m *protoMessage) has(field uint) bool { return m.present[field/64]>>(field%64)&1 != 0 }

func (m *protoMessage) number(field uint) uint64 {
	if m.has(field) {
		return m.numbers[field]
	}
	return 0
}

// ending is how the end of a message is found. A line feed also ends one that has no length.
type ending uint8

const (
	byLength ending = iota // it is all of the bytes given
	byRepeat               // the next message starts with the same field
	byPrefix               // the next message starts with the zero of a schema registry
)

// parse returns the length of the message that starts b, or -1 if it is broken.
func (m *protoMessage) parse(b []byte, ends ending) int {
	m.present, m.parts, m.customs = [2]uint64{}, [13][]byte{}, [4]uint64{}
	for i := 0; i < len(b); {
		tag := uint64(b[i])
		if ends != byLength && i > 0 && (tag == '\n' || b[i] == b[0] || tag == 0 && ends == byPrefix) {
			return i
		}
		switch {
		case tag < 0x80:
			i++
		case i+1 < len(b) && b[i+1] < 0x80:
			tag, i = tag&0x7f|uint64(b[i+1])<<7, i+2
		default:
			tag, i = varint(b, i)
			if i < 0 {
				return -1
			}
		}
		field, kind := tag>>3, protowire.Type(tag&7)
		var value uint64
		switch {
		case field == 0 || i == len(b):
			return -1
		case kind != protowire.VarintType && kind != protowire.BytesType:
			i = m.parseFixed(b, i, field, kind)
			if i < 0 {
				return -1
			}
			continue
		case b[i] < 0x80:
			value, i = uint64(b[i]), i+1
		case i+1 < len(b) && b[i+1] < 0x80:
			value, i = uint64(b[i]&0x7f)|uint64(b[i+1])<<7, i+2
		default:
			value, i = varint(b, i)
			if i < 0 {
				return -1
			}
		}
		if kind == protowire.VarintType {
			m.setNumber(field, value)
			continue
		}
		if value > uint64(len(b)-i) {
			return -1
		}
		if field < uint64(len(m.parts)) {
			m.parts[field] = b[i : i+int(value)]
		}
		i += int(value)
	}
	return len(b)
}

func (m *protoMessage) setNumber(field, value uint64) {
	switch {
	case field < uint64(len(m.numbers)):
		m.numbers[field] = value
		m.present[field/64] |= 1 << (field % 64)
	case field-flowpb.Traits < uint64(len(m.customs)):
		m.customs[field-flowpb.Traits] = value
	}
}

func (m *protoMessage) parseFixed(b []byte, i int, field uint64, kind protowire.Type) int {
	switch {
	case kind == protowire.Fixed32Type && i+4 <= len(b):
		m.setNumber(field, uint64(binary.LittleEndian.Uint32(b[i:])))
		return i + 4
	case kind == protowire.Fixed64Type && i+8 <= len(b):
		return i + 8
	}
	return -1
}

// varint returns the number at i and the place after it, or -1.
func varint(b []byte, i int) (uint64, int) {
	if i+9 <= len(b) {
		// Pack the low seven bits of each byte, up to the first whose top bit is clear.
		word := binary.LittleEndian.Uint64(b[i:])
		stops := ^word & 0x8080808080808080
		word &= (stops ^ (stops - 1)) & 0x7f7f7f7f7f7f7f7f
		word = word&0x007f007f007f007f | word&0x7f007f007f007f00>>1
		word = word&0x00003fff00003fff | word&0x3fff00003fff0000>>2
		word = word&0x000000000fffffff | word&0x0fffffff00000000>>4
		if stops != 0 {
			return word, i + bits.TrailingZeros64(stops)/8 + 1
		}
		if b[i+8] < 0x80 {
			return word | uint64(b[i+8])<<56, i + 9
		}
	}
	value, n := protowire.ConsumeVarint(b[i:])
	if n < 0 {
		return 0, -1
	}
	return value, i + n
}
