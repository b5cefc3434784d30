package source

import (
	"fmt"
	"maps"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
)

var errDamagedTopic = fmt.Errorf("the saved format of a topic: %w", codec.ErrDamaged)

// KafkaCursor is the cursor of the Kafka source: what Reducer.Drain returned for each partition.
type KafkaCursor map[kafka.Partition][]byte

const partitionTag codec.Tag = 1

// Encode returns nil if nothing has been read.
func (c KafkaCursor) Encode() []byte {
	var w codec.Writer
	for _, partition := range slices.SortedFunc(maps.Keys(c), kafka.Partition.Compare) {
		w.Section(partitionTag, func() {
			w.Text(partition.Topic)
			w.Int(int64(partition.ID))
			w.Bytes(c[partition])
		})
	}
	return w.Data
}

// DecodeKafkaCursor reads what Encode wrote.
func DecodeKafkaCursor(data []byte) (KafkaCursor, error) {
	c, r := KafkaCursor{}, codec.NewReader(data)
	r.Sections(func(tag codec.Tag, section *codec.Reader) {
		if tag == partitionTag {
			c.ReadPartition(section)
		}
	})
	return c, r.Close()
}

// ReadPartition adds one entry, which has the same form in both formats.
func (c KafkaCursor) ReadPartition(r *codec.Reader) {
	var partition kafka.Partition
	partition.Topic = r.Text()
	partition.ID = int(r.Int())
	c[partition] = r.Bytes()
}

// reducerState is what a drained Reducer saves.
type reducerState struct {
	at            kafka.Position
	placed        bool
	stream, topic []byte
}

const (
	positionTag codec.Tag = 1
	streamTag   codec.Tag = 2
	topicTag    codec.Tag = 3
)

func (s reducerState) encode() []byte {
	var w codec.Writer
	w.Uint(checkpoint.Format)
	w.Section(positionTag, func() {
		w.Bool(s.placed)
		checkpoint.WritePosition(&w, s.at)
	})
	w.Section(streamTag, func() { w.Bytes(s.stream) })
	w.Section(topicTag, func() { w.Bytes(s.topic) })
	return w.Data
}

func readReducerState(data []byte) (s reducerState, err error) {
	if len(data) == 0 {
		return s, nil
	}
	r := codec.NewReader(data)
	format := r.Version(checkpoint.Format)
	checkpoint.ReadSections(r, format, func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case positionTag:
			s.placed = section.Bool()
			s.at = checkpoint.ReadPosition(section, format)
		case streamTag:
			s.stream = section.Bytes()
		case topicTag:
			s.topic = section.Bytes()
		}
	}, positionTag, streamTag, topicTag)
	return s, r.Close()
}
