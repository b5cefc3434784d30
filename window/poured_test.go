package window_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/flowprism/flowprism/ingest"
)

// pourer writes one exporter's old flows to all partitions in turn, faster than real time.
type pourer struct {
	*liveStream
	random *rand.Rand
	pause  time.Duration // the longest between two partitions' batches
	atOnce int
}

// pour leaves every partition idle. One that holds flows back may be taken for idle at any time, as a stalled one is.
func (p pourer) pour(flows []ingest.Flow) {
	count := len(p.partitions)
	for write := range slices.Chunk(shifted(flows, -year), p.atOnce*count) {
		shares := make([][]ingest.Flow, count)
		for turn, f := range write {
			shares[turn%count] = append(shares[turn%count], f)
		}
		for i, partition := range p.partitions {
			if partition.Waiting() == 0 {
				p.add(i, partition.Add(nil))
			}
		}
		for _, i := range p.random.Perm(count) {
			p.wall += time.Duration(p.random.Int64N(int64(p.pause)))
			p.add(i, p.partitions[i].Add(shares[i]))
			if p.partitions[i].Waiting() > 0 && p.random.IntN(2) == 0 {
				p.add(i, p.partitions[i].Idle())
			}
		}
	}
	for _, i := range p.random.Perm(count) {
		p.add(i, p.partitions[i].Idle())
	}
}

func TestPartitionsThatComeBackOneByOneRepeatNoSlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := pourer{
			liveStream: newLiveStream(rapid.IntRange(2, 4).Draw(t, "partitions")),
			random:     rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)),
			pause:      rapid.SampledFrom([]time.Duration{time.Millisecond, time.Second, 4 * time.Second}).Draw(t, "pause"),
			atOnce:     rapid.IntRange(10, 100).Draw(t, "flows at once"),
		}
		p.pour(steady(0, 35*minute))
		p.pour(shifted(steady(35*minute, 36*minute), 23*hour))
		p.pour(steady(36*minute, 55*minute))
		p.pour(shifted(steady(55*minute, 65*minute), 3*hour))
		p.pour(steady(65*minute, 2*hour))

		flows := map[time.Duration]uint64{}
		for _, slice := range p.complete {
			at := slice.Start.Sub(noon().Add(-year))
			if flows[at] > 0 {
				t.Errorf("the slice of %v was completed again", at)
			}
			flows[at] = slice.Flows()
		}
		for at := 100 * minute; at < 2*hour; at += minute {
			if flows[at] != 60 {
				t.Errorf("the slice of %v has %d flows of 60", at, flows[at])
			}
		}
		if counted := total(p.complete); counted != 2*60*60 {
			t.Errorf("%d flows were counted, and %d left out", counted, p.late)
		}
	})
}
