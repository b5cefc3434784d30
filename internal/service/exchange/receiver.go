package exchange

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/codec"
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
}

// sender is what is known of a flow partition.
type sender struct {
	// serial, offset, last and barren come from its latest mark.
	serial, offset int64
	last           window.Update
	barren         bool
	// end is the furthest that the partition is known to reach, and witness the source whose mark said so.
	end     int64
	witness kafka.Partition
	// resting says that the merger takes it for idle.
	resting bool
}

// idle does not take a mark's word once records have come that the source's aggregator, perhaps dead, has yet to send.
func (s *sender) idle() bool { return s.last.Idle && s.end <= s.offset }

func newReceiver(step time.Duration, log *zap.Logger) *receiver {
	return &receiver{step: step, log: log, senders: map[kafka.Partition]*sender{}, unmarked: map[parcelID][]chunk{}}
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
	from.serial, from.offset, from.last, from.barren = c.parcel.serial, c.mark.to, c.update, c.mark.barren
	maps.DeleteFunc(r.unmarked, func(id parcelID, _ []chunk) bool { return id.source == c.parcel.source && id.serial <= from.serial })

	// Those that have woken must hold slices back before this source's clock can complete any.
	from.resting = false // its own clock must not come before its slices
	r.survey(c.parcel.source, c.mark.ends)
	from.resting = from.idle()
	r.merger.Add(c.parcel.source.String(), window.Update{Slices: join(earlier), Clock: c.update.Clock, Idle: from.resting})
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
		if s.barren && r.senders[witness].barren {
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
			r.merger.Add(p.String(), window.Update{Clock: s.last.Clock, Idle: idle})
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
	return slice.Scope == run.Scope && slice.Start.Equal(run.Start)
}

func (r *receiver) write(w *codec.Writer) {
	w.Len(len(r.senders))
	for _, p := range slices.SortedFunc(maps.Keys(r.senders), kafka.Partition.Compare) {
		s := r.senders[p]
		writePartition(w, p)
		w.Int(s.serial)
		w.Int(s.offset)
		writeUpdate(w, s.last)
		w.Bool(s.barren)
		w.Int(s.end)
		writePartition(w, s.witness)
		w.Bool(s.resting)
	}
	w.Len(len(r.unmarked))
	for _, id := range slices.SortedFunc(maps.Keys(r.unmarked), func(a, b parcelID) int {
		return cmp.Or(a.source.Compare(b.source), cmp.Compare(a.serial, b.serial), cmp.Compare(a.epoch, b.epoch))
	}) {
		w.Len(len(r.unmarked[id]))
		for _, c := range r.unmarked[id] {
			w.Bytes(c.encode())
		}
	}
}

func (r *receiver) read(from *codec.Reader) {
	for range from.Len() {
		p := readPartition(from)
		r.senders[p] = &sender{
			serial: from.Int(), offset: from.Int(), last: readUpdate(from), barren: from.Bool(),
			end: from.Int(), witness: readPartition(from), resting: from.Bool(),
		}
	}
	for range from.Len() {
		for range from.Len() {
			c, err := decodeChunk(from.Bytes())
			from.Fail(err)
			r.unmarked[c.parcel] = append(r.unmarked[c.parcel], c)
		}
	}
}
