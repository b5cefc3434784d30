package ingest

import (
	"time"

	"github.com/flowprism/flowprism/internal/codec"
)

// repetition says when a record repeats an earlier one with the same addresses and ports.
type repetition struct {
	// gap is the longest pause between the two.
	gap time.Duration
	// shortest is how long a record must last for another to continue it.
	shortest time.Duration
	// exactToo makes a record with the very same times a repeat. Otherwise it is a flow that only looks the same.
	exactToo bool
}

// The table has a bucket for each value of a hash's low bits. A full bucket forgets the connection seen longest ago.
const (
	recentBuckets = 1 << 13
	bucketSize    = 4
)

// recentConnections recognises the further reports of a connection, for formats that do not mark them.
// It takes 512 KiB once used, and is for one goroutine.
type recentConnections struct {
	buckets []bucket
}

// bucket starts with the latest sighting. Those not in use are zero, and come last.
type bucket [bucketSize]sighting

type sighting struct {
	hash uint64
	// from and to are milliseconds. They wrap, which does no harm to the difference of two that are near.
	from, to uint32
}

func sightingOf(f *Flow) sighting {
	const inUse = 1 << 63
	return sighting{hash: f.connection() | inUse, from: uint32(f.Start.UnixMilli()), to: uint32(f.End.UnixMilli())}
}

// continues allows either order, as some logs come newest first.
func (s sighting) continues(other sighting, rule *repetition) bool {
	if s == other {
		return rule.exactToo
	}
	pause := max(int32(s.from-other.to), int32(other.from-s.to))
	return int64(pause) <= rule.gap.Milliseconds()
}

// take removes the connection's sighting, if there is one.
func (c *recentConnections) take(hash uint64) (earlier sighting, found bool) {
	if c.buckets == nil {
		return earlier, false
	}
	b := &c.buckets[hash%recentBuckets]
	for i, s := range b {
		if s.hash == hash {
			copy(b[i:], b[i+1:])
			b[bucketSize-1] = sighting{}
			return s, true
		}
	}
	return earlier, false
}

func (c *recentConnections) put(s sighting) {
	if c.buckets == nil {
		c.buckets = make([]bucket, recentBuckets)
	}
	b := &c.buckets[s.hash%recentBuckets]
	copy(b[1:], b[:])
	b[0] = s
}

// repeats reports whether f continues an earlier record, and remembers it for the next.
func (c *recentConnections) repeats(f *Flow, rule *repetition) bool {
	isLong := f.lasts(rule.shortest)
	if c.buckets == nil && !isLong {
		return false
	}
	now := sightingOf(f)
	earlier, found := c.take(now.hash)
	if isLong {
		c.put(now)
	}
	return found && now.continues(earlier, rule)
}

// takeOut is repeats for the last record of a connection.
func (c *recentConnections) takeOut(f *Flow, rule *repetition) bool {
	now := sightingOf(f)
	earlier, found := c.take(now.hash)
	return found && now.continues(earlier, rule)
}

// repeatsPacket is repeats for a record of one packet, without which one large transfer would look like a flood.
func (c *recentConnections) repeatsPacket(f *Flow, tcpFlags uint64) bool {
	if f.Protocol == tcp && tcpFlags != 0 {
		return midConnection(f.Protocol, tcpFlags)
	}
	return c.repeats(f, &repetition{gap: 2 * time.Minute, exactToo: true})
}

// continuesLongFlow is repeats for a record that an active timeout may have cut from a longer flow.
// Short records are not looked up: nearly all are short, and the last piece of a flow makes no flood.
func (c *recentConnections) continuesLongFlow(f *Flow, tcpFlags uint64) bool {
	if f.Protocol == tcp && tcpFlags != 0 {
		return midConnection(f.Protocol, tcpFlags)
	}
	return f.SrcPort != 0 && c.repeats(f, longIntervals())
}

// write puts the sightings of each bucket oldest first, so that read restores their order.
func (c *recentConnections) write(w *codec.Writer) {
	var all []sighting
	for i := range c.buckets {
		for j := bucketSize - 1; j >= 0; j-- {
			if s := c.buckets[i][j]; s.hash != 0 {
				all = append(all, s)
			}
		}
	}
	w.Len(len(all))
	for _, s := range all {
		w.Uint(s.hash)
		w.Uint(uint64(s.from))
		w.Uint(uint64(s.to - s.from))
	}
}

func (c *recentConnections) read(r *codec.Reader) {
	c.buckets = nil
	for range r.Len() {
		s := sighting{hash: r.Uint()}
		s.from = uint32(r.Uint())
		s.to = s.from + uint32(r.Uint())
		c.put(s)
	}
}
