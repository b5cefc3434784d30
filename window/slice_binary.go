package window

import (
	"time"

	"github.com/flowprism/flowprism/internal/codec"
)

// A link is written as its difference from the one before, after a byte that says which fields differ.
const (
	newClient = 1 << iota
	newNetworks
	newService
	newExporter
	newCounts
)

func writeSlice(w *codec.Writer, id sliceID, links []Link) {
	w.Text(id.scope)
	w.Int(id.start)
	w.Len(len(links))
	var last Link
	for _, l := range links {
		at := len(w.Data)
		w.Uint(0)
		if l.Client[1] != last.Client[1] {
			w.Data[at] |= newClient
			w.Int(int64(l.Client[1] - last.Client[1]))
		}
		if l.Client[0] != last.Client[0] || l.Server[0] != last.Server[0] {
			w.Data[at] |= newNetworks
			w.Uint(l.Client[0] ^ last.Client[0])
			w.Uint(l.Server[0] ^ last.Server[0])
		}
		if l.Protocol != last.Protocol || l.Port != last.Port {
			w.Data[at] |= newService
			w.Uint(uint64(l.Port)<<8 | uint64(l.Protocol))
		}
		if l.Exporter != last.Exporter {
			w.Data[at] |= newExporter
			w.Uint(uint64(l.Exporter))
		}
		if l.Requests != last.Requests || l.Replies != last.Replies {
			w.Data[at] |= newCounts
			w.Uint(uint64(l.Requests))
			w.Uint(uint64(l.Replies))
		}
		w.Int(int64(l.Server[1] - last.Server[1]))
		last = l
	}
	var attributes codec.Writer
	writeAttributes(&attributes, id, links)
	w.Bytes(attributes.Data)
}

func readSlice(r *codec.Reader, version uint64) (sliceID, []Link) {
	id := sliceID{scope: r.Text(), start: r.Int()}
	links := make([]Link, r.Len())
	var l Link
	for i := range links {
		changed := r.Uint()
		if changed&newClient != 0 {
			l.Client[1] += uint64(r.Int())
		}
		if changed&newNetworks != 0 {
			l.Client[0] ^= r.Uint()
			l.Server[0] ^= r.Uint()
		}
		if changed&newService != 0 {
			service := r.Uint()
			l.Port, l.Protocol = uint16(service>>8), uint8(service)
		}
		if changed&newExporter != 0 {
			l.Exporter = uint32(r.Uint())
		}
		if changed&newCounts != 0 {
			l.Requests, l.Replies = uint32(r.Uint()), uint32(r.Uint())
		}
		l.Server[1] += uint64(r.Int())
		links[i] = l
		if !r.Require(i == 0 || compareLinks(&links[i-1], &l) < 0) {
			break
		}
	}
	if version >= 2 {
		attributes := codec.NewReader(r.Bytes())
		readAttributes(attributes, id, links)
		r.Fail(attributes.Close())
	}
	return id, links
}

// Each further attribute is a section, with a value for every link. A slice may lack any of them.
const (
	tagOutcomes codec.Tag = iota + 1
	tagBegan
	tagVolume
)

func writeAttributes(w *codec.Writer, id sliceID, links []Link) {
	w.Section(tagOutcomes, func() {
		for i := range links {
			w.Uint(uint64(links[i].Outcomes))
		}
	})
	w.Section(tagBegan, func() {
		for i := range links {
			w.Int(int64(links[i].Began) - id.start/int64(time.Second))
		}
	})
	w.Section(tagVolume, func() {
		for i := range links {
			w.Uint(uint64(links[i].Packets))
			w.Uint(links[i].Sent)
			w.Uint(links[i].Received)
		}
	})
}

func readAttributes(r *codec.Reader, id sliceID, links []Link) {
	r.Sections(func(tag codec.Tag, r *codec.Reader) {
		for i := range links {
			switch l := &links[i]; tag {
			case tagOutcomes:
				l.Outcomes = Outcomes(r.Uint())
			case tagBegan:
				l.Began = uint32(r.Int() + id.start/int64(time.Second))
			case tagVolume:
				l.Packets = uint32(r.Uint())
				l.Sent = r.Uint()
				l.Received = r.Uint()
			}
		}
	})
}
