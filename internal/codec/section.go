package codec

import "google.golang.org/protobuf/encoding/protowire"

// Tag names a section among its neighbours. A tag keeps its meaning for good.
type Tag = protowire.Number

// lengthBytes is the room kept for a section's length, so that a large section is written in place and never copied.
const lengthBytes = 5

// Section frames what write adds as a length-delimited protobuf field. A new attribute is a new section:
// data that lacks it still opens, and so does data with sections that the reader does not know.
func (w *Writer) Section(tag Tag, write func()) {
	w.Data = protowire.AppendTag(w.Data, tag, protowire.BytesType)
	lengthAt := len(w.Data)
	w.Data = append(w.Data, make([]byte, lengthBytes)...)
	write()

	length := len(w.Data) - lengthAt - lengthBytes
	for i := range lengthBytes {
		w.Data[lengthAt+i] = byte(length>>(7*i)) | 0x80
	}
	w.Data[lengthAt+lengthBytes-1] &^= 0x80
}

// Sections takes the rest of the data as sections, and passes each to read with a reader of its own.
// What read leaves unread is passed over. A failure in a section is a failure of r.
func (r *Reader) Sections(read func(tag Tag, section *Reader)) {
	for len(r.data) > 0 {
		tag, kind := protowire.DecodeTag(r.Uint())
		section := NewReader(r.Bytes())
		if r.Require(kind == protowire.BytesType && tag > 0) {
			read(tag, section)
			r.Fail(section.err)
		}
	}
}

// Rest takes all the data that is left.
func (r *Reader) Rest() []byte { return r.Raw(len(r.data)) }
