package exchange

import (
	"bytes"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
)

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

// The sections of a ledger.
const (
	nextParcelTag codec.Tag = 1
	reducerTag    codec.Tag = 2
	planTag       codec.Tag = 3
)

func (l *ledger) encode() []byte {
	w := checkpoint.NewValue()
	w.Section(nextParcelTag, func() {
		w.Int(l.serial)
		checkpoint.WritePosition(w, l.from)
	})
	w.Section(reducerTag, func() { w.Bytes(l.reducer) })
	w.Section(planTag, func() {
		w.Bool(l.plan != nil)
		if l.plan != nil {
			checkpoint.WritePosition(w, l.plan.to)
			w.Bool(l.plan.idle)
		}
	})
	return w.Data
}

func decodeLedger(value []byte) (l ledger, err error) {
	r, format := checkpoint.ReadValue(value)
	checkpoint.ReadSections(r, format, func(tag codec.Tag, section *codec.Reader) {
		switch tag {
		case nextParcelTag:
			l.serial = section.Int()
			l.from = checkpoint.ReadPosition(section, format)
		case reducerTag:
			l.reducer = bytes.Clone(section.Bytes())
		case planTag:
			if section.Bool() {
				l.plan = &plan{to: checkpoint.ReadPosition(section, format)}
				l.plan.idle = section.Bool()
			}
		}
	}, nextParcelTag, reducerTag, planTag)
	return l, r.Close()
}
