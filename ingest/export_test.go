package ingest

import "io"

// ReaderLike is NewReader with a topic's catalog. Building one for each input would take nearly all of a fuzzer's time.
func ReaderLike(t *Topic, in io.Reader) *Reader {
	t.catalog.totals = runningTotals{}
	return &Reader{catalog: t.catalog, waiting: []*file{{path: "input", given: in, named: true}}}
}
