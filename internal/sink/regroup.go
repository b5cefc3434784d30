package sink

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/codec"
)

// Regroup makes one snapshot of several, with the alerts of the scopes that keep accepts.
// It is for state that moves between one process and several.
func Regroup(keep func(scope string) bool, snapshots ...[]byte) ([]byte, error) {
	joined := map[string]*outbox{}
	for _, snapshot := range snapshots {
		outboxes, err := readOutboxes(snapshot)
		if err != nil {
			return nil, err
		}
		for _, o := range outboxes {
			name := o.config.name()
			if joined[name] == nil {
				joined[name] = newOutbox()
				joined[name].config.Name = name
			}
			joined[name].absorb(o, keep)
		}
	}
	return encodeOutboxes(joined), nil
}

// Queue adds alerts to a snapshot as a Dispatcher would, but delivers nothing.
func Queue(sinks []Config, snapshot []byte, alerts []alert.Alert) ([]byte, error) {
	saved, err := readOutboxes(snapshot)
	if err != nil {
		return nil, err
	}
	outboxes := map[string]*outbox{}
	for _, o := range saved {
		outboxes[o.config.name()] = o
	}
	for _, config := range sinks {
		o := cmp.Or(outboxes[config.name()], newOutbox())
		o.configure(config)
		outboxes[config.name()] = o
		for _, a := range alerts {
			native, err := json.Marshal(a)
			if err != nil {
				return nil, err
			}
			o.add(entry{Alert: &a, native: native, at: time.Now()})
		}
	}
	return encodeOutboxes(outboxes), nil
}

func encodeOutboxes(joined map[string]*outbox) []byte {
	var w codec.Writer
	w.Uint(snapshotVersion)
	w.Len(len(joined))
	for _, name := range slices.Sorted(maps.Keys(joined)) {
		joined[name].write(&w)
	}
	return w.Data
}

func (o *outbox) absorb(other *outbox, keep func(scope string) bool) {
	for _, e := range other.pending {
		if keep(e.Scope) {
			o.pending = append(o.pending, e)
		}
	}
	for incident, e := range other.lastSent {
		if keep(e.Scope) {
			o.lastSent[incident] = e
		}
	}
}
