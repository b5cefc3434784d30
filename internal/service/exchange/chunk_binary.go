package exchange

import (
	"maps"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/window"
)

// The sections of a chunk.
const (
	parcelTag codec.Tag = 1
	updateTag codec.Tag = 2
	markTag   codec.Tag = 3
)

func (c chunk) encode() []byte {
	w := checkpoint.NewValue()
	w.Section(parcelTag, func() {
		writePartition(w, c.parcel.source)
		w.Int(c.parcel.serial)
		w.Int(c.parcel.epoch)
		w.Int(int64(c.index))
	})
	w.Section(updateTag, func() { writeUpdate(w, c.update) })
	if c.mark != nil {
		w.Section(markTag, func() {
			w.Bool(true)
			c.mark.write(w)
		})
	}
	return w.Data
}

func decodeChunk(value []byte) (c chunk, err error) {
	r, format := checkpoint.ReadValue(value)
	checkpoint.ReadSections(r, format, func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case parcelTag:
			c.parcel.source = readPartition(section)
			c.parcel.serial = section.Int()
			c.parcel.epoch = section.Int()
			c.index = int(section.Int())
		case updateTag:
			c.update = readUpdate(section)
		case markTag:
			if section.Bool() {
				c.mark = readMark(section)
			}
		}
	}, parcelTag, updateTag, markTag)
	return c, r.Close()
}

func (m *mark) write(w *codec.Writer) {
	w.Int(m.from)
	w.Int(m.to)
	w.Int(int64(m.step))
	w.Bool(m.stalled)
	w.Len(len(m.ends))
	for _, topic := range slices.Sorted(maps.Keys(m.ends)) {
		w.Text(topic)
		w.Len(len(m.ends[topic]))
		for _, end := range m.ends[topic] {
			w.Int(end)
		}
	}
}

func readMark(r *codec.Reader) *mark {
	m := &mark{ends: ends{}}
	m.from = r.Int()
	m.to = r.Int()
	m.step = time.Duration(r.Int())
	m.stalled = r.Bool()
	for range r.Len() {
		topic := r.Text()
		offsets := make([]int64, r.Len())
		for i := range offsets {
			offsets[i] = r.Int()
		}
		m.ends[topic] = offsets
	}
	return m
}

func writePartition(w *codec.Writer, p kafka.Partition) {
	w.Text(p.Topic)
	w.Int(int64(p.ID))
}

func readPartition(r *codec.Reader) kafka.Partition {
	return kafka.Partition{Topic: r.Text(), ID: int(r.Int())}
}

func writeUpdate(w *codec.Writer, update window.Update) {
	data, _ := update.MarshalBinary() // it cannot fail
	w.Bytes(data)
}

func readUpdate(r *codec.Reader) (update window.Update) {
	r.Fail(update.UnmarshalBinary(r.Bytes()))
	return update
}
