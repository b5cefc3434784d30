package window

import (
	"cmp"
	"math"
	"time"
)

// Slice is the traffic of one scope in one step. It is plain data, and does not depend on the graphs that will use it.
type Slice struct {
	Scope string
	Start time.Time
	// Era counts the times that the clock had come back. The first slice of an era starts before the last of the one before.
	Era uint32
	// Links are distinct, and sorted by client, server, protocol, port and exporter.
	Links []Link
}

// Flows counts the records that the slice was made of.
func (s Slice) Flows() uint64 { return countFlows(s.Links) }

// Link counts the flows that one exporter saw between a client and one service of a server.
type Link struct {
	Client, Server Address
	// Exporter is a hash of the exporter's address and vantage, or zero.
	Exporter uint32
	Port     uint16
	Protocol uint8
	Outcomes Outcomes
	// Requests counts the records from the client, and Replies the one-way records from the server.
	// Both are zero where only connections that began earlier went on.
	Requests, Replies uint32
	// Began is the earliest start among the flows, in seconds since 1970, or zero if that is unknown.
	// It is before the slice's start if a flow was reported late.
	Began uint32
	// Packets sums both directions. Sent are the bytes from the client, and Received those from the server. Zero means unknown.
	Packets        uint32
	Sent, Received uint64
}

// Outcomes is the set of things that happened to a link's flows, as far as their records tell.
type Outcomes uint8

// A link can have any of the outcomes together, since it stands for many flows.
const (
	Answered Outcomes = 1 << iota
	Unanswered
	Allowed
	Denied
	// Undivided says that a record gave only the sum of both directions, so that Sent includes the server's bytes.
	Undivided
)

func compareLinks(a, b *Link) int {
	if a.Client != b.Client {
		return a.Client.compare(b.Client)
	}
	if a.Server != b.Server {
		return a.Server.compare(b.Server)
	}
	return cmp.Compare(a.service(), b.service())
}

func (l *Link) service() uint64 {
	return uint64(l.Protocol)<<48 | uint64(l.Port)<<32 | uint64(l.Exporter)
}

func (l *Link) absorb(other *Link) {
	l.Requests = saturatingSum(l.Requests, other.Requests)
	l.Replies = saturatingSum(l.Replies, other.Replies)
	l.Packets = saturatingSum(l.Packets, other.Packets)
	l.Sent = saturatingSum(l.Sent, other.Sent)
	l.Received = saturatingSum(l.Received, other.Received)
	l.Outcomes |= other.Outcomes
	if l.Began == 0 || other.Began != 0 && other.Began < l.Began {
		l.Began = other.Began
	}
}

func saturatingSum[Count uint32 | uint64](a, b Count) Count { return a + min(b, ^a) }

func (l *Link) flows() uint64 { return max(uint64(l.Requests)+uint64(l.Replies), 1) }

func countFlows(links []Link) (flows uint64) {
	for i := range links {
		flows += links[i].flows()
	}
	return flows
}

// mergeLinks returns the sorted union of two sorted lists.
func mergeLinks(a, b []Link) []Link {
	if len(a) == 0 {
		return b
	}
	merged := make([]Link, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch order := compareLinks(&a[0], &b[0]); {
		case order < 0:
			merged, a = append(merged, a[0]), a[1:]
		case order > 0:
			merged, b = append(merged, b[0]), b[1:]
		default:
			merged = append(merged, a[0])
			merged[len(merged)-1].absorb(&b[0])
			a, b = a[1:], b[1:]
		}
	}
	return append(append(merged, a...), b...)
}

// sliceID names a slice. Times inside this package are nanoseconds since 1970.
type sliceID struct {
	start int64
	scope string
}

func compareSliceIDs(a, b sliceID) int {
	return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.scope, b.scope))
}

const (
	// never is before every time, with room to subtract from it.
	never = math.MinInt64 / 2
	// earliest is the time of a flow that has none.
	earliest = never / 2
)

func floorTo(t int64, step time.Duration) int64 {
	rest := t % int64(step)
	if rest < 0 {
		rest += int64(step)
	}
	return t - rest
}

func toTime(t int64) time.Time {
	if t <= never {
		return time.Time{}
	}
	return time.Unix(0, t).UTC()
}

// fromTime clamps to about 146 years either side of 1970, so that sums of times and durations cannot overflow.
func fromTime(t time.Time) int64 {
	const limit = math.MaxInt64 / 2 / int64(time.Second)
	switch seconds := t.Unix(); {
	case seconds < -limit:
		return never
	case seconds > limit:
		return limit * int64(time.Second)
	}
	return t.UnixNano()
}

func distance(a, b int64) int64 { return max(a-b, b-a) }
