package synth

import (
	"cmp"
	"io"
	"iter"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// Attack says when and on which service an attack runs. Its methods return its flows in order of start,
// in random order of pair and spread over the duration.
type Attack struct {
	Seed     uint64
	Start    time.Time
	Duration time.Duration
	Port     uint16
	// Protocol is TCP if it is zero.
	Protocol uint8
}

type pair struct{ src, dst netip.Addr }

// Mesh links a share of the pairs among hosts, each with one flow in a random direction.
func (a Attack) Mesh(hosts []netip.Addr, density float64) iter.Seq[ingest.Flow] {
	random := a.random()
	var pairs []pair
	for i, host := range hosts {
		for _, other := range hosts[:i] {
			if random.IntN(2) == 0 {
				pairs = append(pairs, pair{host, other})
			} else {
				pairs = append(pairs, pair{other, host})
			}
		}
	}
	return a.sample(pairs, density)
}

// Block links a share of the pairs from sources to targets, each with one flow.
func (a Attack) Block(sources, targets []netip.Addr, density float64) iter.Seq[ingest.Flow] {
	pairs := make([]pair, 0, len(sources)*len(targets))
	for _, source := range sources {
		for _, target := range targets {
			pairs = append(pairs, pair{source, target})
		}
	}
	return a.sample(pairs, density)
}

// FanOut is a sweep: one flow from the hub to each target.
func (a Attack) FanOut(hub netip.Addr, targets []netip.Addr) iter.Seq[ingest.Flow] {
	return a.Block([]netip.Addr{hub}, targets, 1)
}

// FanIn is one flow from each source to the hub.
func (a Attack) FanIn(sources []netip.Addr, hub netip.Addr) iter.Seq[ingest.Flow] {
	return a.Block(sources, []netip.Addr{hub}, 1)
}

// Flood is a number of flows to the target, from the sources in turn.
func (a Attack) Flood(sources []netip.Addr, target netip.Addr, flows int) iter.Seq[ingest.Flow] {
	return a.spread(flows, func(i int) pair { return pair{sources[i%len(sources)], target} })
}

// Spoofed is a fan-in from a number of strangers, which may be too many to list.
func (a Attack) Spoofed(sources int, target netip.Addr) iter.Seq[ingest.Flow] {
	return a.spread(sources, func(i int) pair { return pair{Stranger(i), target} })
}

func (a Attack) random() *rand.Rand { return rand.New(rand.NewPCG(hash(a.Seed), saltAttack)) }

func (a Attack) sample(pairs []pair, share float64) iter.Seq[ingest.Flow] {
	a.random().Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
	return a.spread(int(math.Round(min(share, 1)*float64(len(pairs)))), func(i int) pair { return pairs[i] })
}

// spread puts each of n flows at a random time in its own nth of the duration.
func (a Attack) spread(n int, pairAt func(int) pair) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		random := a.random()
		for i := range n {
			offset := time.Duration((float64(i) + random.Float64()) / float64(n) * float64(a.Duration))
			start, ends, packets := a.Start.Add(offset.Truncate(time.Millisecond)), pairAt(i), 2+random.Uint64N(12)
			if !yield(ingest.Flow{
				Start: start, End: start, Src: ends.src, Dst: ends.dst, TwoWay: true,
				Protocol: cmp.Or(a.Protocol, tcp), SrcPort: ephemeralPort(random), DstPort: a.Port,
				Packets: packets, Bytes: 120 * packets,
			}) {
				return
			}
		}
	}
}

// session is one answered connection.
func (a Attack) session(random *rand.Rand, start time.Time, ends pair, sent, received uint64) ingest.Flow {
	const fullPacket = 1400
	start, replies := start.Truncate(time.Millisecond), 3+received/fullPacket
	return ingest.Flow{
		Start: start, End: start, Src: ends.src, Dst: ends.dst, TwoWay: true,
		Protocol: cmp.Or(a.Protocol, tcp), SrcPort: ephemeralPort(random), DstPort: a.Port,
		Packets: 3 + sent/fullPacket + replies, ReplyPackets: replies, Bytes: sent + received, ReplyBytes: received,
	}
}

// Merge plants attacks in a stream. The stream keeps its own order, which need not be exact:
// each attack's flow goes before the first of the stream's that starts later.
func Merge(stream iter.Seq[ingest.Flow], attacks ...iter.Seq[ingest.Flow]) iter.Seq[ingest.Flow] {
	if len(attacks) == 0 {
		return stream
	}
	return func(yield func(ingest.Flow) bool) {
		next, stop := iter.Pull(Merge(attacks[0], attacks[1:]...))
		defer stop()
		planted, more := next()
		for flow := range stream {
			for ; more && planted.Start.Before(flow.Start); planted, more = next() {
				if !yield(planted) {
					return
				}
			}
			if !yield(flow) {
				return
			}
		}
		for more && yield(planted) {
			planted, more = next()
		}
	}
}

// Batches groups a stream into slices of up to size flows. Each is valid until the next.
func Batches(stream iter.Seq[ingest.Flow], size int) iter.Seq[[]ingest.Flow] {
	return func(yield func([]ingest.Flow) bool) {
		batch := make([]ingest.Flow, 0, size)
		for flow := range stream {
			if batch = append(batch, flow); len(batch) == size {
				if !yield(batch) {
					return
				}
				batch = batch[:0]
			}
		}
		if len(batch) > 0 {
			yield(batch)
		}
	}
}

// Reader gives a stream out as an ingest.Reader does a file, 1,000 flows at most at a time. Call stop after the last read.
func Reader(stream iter.Seq[ingest.Flow]) (read func(into []ingest.Flow) (int, error), stop func()) {
	next, stop := iter.Pull(Batches(stream, 1000))
	var rest []ingest.Flow
	return func(into []ingest.Flow) (int, error) {
		if len(rest) == 0 {
			if rest, _ = next(); len(rest) == 0 {
				return 0, io.EOF
			}
		}
		n := copy(into, rest)
		rest = rest[n:]
		return n, nil
	}, stop
}
