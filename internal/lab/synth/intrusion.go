package synth

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// Tree passes from the first host to the others, each of which is reached by the one before it, or with a branching
// of 3 by one that reaches two more. A host waits from an eighth of the longest pause to all of it. Duration is not used.
func (a Attack) Tree(hosts []netip.Addr, branching int, longestPause time.Duration) iter.Seq[ingest.Flow] {
	random := a.random()
	reached := make([]time.Time, len(hosts))
	var flows []ingest.Flow
	for i := 1; i < len(hosts); i++ {
		parent := (i - 1) / branching
		pause := time.Duration((1 + 7*random.Float64()) / 8 * float64(longestPause))
		reached[i] = reached[parent].Add(pause)
		if parent == 0 {
			reached[i] = a.Start.Add(time.Duration(min(i-1, 1)) * pause)
		}
		flows = append(flows, a.session(random, reached[i], pair{hosts[parent], hosts[i]}, 40_000, 15_000))
	}
	return inOrder(flows)
}

// Overlay has each host link to so many others at random.
func (a Attack) Overlay(hosts []netip.Addr, peers int) iter.Seq[ingest.Flow] {
	random := a.random()
	var pairs []pair
	for i, host := range hosts {
		for _, ahead := range random.Perm(len(hosts) - 1)[:peers] {
			pairs = append(pairs, pair{host, hosts[(i+1+ahead)%len(hosts)]})
		}
	}
	return a.sample(pairs, 1)
}

// PortScan tries so many of the low ports on the target, none of which answers.
func (a Attack) PortScan(source, target netip.Addr, ports int) iter.Seq[ingest.Flow] {
	order := a.random().Perm(max(ports, 1023))
	flows := slices.Collect(a.spread(ports, func(int) pair { return pair{source, target} }))
	for i := range flows {
		f := &flows[i]
		f.DstPort, f.Packets, f.Bytes, f.Unanswered = uint16(1+order[i]), 1, 60, true
	}
	return slices.Values(flows)
}

// Callback has each caller call the server at an interval, give or take a fifth of it.
func (a Attack) Callback(callers []netip.Addr, server netip.Addr, interval time.Duration) iter.Seq[ingest.Flow] {
	random := a.random()
	var flows []ingest.Flow
	for _, caller := range callers {
		at := time.Duration(random.Float64() * float64(min(interval, time.Minute)))
		for ; at < a.Duration; at += time.Duration((0.8 + 0.4*random.Float64()) * float64(interval)) {
			flows = append(flows, a.session(random, a.Start.Add(at), pair{caller, server}, 900, 1400))
		}
	}
	return inOrder(flows)
}

// Upload sends so many bytes in so many flows.
func (a Attack) Upload(source, server netip.Addr, bytes uint64, flows int) iter.Seq[ingest.Flow] {
	random := a.random()
	var sessions []ingest.Flow
	for f := range a.spread(flows, func(int) pair { return pair{source, server} }) {
		share := bytes / uint64(flows)
		sessions = append(sessions, a.session(random, f.Start, pair{source, server}, share, share/100))
	}
	return slices.Values(sessions)
}

func inOrder(flows []ingest.Flow) iter.Seq[ingest.Flow] {
	slices.SortStableFunc(flows, func(a, b ingest.Flow) int { return a.Start.Compare(b.Start) })
	return slices.Values(flows)
}
