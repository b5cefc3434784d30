package exchange

import (
	"cmp"
	"maps"
	"slices"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
)

// The sections of a shard's cursor.
const (
	positionTag codec.Tag = 1
	sendersTag  codec.Tag = 2
	unmarkedTag codec.Tag = 3
	countedTag  codec.Tag = 4
)

func (s *Shard) encode() []byte {
	var w codec.Writer
	w.Section(positionTag, func() { checkpoint.WritePosition(&w, s.at) })
	w.Section(sendersTag, func() { s.receiver.writeSenders(&w) })
	w.Section(unmarkedTag, func() { s.receiver.writeUnmarked(&w) })
	for _, p := range slices.SortedFunc(maps.Keys(s.receiver.counted), kafka.Partition.Compare) {
		w.Section(countedTag, func() {
			writePartition(&w, p)
			w.Int(s.receiver.counted[p].Offset)
			w.Time(s.receiver.counted[p].Clock)
		})
	}
	return w.Data
}

func (s *Shard) readSection(tag codec.Tag, r *codec.Reader) {
	switch tag {
	case positionTag:
		s.at = checkpoint.ReadPosition(r, checkpoint.Format)
	case sendersTag:
		s.receiver.readSenders(r)
	case unmarkedTag:
		s.receiver.readUnmarked(r)
	case countedTag:
		p := readPartition(r)
		s.receiver.counted[p] = Progress{Offset: r.Int(), Clock: r.Time()}
	}
}

// SplitFormat1 divides what a detector saved in format 1 into the shard's cursor, in today's format, and the rest.
func SplitFormat1(saved []byte) (cursor, detection []byte, err error) {
	s := Shard{receiver: newReceiver(0, zap.NewNop())}
	r, format := checkpoint.ReadValue(saved)
	r.Require(format == 1)
	s.at = checkpoint.ReadPosition(r, 1)
	checkpoint.ReadSections(r, 1, s.readSection, sendersTag, unmarkedTag)
	detection = r.Bytes()
	if err := r.Close(); err != nil {
		return nil, nil, err
	}
	return s.encode(), detection, nil
}

func (r *receiver) writeSenders(w *codec.Writer) {
	w.Len(len(r.senders))
	for _, p := range slices.SortedFunc(maps.Keys(r.senders), kafka.Partition.Compare) {
		s := r.senders[p]
		writePartition(w, p)
		w.Int(s.serial)
		w.Int(s.offset)
		writeUpdate(w, s.last)
		w.Bool(s.stalled)
		w.Int(s.end)
		writePartition(w, s.witness)
		w.Bool(s.resting)
	}
}

func (r *receiver) readSenders(from *codec.Reader) {
	for range from.Len() {
		s := r.sender(readPartition(from))
		s.serial = from.Int()
		s.offset = from.Int()
		s.last = readUpdate(from)
		s.stalled = from.Bool()
		s.end = from.Int()
		s.witness = readPartition(from)
		s.resting = from.Bool()
	}
}

func (r *receiver) writeUnmarked(w *codec.Writer) {
	inOrder := func(a, b parcelID) int {
		return cmp.Or(a.source.Compare(b.source), cmp.Compare(a.serial, b.serial), cmp.Compare(a.epoch, b.epoch))
	}
	w.Len(len(r.unmarked))
	for _, id := range slices.SortedFunc(maps.Keys(r.unmarked), inOrder) {
		w.Len(len(r.unmarked[id]))
		for _, c := range r.unmarked[id] {
			w.Bytes(c.encode())
		}
	}
}

func (r *receiver) readUnmarked(from *codec.Reader) {
	for range from.Len() {
		for range from.Len() {
			c, err := decodeChunk(from.Bytes())
			from.Fail(err)
			r.unmarked[c.parcel] = append(r.unmarked[c.parcel], c)
		}
	}
}
