package ingest

import (
	"io"

	"github.com/flowprism/flowprism/internal/codec/netflow"
)

// ReaderLike is NewReader with a topic's catalog.
// Building one for each input would take nearly all of a fuzzer's time.
func ReaderLike(t *Topic, in io.Reader) *Reader {
	t.catalog.forget()
	return &Reader{catalog: t.catalog, waiting: []*file{{path: "input", given: in, named: true}}}
}

// FreshDecoder is a decoder of a new topic that has the catalog of t.
func FreshDecoder(t *Topic) *Decoder {
	t.catalog.forget()
	return (&Topic{name: t.name, catalog: t.catalog}).Decoder()
}

func (c *catalog) forget() {
	c.totals, c.recentInFiles, c.templates = runningTotals{}, recentConnections{}, netflow.NewTemplates()
}

// SpareKeys is how many more keys the vocabulary has room for.
func SpareKeys(t *Topic) int { return maxKeys - len(t.catalog.ids) }
