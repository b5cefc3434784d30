package codec_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/codec"
)

func TestUnknownSectionsArePassedOverAndCutOnesRefused(t *testing.T) {
	long := strings.Repeat("x", 70_000)
	var w codec.Writer
	w.Section(9, func() { w.Text("from a later release") })
	w.Section(1, func() { w.Section(2, func() { w.Text(long) }) })

	read := func(data []byte) (text string, err error) {
		r := codec.NewReader(data)
		r.Sections(func(tag codec.Tag, outer *codec.Reader) {
			if tag == 1 {
				outer.Sections(func(_ codec.Tag, inner *codec.Reader) { text = inner.Text() })
			}
		})
		return text, r.Close()
	}
	if text, err := read(w.Data); err != nil || text != long {
		t.Errorf("read %d bytes and %v, want %d bytes", len(text), err, len(long))
	}
	if _, err := read(w.Data[:len(w.Data)-1]); !errors.Is(err, codec.ErrDamaged) {
		t.Errorf("a cut section gave %v, want it called damaged", err)
	}
}
