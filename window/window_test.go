package window_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

func options() window.Options { return window.Options{Step: time.Minute, Length: 5 * time.Minute} }

func noon() time.Time { return time.Date(2026, time.March, 2, 12, 0, 0, 0, time.UTC) }

func host(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

func flowAt(offset time.Duration) ingest.Flow {
	return ingest.Flow{Start: noon().Add(offset), End: noon().Add(offset), Src: host(1), Dst: host(2), DstPort: 443, Protocol: 6}
}

// steady is a flow each second.
func steady(from, to time.Duration) (flows []ingest.Flow) {
	for at := from; at < to; at += time.Second {
		flows = append(flows, flowAt(at))
	}
	return flows
}

func cutAll(o window.Options, flows []ingest.Flow) ([]window.Slice, window.Losses) {
	p, m := window.NewPartition(o), window.NewMerger(o)
	m.Add("", p.Add(flows))
	m.Add("", p.End())
	complete, _ := m.Complete()
	losses := p.TakeLosses()
	losses.Add(m.TakeLosses())
	return complete, losses
}

func flowsByMinute(complete []window.Slice) map[int]uint64 {
	counts := map[int]uint64{}
	for _, s := range complete {
		counts[int(s.Start.Sub(noon())/time.Minute)] += s.Flows()
	}
	return counts
}

func TestASliceWaitsForEveryPartitionThatIsNotIdle(t *testing.T) {
	fast, slow, m := window.NewPartition(options()), window.NewPartition(options()), window.NewMerger(options())
	m.Expect([]string{"fast", "slow"})
	m.Add("fast", fast.Add(steady(0, time.Hour)))
	if complete, _ := m.Complete(); len(complete) > 0 {
		t.Fatalf("%d slices are complete before one partition has spoken", len(complete))
	}
	m.Add("slow", slow.Add(steady(0, 150*time.Second)))
	complete, _ := m.Complete()
	if diff := cmp.Diff(map[int]uint64{0: 120, 1: 120}, flowsByMinute(complete)); diff != "" {
		t.Error(diff)
	}
	if m.Lead("slow") != 0 || m.Lead("fast") != time.Hour-150*time.Second {
		t.Errorf("leads are %v and %v", m.Lead("slow"), m.Lead("fast"))
	}
	m.Add("slow", slow.Idle())
	if _, through := m.Complete(); !through.Equal(noon().Add(59 * time.Minute)) {
		t.Errorf("complete through %v once the slow partition is idle", through)
	}
}

func TestOneWayRepliesJoinTheirRequests(t *testing.T) {
	request := flowAt(0)
	request.SrcPort, request.DstPort = 50000, 3389
	reply := request
	reply.Src, reply.Dst, reply.SrcPort, reply.DstPort = request.Dst, request.Src, request.DstPort, request.SrcPort
	complete, _ := cutAll(options(), []ingest.Flow{reply, request})
	want := []window.Link{{
		Client: window.AddressOf(host(1)), Server: window.AddressOf(host(2)), Port: 3389, Protocol: 6, Requests: 1, Replies: 1,
		Outcomes: window.Allowed | window.Answered, Began: uint32(noon().Unix()),
	}}
	if diff := cmp.Diff(want, complete[0].Links); diff != "" {
		t.Error(diff)
	}
}

func TestAFloodIsShedBeforeAGroup(t *testing.T) {
	const flood, group = 20000, 10
	var flows []ingest.Flow
	for n := range flood + group {
		f := flowAt(0)
		if f.Src = host(100 + n); n%(flood/group) == 0 && n < flood {
			f.Dst, f.DstPort = host(101+n), 445
		}
		flows = append(flows, f)
	}
	o := options()
	o.MaxLinks = 1000
	complete, losses := cutAll(o, flows)
	links := complete[0].Links
	if len(links) > o.MaxLinks || uint64(len(links))+losses.Shed != flood+group {
		t.Errorf("%d links and %d shed flows", len(links), losses.Shed)
	}
	if kept := len(slices.DeleteFunc(links, func(l window.Link) bool { return l.Port != 445 })); kept != group {
		t.Errorf("%d of the group's %d links are left", kept, group)
	}
}

// disorderly has flows that are a little late, very late or far ahead, and gaps.
func disorderly(random *rand.Rand, n int) (flows []ingest.Flow) {
	var clock time.Duration
	for range n {
		clock += time.Duration(random.IntN(8000)) * time.Millisecond
		at := clock
		switch kind := random.IntN(100); {
		case kind == 0:
			clock += time.Hour
		case kind == 1:
			at += 24 * time.Hour
		case kind < 20:
			at -= time.Duration(random.IntN(420)) * time.Second
		}
		f := flowAt(at)
		f.Src, f.Dst = host(random.IntN(6)), host(random.IntN(6))
		flows = append(flows, f)
	}
	return flows
}

func TestSlicesDependOnNeitherInterleavingNorRestarts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		inputs := make([][]ingest.Flow, rapid.IntRange(1, 4).Draw(t, "partitions"))
		var names []string
		var total uint64
		for i := range inputs {
			inputs[i], names = disorderly(random, random.IntN(300)), append(names, fmt.Sprint(i))
			total += uint64(len(inputs[i]))
		}
		var want []window.Slice
		var losses window.Losses
		whole := window.NewMerger(options())
		for i, flows := range inputs {
			p := window.NewPartition(options())
			whole.Add(names[i], p.Add(flows))
			whole.Add(names[i], p.End())
			losses.Add(p.TakeLosses())
		}
		want, _ = whole.Complete()
		for _, s := range want {
			total -= s.Flows()
		}
		if total != losses.Late {
			t.Fatalf("%d flows are in no slice, but the losses are %+v", total, losses)
		}
		if diff := cmp.Diff(want, cutInPieces(t, random, names, inputs)); diff != "" {
			t.Fatal(diff)
		}
	})
}

