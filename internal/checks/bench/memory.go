package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"time"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/window"
)

// smallStep is a number of links that leaves nearly all of a store's in its history.
const smallStep = 5000

// memory charges a store's whole heap, with its hosts, to its pairs or links.
func (bench) memory(ctx context.Context) ([]result, error) {
	var links []window.Link
	err := streamLarge(ctx, largeSteps, func(step service.Step) error {
		for _, slice := range step.Slices {
			links = append(links, slice.Links...)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	results := []result{
		weighPairs("live", links, len(links)), weighPairs("remembered", links, smallStep), weighLinks(links),
	}
	// With fewer hosts, what is left is the cost of the pairs and links themselves.
	for at := range links {
		links[at].Client[1] &^= 0xff0000
		links[at].Server[1] &^= 0xff0000
	}
	return append(results, weighPairs("remembered", links, smallStep), weighLinks(links)), nil
}

func weighPairs(kind string, links []window.Link, perStep int) result {
	before := liveHeap()
	store := graphstore.New(graphstore.Options{Window: largeSteps * time.Minute, Step: time.Minute})
	for at := 0; at < len(links); at += perStep {
		store.Slide()
		store.Add(links[at:min(at+perStep, len(links))])
	}
	used, size := liveHeap()-before, store.Size()
	runtime.KeepAlive(links)
	return weight(used, size.Pairs+size.History, kind+" pairs", size.Hosts)
}

func weighLinks(links []window.Link) result {
	before := liveHeap()
	store := linkstore.New(linkstore.Options{Window: time.Hour, Step: time.Hour, MaxLinks: 2 * len(links)})
	store.SetHome([]netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")})
	for at := 0; at < len(links); at += smallStep {
		store.Add(window.Slice{Links: links[at:min(at+smallStep, len(links))]})
		// Each link is there for an hour, and it takes three weeks to forget one.
		if at/smallStep%4 == 0 {
			store.Slide()
		}
	}
	used, size := liveHeap()-before, store.Size()
	runtime.KeepAlive(links)
	return weight(used, size.Links, "remembered links", size.Hosts)
}

func weight(used int64, count int, what string, hosts int) result {
	return result{
		work: fmt.Sprintf("Memory of %s %s and their %s hosts", amount(count), what, amount(hosts)),
		ours: fmt.Sprintf("%d MiB", used>>20), outcome: fmt.Sprintf("%.0f bytes each", ratio(used, int64(count))),
	}
}

// month weighs a whole monitor after a month of an office. Memory follows the distinct links and not the flows,
// so each working hour is one slice, which holds each of its links once.
func (bench) month(ctx context.Context) ([]result, error) {
	const desks, days = 10_000, 30
	config := engine.DefaultConfig()
	config.Window, config.Step = time.Hour, time.Hour
	before := liveHeap()
	m, random := engine.New(config, engine.Options{}), rand.New(rand.NewPCG(1, 1))
	var most int64
	for hour := range days * 24 {
		at := morning(time.Duration(hour) * time.Hour)
		active := desks
		if isRest := hour%24 >= 8 || at.Weekday() == time.Saturday || at.Weekday() == time.Sunday; isRest {
			active /= 100
		}
		partition := window.NewPartition(config.WindowOptions())
		traffic := slices.Concat(partition.Add(deskHour(active, at, random)).Slices, partition.End().Slices)
		if _, err := m.Advance(ctx, traffic, at.Add(time.Hour)); err != nil {
			return nil, err
		}
		if hour%24 == 8 {
			most = max(most, liveHeap()-before)
		}
	}
	links := 0
	for _, g := range m.Status().Scopes[0].Graphs {
		links = max(links, g.History)
	}
	return []result{{
		work: fmt.Sprintf("Memory of %s desks after %d days, with %s links", amount(desks), days, amount(links)),
		ours: fmt.Sprintf("%d MiB", most>>20),
	}}, nil
}

// deskHour has each desk call three inside servers, three of its 30 favourite sites, and four of two million others.
func deskHour(desks int, at time.Time, random *rand.Rand) (flows []ingest.Flow) {
	const servers, favourites, sites = 300, 30, 2_000_000
	site := func(draw float64) netip.Addr {
		rank := int(math.Pow(sites, draw))
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, byte(rank >> 16), byte(rank >> 8), 15: byte(rank)})
	}
	for desk := range desks {
		call := func(server netip.Addr, port uint16) {
			flows = append(flows, ingest.Flow{
				Start: at, End: at, Src: largeHost(servers + desk), Dst: server,
				SrcPort: 50000, DstPort: port, Protocol: 6, TwoWay: true, Bytes: 20_000,
			})
		}
		for role, port := range []uint16{53, 445, 993} {
			call(largeHost(role*servers/3+desk%(servers/3)), port)
			favourite := rand.New(rand.NewPCG(uint64(desk), random.Uint64N(favourites)))
			call(site(favourite.Float64()), 443)
		}
		for range 4 {
			call(site(random.Float64()), 443)
		}
	}
	return flows
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
