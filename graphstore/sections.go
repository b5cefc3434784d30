package graphstore

import (
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/window"
)

// Format 2 is format 1 followed by these sections, any of which may be missing.
const (
	tagRecords codec.Tag = iota + 1
	tagTraffic
	tagDepartures
)

func (s *Store) writeAttributes(w *codec.Writer) {
	w.Section(tagRecords, func() {
		for i := range s.hosts.all {
			h := &s.hosts.all[i].habit
			w.Float32(h.record[0])
			w.Float32(h.record[1])
			w.Uint(uint64(h.recordTick))
		}
	})
	w.Section(tagTraffic, func() {
		for pair := range s.eachLivePair {
			pair.traffic.write(w)
		}
	})
	w.Section(tagDepartures, func() { s.writeDepartures(w) })
}

func (s *Store) readAttribute(tag codec.Tag, r *codec.Reader) {
	switch tag {
	case tagRecords:
		for i := range s.hosts.all {
			h := &s.hosts.all[i].habit
			h.record[0] = r.Float32()
			h.record[1] = r.Float32()
			h.recordTick = uint32(r.Uint())
		}
	case tagDepartures:
		s.readDepartures(r)
	case tagTraffic:
		for pair := range s.eachLivePair {
			pair.traffic.read(r)
		}
	}
}

func (t *Traffic) write(w *codec.Writer) {
	w.Uint(uint64(t.First))
	w.Uint(uint64(t.Last - t.First))
	w.Float32(t.Sent)
	w.Float32(t.Received)
	w.Uint(uint64(t.Services))
	w.Uint(uint64(t.OtherPort))
	w.Uint(uint64(t.OtherProtocol))
	w.Uint(uint64(t.Outcomes))
}

func (t *Traffic) read(r *codec.Reader) {
	t.First = uint32(r.Uint())
	t.Last = t.First + uint32(r.Uint())
	t.Sent = r.Float32()
	t.Received = r.Float32()
	t.Services = uint16(r.Uint())
	t.OtherPort = uint16(r.Uint())
	t.OtherProtocol = uint8(r.Uint())
	t.Outcomes = window.Outcomes(r.Uint())
}
