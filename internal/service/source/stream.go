package source

import (
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

// Stream turns one sequence of flows into updates, and counts what it has to drop. It is for one goroutine.
type Stream struct {
	name      string
	options   Options
	partition *window.Partition
	idle      bool

	// unusableSince is when records began to come without any usable flow, and behindSince when the
	// clock fell far behind that of another stream though nothing was left to read. Each is zero otherwise.
	unusableSince, behindSince time.Time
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
	update := s.partition.Add(flows)
	losses := s.countLosses()
	markSince(&s.unusableSince, uint64(len(flows)) <= losses.Late+losses.Future)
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
	s.countLosses()
	s.options.Meter.explainSilence()
	return update
}

// Stalled says that for as long as makes a stream idle, its records have held no usable flow.
// Its clock then stands still, so once nothing is left to read it should be treated as idle.
func (s *Stream) Stalled() bool { return s.hasLasted(s.unusableSince) }

// Drain returns the open slices as far as they go, and the little that is then left to save.
func (s *Stream) Drain() (update window.Update, saved []byte) {
	update = s.partition.Drain()
	update.Idle = s.idle
	s.countLosses()
	saved, _ = s.partition.MarshalBinary() // it cannot fail once the partition is drained
	return update, saved
}

func (s *Stream) countLosses() window.Losses {
	losses := s.partition.TakeLosses()
	s.options.Meter.CountLosses(losses)
	return losses
}

// watchClock names a stream whose flows keep coming, but so far behind the others that every alert is delayed.
func (s *Stream) watchClock(clock time.Time, caughtUp bool) {
	behind := s.options.Meter.latestClock(clock).Sub(clock)
	if !caughtUp || !s.unusableSince.IsZero() || clock.IsZero() {
		return
	}
	markSince(&s.behindSince, behind > s.options.Window.Length)
	if s.hasLasted(s.behindSince) {
		s.options.Meter.capped.Warn(
			"alerts wait for a partition whose flows are far behind the others; check the exporters' clocks and time zones",
			zap.String("partition", s.name), zap.Duration("behind", behind.Round(time.Second)))
	}
}

// markSince keeps the time since which something has held.
func markSince(since *time.Time, holds bool) {
	if !holds {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = time.Now()
	}
}

func (s *Stream) hasLasted(since time.Time) bool {
	return !since.IsZero() && time.Since(since) >= s.options.IdleAfter
}
