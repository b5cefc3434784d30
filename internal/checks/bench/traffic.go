package main

import (
	"iter"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func office(workstations int) synth.Office { return synth.Office{Seed: 1, Workstations: workstations} }

// morning is a time after the start of a working day.
func morning(after time.Duration) time.Time {
	return time.Date(2025, time.June, 3, 9, 0, 0, 0, time.UTC).Add(after)
}

// repeated gives each flow so many times, from other client ports.
func repeated(flows iter.Seq[ingest.Flow], copies int) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		random := rand.New(rand.NewPCG(1, 1))
		// Each round gives all the flows of a batch, so that copies do not follow one another.
		for batch := range synth.Batches(flows, 500) {
			for range copies {
				for at := range batch {
					if !yield(batch[at]) {
						return
					}
					batch[at].SrcPort = uint16(32768 + random.IntN(28000))
				}
			}
		}
	}
}

const (
	largeHosts = 1_000_000
	largePairs = 5_000_000
	// largeSteps is the steps in a window. Each holds its own share of the pairs.
	largeSteps = 5
	// One pair in churn is replaced by a new one each time that it is due.
	churn = 20
)

// largeFlow returns flow number i of a network with a million flows a minute, in which each pair talks once a window.
// Every host is a client of five others. Those are drawn by Zipf's law, so that a few servers are very busy.
func largeFlow(i int) ingest.Flow {
	var random rand.PCG
	pair := uint64(i % largePairs)
	random.Seed(pair, pair*0x9e3779b97f4a7c15)
	if random.Uint64()%churn == 0 {
		random.Seed(uint64(i), random.Uint64())
	}
	client := int(pair / largeSteps)
	// Ranks start at 100, which leaves the busiest server about 5,000 clients and hardly a pair drawn twice.
	const firstRank = 100
	server := int(firstRank*math.Pow(1+largeHosts/firstRank, float64(random.Uint64()>>11)/(1<<53))) - firstRank
	ports := [...]uint16{443, 443, 443, 443, 443, 443, 443, 443, 443, 80, 80, 80, 53, 53, 8080, 5432, 993, 445, 22, 25}
	at := morning(time.Duration(i) * (largeSteps * time.Minute / largePairs))
	return ingest.Flow{
		Start: at, End: at, Src: largeHost(client), Dst: largeHost(server),
		SrcPort: 50000, DstPort: ports[server%len(ports)], Protocol: 6, TwoWay: true,
	}
}

// largeHost scatters the hosts over 10.0.0.0/8, so that no order of theirs helps a cache.
func largeHost(number int) netip.Addr {
	scattered := number * 0x9e3779
	return netip.AddrFrom4([4]byte{10, byte(scattered >> 16), byte(scattered >> 8), byte(scattered)})
}
