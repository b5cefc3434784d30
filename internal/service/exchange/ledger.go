package exchange

import "github.com/flowprism/flowprism/internal/kafka"

// ledger is what an aggregator saves for one flow partition.
type ledger struct {
	// serial is that of the next parcel, which starts at from with the reducer in the given state.
	serial  int64
	from    kafka.Position
	reducer []byte
	// plan is set while that parcel is being sent.
	plan *plan
}

// plan says where a parcel ends.
type plan struct {
	to   kafka.Position
	idle bool
}

func (l ledger) encode() []byte {
	w := newValue()
	w.Int(l.serial)
	writePosition(w, l.from)
	w.Bytes(l.reducer)
	if w.Bool(l.plan != nil); l.plan != nil {
		writePosition(w, l.plan.to)
		w.Bool(l.plan.idle)
	}
	return w.Data
}

func decodeLedger(value []byte) (ledger, error) {
	r := readValue(value)
	l := ledger{serial: r.Int(), from: readPosition(r), reducer: append([]byte(nil), r.Bytes()...)}
	if r.Bool() {
		l.plan = &plan{to: readPosition(r), idle: r.Bool()}
	}
	return l, r.Close()
}
