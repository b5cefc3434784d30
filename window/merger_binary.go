package window

import "github.com/flowprism/flowprism/internal/codec"

const (
	tagClosed codec.Tag = iota + 1
	tagMember
)

func (p *member) numbers() []*int64 {
	return []*int64{
		&p.clock, &p.shift, &p.weight, &p.left, &p.behindSince, &p.sighting.clock, &p.sighting.wall,
		&p.trial.shift, &p.trial.began.clock, &p.trial.began.wall,
	}
}

// MarshalBinary saves the open slices and each partition's progress.
func (m *Merger) MarshalBinary() ([]byte, error) {
	var w codec.Writer
	w.Uint(formatVersion)
	w.Section(tagClosed, func() {
		writeInts(&w, &m.closed, &m.lastClosed)
		w.Uint(uint64(m.era))
		complete, _ := Update{Slices: m.complete}.MarshalBinary() // it cannot fail
		w.Bytes(complete)
	})
	for _, p := range m.members {
		w.Section(tagMember, func() {
			w.Text(p.name)
			writeInts(&w, p.numbers()...)
			w.Uint(uint64(p.era))
			writeBools(&w, &p.idle, &p.gone, &p.old, &p.caughtUp)
			writeParts(&w, &p.pending)
			w.Bool(p.returned != nil)
			if p.returned != nil {
				writeParts(&w, p.returned)
			}
		})
	}
	return w.Data, nil
}

// UnmarshalBinary restores a new merger. If the step has changed, each open slice goes where its start falls.
//
// Partitions that were idle still are. Before reading from them again, say otherwise with an Update,
// or the first to deliver its backlog completes slices without the rest.
func (m *Merger) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	if r.Version(formatVersion) == 1 {
		m.readFormat1(r)
	}
	r.Sections(func(tag codec.Tag, r *codec.Reader) {
		switch tag {
		case tagClosed:
			readInts(r, &m.closed, &m.lastClosed)
			m.era = uint32(r.Uint())
			var complete Update
			r.Fail(complete.UnmarshalBinary(r.Bytes()))
			m.complete = complete.Slices
		case tagMember:
			m.readMember(r)
		}
	})
	if m.closed != never {
		m.closed = floorTo(m.closed, m.options.Step)
	}
	return r.Close()
}

func (m *Merger) readMember(r *codec.Reader) {
	p := m.member(r.Text())
	readInts(r, p.numbers()...)
	p.shift = floorTo(p.shift, m.options.Step)
	p.era = uint32(r.Uint())
	readBools(r, &p.idle, &p.gone, &p.old, &p.caughtUp)
	m.readParts(r, formatVersion, &p.pending)
	if r.Bool() {
		p.returned = &parts{}
		m.readParts(r, formatVersion, p.returned)
	}
}

// readFormat1 gives the open slices, which the first release kept merged, to a partition that is gone.
func (m *Merger) readFormat1(r *codec.Reader) {
	m.closed = r.Int()
	for range r.Len() {
		p := m.member(r.Text())
		p.clock = r.Int()
		p.idle = r.Bool()
	}
	merged := m.member("\x00merged")
	merged.gone = true
	m.readParts(r, 1, &merged.pending)
}

func writeParts(w *codec.Writer, ps *parts) {
	w.Len(len(ps.links))
	for _, id := range ps.all() {
		writeSlice(w, id, ps.links[id])
	}
}

func (m *Merger) readParts(r *codec.Reader, version uint64, ps *parts) {
	for range r.Len() {
		id, links := readSlice(r, version)
		id.start = floorTo(id.start, m.options.Step)
		m.losses.Shed += ps.add(id, links, m.options.MaxLinks)
	}
}
