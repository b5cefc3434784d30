package service

import (
	"crypto/sha256"
	"maps"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/exchange"
	"github.com/flowprism/flowprism/internal/service/source"
)

// state is a pipeline's checkpoint, the same in a folder and in the state topic.
// The detection has had exactly the records before the cursors.
type state struct {
	// cursors is by source. One that is empty is not saved.
	cursors map[string][]byte
	detectionState
	// inherited names the folders' checkpoints that have been taken over, so that none is taken twice.
	inherited []digest
}

// detectionState is what a detection saves. A part that is empty starts afresh.
type detectionState struct {
	inbox, monitor, outboxes []byte
}

// digest is the SHA-256 of a checkpoint.
type digest [sha256.Size]byte

// The sections of a checkpoint.
const (
	cursorTag    codec.Tag = 1
	inboxTag     codec.Tag = 2
	monitorTag   codec.Tag = 3
	outboxesTag  codec.Tag = 4
	inheritedTag codec.Tag = 5
)

func (s *state) encode() []byte {
	const framing = 64
	var w codec.Writer
	w.Uint(checkpoint.Format)
	for _, name := range slices.Sorted(maps.Keys(s.cursors)) {
		if len(s.cursors[name]) > 0 {
			w.Section(cursorTag, func() {
				w.Text(name)
				w.Bytes(s.cursors[name])
			})
		}
	}
	for _, sum := range s.inherited {
		w.Section(inheritedTag, func() { w.Data = append(w.Data, sum[:]...) })
	}
	w.Data = slices.Grow(w.Data, framing+len(s.inbox)+len(s.monitor)+len(s.outboxes))
	w.Section(inboxTag, func() { w.Bytes(s.inbox) })
	w.Section(monitorTag, func() { w.Bytes(s.monitor) })
	w.Section(outboxesTag, func() { w.Bytes(s.outboxes) })
	return w.Data
}

// decodeState reads a checkpoint of any format, from either store. Nil gives the state of a first start.
func decodeState(data []byte) (state, error) {
	s := state{cursors: map[string][]byte{}}
	if data == nil {
		return s, nil
	}
	r := codec.NewReader(data)
	switch {
	case checkpoint.IsValue(data):
		s.readFormat1Shard(r)
	case r.Version(checkpoint.Format) == 1:
		s.readFormat1Folder(r)
	default:
		r.Sections(s.readSection)
	}
	return s, r.Close()
}

func (s *state) readSection(tag codec.Tag, r *codec.Reader) {
	switch tag {
	case cursorTag:
		name := r.Text()
		s.cursors[name] = r.Bytes()
	case inboxTag:
		s.inbox = r.Bytes()
	case monitorTag:
		s.monitor = r.Bytes()
	case outboxesTag:
		s.outboxes = r.Bytes()
	case inheritedTag:
		s.inherited = append(s.inherited, digest(r.Raw(sha256.Size)))
	}
}

func (s *state) readFormat1Folder(r *codec.Reader) {
	reducers := source.KafkaCursor{}
	for range r.Len() {
		reducers.ReadPartition(r)
	}
	if len(reducers) > 0 {
		s.cursors[source.KafkaName] = reducers.Encode()
	}
	r.Fail(s.readFormat1Detection(r.Bytes()))
}

func (s *state) readFormat1Shard(r *codec.Reader) {
	cursor, detection, err := exchange.SplitFormat1(r.Rest())
	r.Fail(err)
	s.cursors[exchange.ShardName] = cursor
	r.Fail(s.readFormat1Detection(detection))
}

func (s *state) readFormat1Detection(data []byte) error {
	r := codec.NewReader(data)
	checkpoint.ReadSections(r, r.Version(1), s.readSection, inboxTag, monitorTag, outboxesTag)
	if len(s.inbox) > 0 {
		// An inbox of format 1 did not state its format.
		s.inbox = append([]byte{1}, s.inbox...)
	}
	return r.Close()
}
