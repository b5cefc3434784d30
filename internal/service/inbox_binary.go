package service

import (
	"math"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/window"
)

// The sections of an inbox.
const (
	mergerTag  codec.Tag = 1
	backlogTag codec.Tag = 2
	sizesTag   codec.Tag = 3 // only in format 1; the merger now knows its size
)

// openInbox starts from what save returned, or afresh from nil.
func openInbox(options window.Options, saved []byte) (*inbox, error) {
	in := newInbox(options)
	if len(saved) == 0 {
		return in, nil
	}
	r := codec.NewReader(saved)
	checkpoint.ReadSections(r, r.Version(checkpoint.Format), in.readSection, mergerTag, backlogTag, sizesTag)
	in.announce()
	return in, r.Close()
}

func (in *inbox) readSection(tag codec.Tag, r *codec.Reader) {
	switch tag {
	case mergerTag:
		r.Fail(in.merger.UnmarshalBinary(r.Bytes()))
	case backlogTag:
		var backlog window.Update
		r.Fail(backlog.UnmarshalBinary(r.Bytes()))
		in.queue(backlog.Slices, backlog.Clock)
	case sizesTag:
		for range 2 * r.Len() {
			r.Uint()
		}
	}
}

func (in *inbox) save() []byte {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	// Neither can fail.
	open, _ := in.merger.MarshalBinary()
	backlog, _ := window.Update{Slices: in.backlog, Clock: in.through}.MarshalBinary()
	var w codec.Writer
	w.Uint(checkpoint.Format)
	w.Section(mergerTag, func() { w.Bytes(open) })
	w.Section(backlogTag, func() { w.Bytes(backlog) })
	return w.Data
}

// inboxContents is an inbox without its streams, in a form that can be divided and joined by scope.
type inboxContents struct {
	// Slices that start before through are complete, and wait to be scored. The others are open.
	slices  []window.Slice
	through time.Time
}

// unpack empties an inbox that has no reader or scorer.
func (in *inbox) unpack() inboxContents {
	const stream = "end"
	through := in.through
	in.expect([]string{stream})
	in.add(stream, window.Update{Clock: time.Unix(math.MaxUint32, 0), Idle: true})
	return inboxContents{slices: in.backlog, through: through}
}

// pack returns a saved inbox that completes no further slice until its source has named its streams.
func (c inboxContents) pack(options window.Options) []byte {
	const stream = "start"
	in := newInbox(options)
	var complete, open []window.Slice
	for _, slice := range c.slices {
		slice.Era = 0
		if slice.Start.Before(c.through) {
			complete = append(complete, slice)
		} else {
			open = append(open, slice)
		}
	}
	if !c.through.IsZero() {
		in.add(stream, window.Update{Slices: complete, Clock: c.through.Add(-options.Step), Idle: true})
	}
	in.add(stream, window.Update{Slices: open})
	return in.save()
}
