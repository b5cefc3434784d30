package source

import (
	"maps"
	"slices"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec"
)

// feedCursor is the cursor of each source that reads without a broker.
type feedCursor struct {
	stream []byte
	// decoders has, by name, what each has learnt: headers, templates and open connections.
	decoders map[string][]byte
	// positions is in the source's own form.
	positions []byte
}

const (
	feedStreamTag    codec.Tag = 1
	feedDecoderTag   codec.Tag = 2
	feedPositionsTag codec.Tag = 3
)

func (c *feedCursor) addDecoder(name string, decoder *ingest.Decoder) {
	if c.decoders == nil {
		c.decoders = map[string][]byte{}
	}
	c.decoders[name], _ = decoder.MarshalBinary() // it cannot fail
}

func (c *feedCursor) encode() []byte {
	var w codec.Writer
	w.Section(feedStreamTag, func() { w.Bytes(c.stream) })
	for _, name := range slices.Sorted(maps.Keys(c.decoders)) {
		w.Section(feedDecoderTag, func() {
			w.Text(name)
			w.Bytes(c.decoders[name])
		})
	}
	w.Section(feedPositionsTag, func() { w.Bytes(c.positions) })
	return w.Data
}

func decodeFeedCursor(data []byte) (feedCursor, error) {
	c, r := feedCursor{decoders: map[string][]byte{}}, codec.NewReader(data)
	r.Sections(func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case feedStreamTag:
			c.stream = section.Bytes()
		case feedDecoderTag:
			name := section.Text()
			c.decoders[name] = section.Bytes()
		case feedPositionsTag:
			c.positions = section.Bytes()
		}
	})
	return c, r.Close()
}

// decodedFeed is a feed with one decoder and no position. It is all that a socket or a pipe has to save.
type decodedFeed struct {
	*feed
	decoder *ingest.Decoder
}

func (d *decodedFeed) restore(name string, options Options, cursor []byte) error {
	saved, err := decodeFeedCursor(cursor)
	if err != nil {
		return err
	}
	if d.decoder, err = newDecoder(name, options.Input, saved.decoders[name]); err != nil {
		return err
	}
	d.feed, err = newFeed(name, options, saved.stream)
	return err
}

// Cut implements Source.
func (d *decodedFeed) Cut(out Output) (cursor []byte, commit func()) {
	saved := feedCursor{stream: d.cut(out)}
	saved.addDecoder(d.name, d.decoder)
	return saved.encode(), nil
}
