package service

import (
	"maps"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
)

// stateVersion is the format of a checkpoint, a reducer's state and a detection's state.
const stateVersion = 1

// folderState is what a state folder holds. The detection has had exactly the records before the reducers' positions.
type folderState struct {
	reducers  map[kafka.Partition][]byte
	detection []byte
}

// parts leaves the detection, which is large, uncopied.
func (c folderState) parts() [][]byte {
	var w codec.Writer
	w.Uint(stateVersion)
	w.Len(len(c.reducers))
	for _, partition := range slices.SortedFunc(maps.Keys(c.reducers), kafka.Partition.Compare) {
		w.Text(partition.Topic)
		w.Int(int64(partition.ID))
		w.Bytes(c.reducers[partition])
	}
	w.Len(len(c.detection))
	return [][]byte{w.Data, c.detection}
}

func readCheckpoint(data []byte) (folderState, error) {
	r := codec.NewReader(data)
	r.Version(stateVersion)
	c := folderState{reducers: map[kafka.Partition][]byte{}}
	for range r.Len() {
		partition := kafka.Partition{Topic: r.Text(), ID: int(r.Int())}
		c.reducers[partition] = r.Bytes()
	}
	c.detection = r.Bytes()
	return c, r.Close()
}

// detectionState is what a Detection saves. A part that is empty starts afresh.
type detectionState struct {
	inbox, monitor, outboxes []byte
}

func (s detectionState) bytes() []byte {
	const framing = 32
	w := codec.Writer{Data: make([]byte, 0, framing+len(s.inbox)+len(s.monitor)+len(s.outboxes))}
	w.Uint(stateVersion)
	w.Bytes(s.inbox)
	w.Bytes(s.monitor)
	w.Bytes(s.outboxes)
	return w.Data
}

func readDetectionState(data []byte) (detectionState, error) {
	if len(data) == 0 {
		return detectionState{}, nil
	}
	r := codec.NewReader(data)
	r.Version(stateVersion)
	s := detectionState{inbox: r.Bytes(), monitor: r.Bytes(), outboxes: r.Bytes()}
	return s, r.Close()
}
