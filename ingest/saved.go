package ingest

import (
	"errors"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec"
)

// The first release saved a date order of 0 to 2 and then the header. Saved state now starts with this byte.
const sectionsFollow = 0x80

const (
	orderSection codec.Tag = iota + 1
	headerSection
	templatesSection
	totalsSection
	recentSection
)

var errDamagedState = errors.New("the saved state of the topic's format is damaged")

// MarshalBinary returns what the decoders have learnt in common: the header, the order of day and month, and
// NetFlow's templates. Save it with the offsets, since those are not read again. Decoder.MarshalBinary includes it.
func (t *Topic) MarshalBinary() ([]byte, error) {
	w := codec.Writer{Data: []byte{sectionsFollow}}
	w.Section(orderSection, func() { w.Uint(uint64(t.order.Load())) })
	if l := t.header.Load(); l != nil {
		w.Section(headerSection, func() { w.Text(l.header) })
	}
	templates, err := t.catalog.templates.MarshalBinary()
	if len(templates) > 0 {
		w.Section(templatesSection, func() { w.Bytes(templates) })
	}
	return w.Data, err
}

// UnmarshalBinary restores it. Empty data restores nothing.
func (t *Topic) UnmarshalBinary(saved []byte) error { return t.Decoder().UnmarshalBinary(saved) }

// MarshalBinary returns what the topic has learnt, and the connections whose further reports this decoder
// must recognise after a restart.
func (d *Decoder) MarshalBinary() ([]byte, error) {
	s := &d.stream
	shared, err := s.shared.MarshalBinary()
	w := codec.Writer{Data: shared}
	w.Section(totalsSection, func() { s.totals.write(&w, s.owner) })
	w.Section(recentSection, func() { s.recent.write(&w) })
	return w.Data, err
}

// UnmarshalBinary restores what a Decoder or a Topic saved, in this release or an earlier one.
func (d *Decoder) UnmarshalBinary(saved []byte) error {
	s, topic := &d.stream, d.stream.shared
	if len(saved) == 0 {
		return nil
	}
	if saved[0] != sectionsFollow {
		topic.learnHeader(saved[1:])
		return topic.restoreOrder(uint64(saved[0]))
	}
	r := codec.NewReader(saved[1:])
	r.Sections(func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case orderSection:
			section.Fail(topic.restoreOrder(section.Uint()))
		case headerSection:
			topic.learnHeader(section.Bytes())
		case templatesSection:
			section.Fail(s.templates.UnmarshalBinary(section.Bytes()))
		case totalsSection:
			s.totals.read(section, s.owner)
		case recentSection:
			s.recent.read(section)
		}
	})
	if r.Close() != nil {
		return errDamagedState
	}
	return nil
}

// restoreOrder keeps an order that is known, since another partition may have been saved before it was.
func (t *Topic) restoreOrder(order uint64) error {
	if order > uint64(cell.MonthFirst) {
		return errDamagedState
	}
	t.order.CompareAndSwap(uint32(cell.UnknownOrder), uint32(order))
	return nil
}
