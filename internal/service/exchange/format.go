package exchange

import (
	"bytes"
	"errors"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
)

// Every value in an internal topic starts with the magic and a version. The magic keeps a stray record
// from being taken for the work of a newer release.
const (
	magic         = "\xf1\x0bfp"
	formatVersion = 1
)

func newValue() *codec.Writer {
	w := &codec.Writer{Data: []byte(magic)}
	w.Uint(formatVersion)
	return w
}

func readValue(value []byte) *codec.Reader {
	rest, ours := bytes.CutPrefix(value, []byte(magic))
	r := codec.NewReader(rest)
	r.Require(ours)
	r.Version(formatVersion)
	return r
}

func unreadable(err error) bool {
	return errors.Is(err, codec.ErrNewer) || errors.Is(err, codec.ErrDamaged)
}

func writePosition(w *codec.Writer, at kafka.Position) {
	w.Int(at.Offset)
	w.Int(at.Stamp)
}

func readPosition(r *codec.Reader) kafka.Position {
	return kafka.Position{Offset: r.Int(), Stamp: r.Int()}
}
