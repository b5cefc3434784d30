// Package codec writes and reads the compact binary forms in which state is saved and shipped.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// ErrDamaged says that the data ends early or holds an impossible value.
var ErrDamaged = errors.New("the data is damaged")

// ErrNewer says that the data is in a format that a later release brought in.
var ErrNewer = errors.New("the data was written by a newer flowprism; upgrade this one")

// Writer appends values to Data.
type Writer struct{ Data []byte }

// Uint writes a varint.
func (w *Writer) Uint(v uint64) { w.Data = binary.AppendUvarint(w.Data, v) }

// Int writes a signed varint.
func (w *Writer) Int(v int64) { w.Data = binary.AppendVarint(w.Data, v) }

// Len writes the number of items that follow.
func (w *Writer) Len(n int) { w.Uint(uint64(n)) }

// Bool writes one byte.
func (w *Writer) Bool(v bool) {
	if v {
		w.Uint(1)
	} else {
		w.Uint(0)
	}
}

// Float32 writes every bit of v.
func (w *Writer) Float32(v float32) {
	w.Data = binary.LittleEndian.AppendUint32(w.Data, math.Float32bits(v))
}

// Float64 writes every bit of v.
func (w *Writer) Float64(v float64) {
	w.Data = binary.LittleEndian.AppendUint64(w.Data, math.Float64bits(v))
}

// Time writes an instant, or the zero time.
func (w *Writer) Time(v time.Time) {
	w.Int(v.Unix())
	w.Uint(uint64(v.Nanosecond()))
}

// Bytes writes v after its length.
func (w *Writer) Bytes(v []byte) {
	w.Len(len(v))
	w.Data = append(w.Data, v...)
}

// Text writes v after its length.
func (w *Writer) Text(v string) { w.Bytes([]byte(v)) }

// Reader takes values in the order that a Writer put them. After a failure it returns zeros, and Close has the error.
type Reader struct {
	data []byte
	err  error
}

// NewReader reads from data without copying it.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Version reads a format version, and fails unless it is from 1 to newest.
func (r *Reader) Version(newest uint64) uint64 {
	version := r.Uint()
	if version > newest {
		r.Fail(fmt.Errorf("format %d: %w", version, ErrNewer))
	}
	r.Require(version > 0)
	return version
}

// Fail records err, unless it is nil or an earlier one is recorded.
func (r *Reader) Fail(err error) {
	if err != nil && r.err == nil {
		r.data, r.err = nil, err
	}
}

// Require fails with ErrDamaged unless ok. It reports whether the reader is still good.
func (r *Reader) Require(ok bool) bool {
	if !ok {
		r.Fail(ErrDamaged)
	}
	return r.err == nil
}

// Close returns the first failure. Data that was left unread is one.
func (r *Reader) Close() error {
	r.Require(len(r.data) == 0)
	return r.err
}

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.data)
	if !r.Require(n > 0) {
		return 0
	}
	r.data = r.data[n:]
	return v
}

// Int reads a signed varint.
func (r *Reader) Int() int64 {
	zigzag := r.Uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// Len reads a number of items. Each takes a byte or more, so damage cannot ask for a huge allocation.
func (r *Reader) Len() int {
	n := r.Uint()
	if !r.Require(n <= uint64(len(r.data))) {
		return 0
	}
	return int(n)
}

// Bool reads one byte.
func (r *Reader) Bool() bool { return r.Uint() != 0 }

// Float32 reads what Writer.Float32 wrote.
func (r *Reader) Float32() float32 {
	return math.Float32frombits(binary.LittleEndian.Uint32(r.Raw(4)))
}

// Float64 reads what Writer.Float64 wrote.
func (r *Reader) Float64() float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(r.Raw(8)))
}

// Time reads what Writer.Time wrote, in UTC.
func (r *Reader) Time() time.Time { return time.Unix(r.Int(), int64(r.Uint())).UTC() }

// Bytes reads what Writer.Bytes wrote. The result shares the reader's data.
func (r *Reader) Bytes() []byte { return r.Raw(r.Len()) }

// Text reads what Writer.Text wrote.
func (r *Reader) Text() string { return string(r.Bytes()) }

// Raw reads n bytes that have no length before them.
func (r *Reader) Raw(n int) []byte {
	if !r.Require(n <= len(r.data)) {
		return make([]byte, n)
	}
	taken := r.data[:n:n]
	r.data = r.data[n:]
	return taken
}