// cutInPieces feeds the partitions in a random order, ships their updates as bytes, and now and then restarts.
func cutInPieces(t *rapid.T, random *rand.Rand, names []string, inputs [][]ingest.Flow) (got []window.Slice) {
	m, partitions := window.NewMerger(options()), map[int]*window.Partition{}
	m.Expect(names)
	for i := range inputs {
		partitions[i] = window.NewPartition(options())
	}
	ship := func(i int, sent window.Update) {
		var received window.Update
		copyState(t, sent.MarshalBinary, received.UnmarshalBinary)
		m.Add(names[i], received)
		complete, _ := m.Complete()
		got = append(got, complete...)
	}
	for len(partitions) > 0 {
		i := random.IntN(len(inputs))
		p := partitions[i]
		if p == nil {
			continue
		}
		n := min(random.IntN(30), len(inputs[i]))
		ship(i, p.Add(inputs[i][:n]))
		if inputs[i] = inputs[i][n:]; len(inputs[i]) == 0 {
			ship(i, p.End())
			delete(partitions, i)
		} else if random.IntN(4) == 0 {
			ship(i, p.Drain())
			saved := m
			m, partitions[i] = window.NewMerger(options()), window.NewPartition(options())
			copyState(t, p.MarshalBinary, partitions[i].UnmarshalBinary)
			copyState(t, saved.MarshalBinary, m.UnmarshalBinary)
		}
	}
	return got
}

func copyState(t *rapid.T, save func() ([]byte, error), load func([]byte) error) {
	data, err := save()
	if err == nil {
		err = load(data)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Exporters that flush in batches leave every partition idle several times in one step.
func TestPausesWithinAStepLoseNothing(t *testing.T) {
	for _, c := range []struct{ step, length, batch time.Duration }{
		{time.Minute, 5 * time.Minute, 40 * time.Second},
		{5 * time.Minute, 15 * time.Minute, time.Minute},
		{time.Hour, time.Hour, 7 * time.Minute},
	} {
		o := window.Options{Step: c.step, Length: c.length}
		p, m := window.NewPartition(o), window.NewMerger(o)
		var waiting uint64
		for at := time.Duration(0); at < 100*c.batch; at += c.batch {
			flows := steady(at, at+c.batch)
			waiting += uint64(len(flows))
			for _, update := range []window.Update{p.Add(flows), p.Idle()} {
				m.Add("", update)
				complete, through := m.Complete()
				for _, s := range complete {
					waiting -= s.Flows()
				}
				if ahead := through.Sub(update.Clock); ahead > 2*c.step {
					t.Fatalf("%+v: slices are complete up to %v after the latest flow", c, ahead)
				}
			}
		}
		if losses := m.TakeLosses(); losses != (window.Losses{}) || waiting > uint64(c.step/time.Second) {
			t.Errorf("%+v: losses %+v, and %d flows are in no complete slice", c, losses, waiting)
		}
	}
}
