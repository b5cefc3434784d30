package exchange

import (
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

// Merger takes the updates of the flow partitions, as a window.Merger does.
type Merger interface {
	Expect(sources []string)
	Add(source string, update window.Update)
}

// receiver turns one partition of the slices topic back into updates, each parcel once. What it passes on depends
// on that partition alone, so a successor that reads it again raises the same alerts.
type receiver struct {
	merger Merger
	step   time.Duration
	log    *zap.Logger

	expected []kafka.Partition
	senders  map[kafka.Partition]*sender
	unmarked map[parcelID][]chunk
	// counted is how far the process whose state the shard took over had read, until the aggregators are past that.
	counted map[kafka.Partition]Progress
}

// sender is what is known of a flow partition.
type sender struct {
	// serial, offset, last and stalled come from its latest mark.
	serial, offset int64
	last           window.Update
	stalled        bool
	// end is the furthest that the partition is known to reach, and witness the source whose mark said so.
	end     int64
	witness kafka.Partition
	// resting says that the merger takes it for idle.
	resting bool
}

// idle does not take a mark's word once records have come that the source's aggregator, perhaps dead, has yet to send.
func (s *sender) idle() bool { return s.last.Idle && s.end <= s.offset }

func newReceiver(step time.Duration, log *zap.Logger) *receiver {
	return &receiver{
		step: step, log: log, senders: map[kafka.Partition]*sender{}, unmarked: map[parcelID][]chunk{},
		counted: map[kafka.Partition]Progress{},
	}
}

func (r *receiver) sender(p kafka.Partition) *sender {
	if r.senders[p] == nil {
		r.senders[p] = &sender{}
	}
	return r.senders[p]
}

func (r *receiver) take(c chunk) {
	from, earlier := r.sender(c.parcel.source), r.unmarked[c.parcel]
	switch {
	case c.parcel.serial <= from.serial, c.index < len(earlier):
		return // a repeat
	case c.mark == nil:
		if c.index == len(earlier) {
			r.unmarked[c.parcel] = append(earlier, c)
		}
		return
	}
	source := zap.Stringer("partition", c.parcel.source)
	if c.index > len(earlier) || from.serial > 0 && c.mark.from > from.offset {
		r.log.Error("some reduced flows never arrived; lengthen the retention of the slices topic", source)
	}
	if c.mark.step != r.step {
		r.log.Error("an aggregator cuts slices of another length; give all nodes the same configuration",
			source, zap.Duration("theirs", c.mark.step), zap.Duration("ours", r.step))
	}
	if c.mark.from < from.offset {
		from.end = 0 // the flow topic was recreated
	}
	from.serial, from.offset, from.last, from.stalled = c.parcel.serial, c.mark.to, c.update, c.mark.stalled
	maps.DeleteFunc(r.unmarked, func(id parcelID, _ []chunk) bool {
		return id.source == c.parcel.source && id.serial <= from.serial
	})

	// Those that have woken must hold slices back before this source's clock can complete any.
	from.resting = false // its own clock must not come before its slices
	r.survey(c.parcel.source, c.mark.ends)
	from.resting = from.idle()
	update := c.update
	update.Slices, update.Idle = r.withoutCounted(c.parcel.source, c.mark.from, join(earlier)), from.resting
	r.merger.Add(c.parcel.source.String(), update)
	r.tell(true)
}

func (r *receiver) survey(witness kafka.Partition, ends ends) {
	if all := ends.partitions(); !slices.Equal(all, r.expected) {
		r.expected = all
		names := make([]string, len(all))
		for i, p := range all {
			names[i] = p.String()
		}
		r.merger.Expect(names)
	}
	for _, p := range r.expected {
		s := r.sender(p)
		if s.stalled && r.senders[witness].stalled {
			continue // they would keep each other awake, though neither moves a clock
		}
		if ends.of(p) > s.end || s.witness == witness {
			s.end, s.witness = ends.of(p), witness
		}
	}
	r.tell(false)
}

// tell lets the merger know of the sources that have become idle, or have ceased to be.
func (r *receiver) tell(idle bool) {
	for _, p := range r.expected {
		if s := r.senders[p]; s.idle() == idle && s.resting != idle {
			s.resting = idle
			r.merger.Add(p.String(), window.Update{Clock: s.last.Clock, Era: s.last.Era, Idle: idle})
		}
	}
}

// join puts the runs of each slice together again.
func join(chunks []chunk) (joined []window.Slice) {
	for _, c := range chunks {
		for _, run := range c.update.Slices {
			if n := len(joined); n > 0 && continues(joined[n-1], run) {
				joined[n-1].Links = append(joined[n-1].Links, run.Links...)
			} else {
				joined = append(joined, run)
			}
		}
	}
	return joined
}

// continues relies on a parcel holding each slice once, which a reducer that is drained only at cuts ensures.
func continues(slice, run window.Slice) bool {
	return slice.Scope == run.Scope && slice.Era == run.Era && slice.Start.Equal(run.Start)
}

// withoutCounted drops the slices that may hold flows which the shard's inherited state has already. A parcel cannot
// be divided at an offset, so one that begins too early loses its slices up to the clock of that state.
func (r *receiver) withoutCounted(source kafka.Partition, from int64, parcel []window.Slice) []window.Slice {
	counted, inherited := r.counted[source]
	if !inherited {
		return parcel
	}
	if from >= counted.Offset {
		delete(r.counted, source)
		return parcel
	}
	return slices.DeleteFunc(parcel, func(slice window.Slice) bool {
		if slice.Start.After(counted.Clock) {
			return false
		}
		r.log.Warn("passing over flows up to the time that the state folder had reached, "+
			"as an aggregator began before it",
			zap.Stringer("partition", source), zap.Time("until", counted.Clock))
		return true
	})
}
