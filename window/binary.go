package window

import (
	"errors"
	"maps"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
)

const formatVersion = 2

// MarshalBinary writes the update compactly. A large slice can be shipped in parts: any run of its links is a valid slice.
func (u Update) MarshalBinary() ([]byte, error) {
	var w codec.Writer
	w.Uint(formatVersion)
	w.Int(fromTime(u.Clock))
	w.Bool(u.Idle)
	w.Len(len(u.Slices))
	for _, slice := range u.Slices {
		writeSlice(&w, sliceID{fromTime(slice.Start), slice.Scope}, slice.Links)
	}
	return w.Data, nil
}

// UnmarshalBinary reads what MarshalBinary wrote.
func (u *Update) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	version := r.Version(formatVersion)
	*u = Update{Clock: toTime(r.Int()), Idle: r.Bool()}
	for range r.Len() {
		id, links := readSlice(r, version)
		u.Slices = append(u.Slices, Slice{Scope: id.scope, Start: toTime(id.start), Links: links})
	}
	return r.Close()
}

// MarshalBinary saves the clock and the few records that wait on it. The partition must have just been drained.
func (p *Partition) MarshalBinary() ([]byte, error) {
	if len(p.open) > 0 {
		return nil, errors.New("window: drain a partition before saving it")
	}
	var w codec.Writer
	w.Uint(formatVersion)
	w.Int(p.clock)
	w.Len(len(p.held))
	for _, held := range p.held {
		writeSlice(&w, sliceID{held.start, held.scope}, []Link{held.link})
		w.Int(held.end - held.start)
		w.Bool(held.placed)
	}
	return w.Data, nil
}

// UnmarshalBinary restores a new partition. Its options may differ from those of the one that was saved.
func (p *Partition) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	version := r.Version(formatVersion)
	p.clock = r.Int()
	p.passed = passedAt(p.clock, p.options.Step)
	for range r.Len() {
		id, links := readSlice(r, version)
		if r.Require(len(links) == 1) {
			p.held = append(p.held, record{start: id.start, end: id.start + r.Int(), scope: id.scope, link: links[0], placed: r.Bool()})
		}
	}
	return r.Close()
}

// MarshalBinary saves the open slices and each partition's progress.
func (m *Merger) MarshalBinary() ([]byte, error) {
	var w codec.Writer
	w.Uint(formatVersion)
	w.Int(m.closed)
	w.Len(len(m.sources))
	for _, source := range slices.Sorted(maps.Keys(m.sources)) {
		w.Text(source)
		w.Int(m.sources[source].clock)
		w.Bool(m.sources[source].idle)
	}
	w.Len(len(m.pending))
	for _, id := range m.pendingIDs() {
		writeSlice(&w, id, m.pending[id])
	}
	return w.Data, nil
}

// UnmarshalBinary restores a new merger. If the step has changed, each open slice goes where its start falls.
//
// Partitions that were idle still are. Before reading from them again, say otherwise with an Update,
// or the first to deliver its backlog completes slices without the rest.
func (m *Merger) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	version := r.Version(formatVersion)
	if m.closed = r.Int(); m.closed != never {
		m.closed = floorTo(m.closed, m.options.Step)
	}
	for range r.Len() {
		source := r.Text()
		m.sources[source] = progress{clock: r.Int(), idle: r.Bool()}
	}
	for range r.Len() {
		id, links := readSlice(r, version)
		id.start = floorTo(id.start, m.options.Step)
		m.pending[id] = mergeLinks(m.pending[id], links)
	}
	return r.Close()
}
