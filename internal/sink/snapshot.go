package sink

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
)

const snapshotVersion = 1

// Snapshot returns every undelivered alert, and the incidents that each sink holds open, for a later Open.
// It only copies bytes, and can be called at any time, also after Close.
func (d *Dispatcher) Snapshot() []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	var w codec.Writer
	w.Uint(snapshotVersion)
	w.Len(len(d.senders))
	for _, s := range d.senders {
		s.outbox.write(&w)
	}
	return w.Data
}

func (o *outbox) write(w *codec.Writer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	w.Text(o.config.name())
	for _, entries := range [][]entry{o.pending, o.sentInOrder()} {
		w.Len(len(entries))
		for _, e := range entries {
			w.Int(e.at.UnixMilli())
			w.Bytes(e.native)
		}
	}
}

func readOutboxes(snapshot []byte) ([]*outbox, error) {
	if len(snapshot) == 0 {
		return nil, nil
	}
	r := codec.NewReader(snapshot)
	r.Version(snapshotVersion)
	var outboxes []*outbox
	for range r.Len() {
		o := newOutbox()
		o.config.Name = r.Text()
		o.pending = readEntries(r)
		for _, e := range readEntries(r) {
			o.lastSent[e.Incident] = e
		}
		outboxes = append(outboxes, o)
	}
	if err := r.Close(); err != nil {
		return nil, fmt.Errorf("read the undelivered alerts: %w", err)
	}
	return outboxes, nil
}

func readEntries(r *codec.Reader) (entries []entry) {
	for range r.Len() {
		e := entry{at: time.UnixMilli(r.Int()), native: []byte(r.Text())}
		err := json.Unmarshal(e.native, &e.Alert)
		if !r.Require(err == nil && e.Alert != nil) {
			return nil
		}
		entries = append(entries, e)
	}
	return entries
}
