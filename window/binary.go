package window

import (
	"github.com/flowprism/flowprism/internal/codec"
)

const formatVersion = 2

const (
	tagEras codec.Tag = iota + 1
	tagCaughtUp
)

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
	w.Section(tagEras, func() {
		w.Uint(uint64(u.Era))
		for _, slice := range u.Slices {
			w.Uint(uint64(slice.Era))
		}
	})
	if !u.CaughtUp.IsZero() {
		w.Section(tagCaughtUp, func() { w.Time(u.CaughtUp) })
	}
	return w.Data, nil
}

// UnmarshalBinary reads what MarshalBinary wrote.
func (u *Update) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	version := r.Version(formatVersion)
	*u = Update{Clock: toTime(r.Int())}
	u.Idle = r.Bool()
	for range r.Len() {
		id, links := readSlice(r, version)
		u.Slices = append(u.Slices, Slice{Scope: id.scope, Start: toTime(id.start), Links: links})
	}
	r.Sections(func(tag codec.Tag, r *codec.Reader) {
		switch tag {
		case tagEras:
			u.Era = uint32(r.Uint())
			for i := range u.Slices {
				u.Slices[i].Era = uint32(r.Uint())
			}
		case tagCaughtUp:
			u.CaughtUp = r.Time()
		}
	})
	return r.Close()
}

func writeInts(w *codec.Writer, values ...*int64) {
	for _, value := range values {
		w.Int(*value)
	}
}

func readInts(r *codec.Reader, values ...*int64) {
	for _, value := range values {
		*value = r.Int()
	}
}

func writeBools(w *codec.Writer, values ...*bool) {
	for _, value := range values {
		w.Bool(*value)
	}
}

func readBools(r *codec.Reader, values ...*bool) {
	for _, value := range values {
		*value = r.Bool()
	}
}
