package source

import (
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

// countExportersEvery keeps the cost of a thousand exporters off each batch.
const countExportersEvery = time.Second

// Stream turns one sequence of flows into updates, and counts what it has to drop. It is for one goroutine.
type Stream struct {
	name      string
	options   Options
	partition *window.Partition
	idle      bool

	// unusableSince is when records began to come without any usable flow, or zero.
	unusableSince time.Time
	// stillSince is when they began to come without moving the clock, or zero.
	stillSince, clock time.Time
	// counted is when the exporters' counts were last passed on.
	counted time.Time
}

// NewStream starts from what Drain returned, or afresh from nil.
func NewStream(name string, options Options, saved []byte) (*Stream, error) {
	s := &Stream{name: name, options: options, partition: window.NewPartition(options.Window)}
	if len(saved) == 0 {
		return s, nil
	}
	return s, s.partition.UnmarshalBinary(saved)
}

// Add takes the flows of the next records. Records that held none count towards Stalled.
func (s *Stream) Add(flows []ingest.Flow) window.Update {
	s.idle = false
	waiting := s.partition.Waiting()
	update := s.partition.Add(flows)
	placed := len(flows) + waiting - s.partition.Waiting() - int(s.countLosses().Late)
	markSince(&s.unusableSince, placed <= 0)
	markSince(&s.stillSince, update.Clock.Equal(s.clock))
	s.clock = update.Clock
	if time.Since(s.counted) >= countExportersEvery {
		s.countExporters()
	}
	return update
}

// CaughtUp is for when the flows of update were all that there is to read for now. Only then can
// a stream whose clock is hours off the others' be told from one with a backlog.
func (s *Stream) CaughtUp(update window.Update) window.Update {
	update.CaughtUp = s.partition.CaughtUp()
	s.countExporters()
	return update
}

// Wake says that the stream is not idle, though it has no record yet. Send this first after a restart.
func (s *Stream) Wake() window.Update {
	s.idle = false
	return s.partition.Add(nil)
}

// Idle says that there has been no record for Options.IdleAfter, so that no slice need wait for this stream.
func (s *Stream) Idle() window.Update {
	s.idle = true
	update := s.partition.Idle()
	if !update.Clock.Equal(s.clock) {
		// The clock has followed the records that were held, so they were of use after all.
		s.clock, s.unusableSince, s.stillSince = update.Clock, time.Time{}, time.Time{}
	}
	s.countLosses()
	s.options.Meter.explainSilence()
	return s.CaughtUp(update)
}

// Stalled says that records come while the clock stands still, so once nothing is left to read the stream should be
// treated as idle. Either they have held no usable flow for as long as makes a stream idle, or their time is frozen.
func (s *Stream) Stalled() bool {
	idleAfter := s.options.IdleAfter
	return hasLasted(s.unusableSince, idleAfter) || hasLasted(s.stillSince, max(idleAfter, s.options.Window.Length))
}

// Drain returns the open slices as far as they go, and the little that is then left to save.
func (s *Stream) Drain() (update window.Update, saved []byte) {
	update = s.partition.Drain()
	update.Idle = s.idle
	s.countLosses()
	s.countExporters()
	saved, _ = s.partition.MarshalBinary() // it cannot fail once the partition is drained
	return update, saved
}

func (s *Stream) countLosses() window.Losses {
	losses := s.partition.TakeLosses()
	s.options.Meter.CountLosses(losses)
	return losses
}

func (s *Stream) countExporters() {
	s.counted = time.Now()
	s.options.Meter.countExporters(s.partition.TakeExporters())
}

// markSince keeps the time since which something has held.
func markSince(since *time.Time, holds bool) {
	if !holds {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = time.Now()
	}
}

func hasLasted(since time.Time, length time.Duration) bool {
	return !since.IsZero() && time.Since(since) >= length
}
