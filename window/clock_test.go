package window_test

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

const (
	minute = time.Minute
	hour   = time.Hour
	day    = 24 * hour
	year   = 365 * day
)

func one(at time.Duration) []ingest.Flow { return []ingest.Flow{flowAt(at)} }

// shifted dates flows as a clock that is off would.
func shifted(flows []ingest.Flow, by time.Duration) []ingest.Flow {
	flows = slices.Clone(flows)
	for i := range flows {
		flows[i].Start, flows[i].End = flows[i].Start.Add(by), flows[i].End.Add(by)
	}
	return flows
}

func total(complete []window.Slice) (flows uint64) {
	for _, s := range complete {
		flows += s.Flows()
	}
	return flows
}

func TestSingleRecordsDoNotMoveTheClock(t *testing.T) {
	long := flowAt(-2 * hour)
	long.End = noon()
	wrapped := flowAt(-50 * day)
	wrapped.End = noon().Add(hour)
	first, second := steady(0, minute), steady(minute, 2*minute)
	for name, c := range map[string]struct {
		flows [][]ingest.Flow
		want  map[int]uint64
		late  uint64
	}{
		"within the grace":      {[][]ingest.Flow{steady(0, 65*time.Second), one(0)}, map[int]uint64{0: 61, 1: 5}, 0},
		"after the grace":       {[][]ingest.Flow{first, second, one(0)}, map[int]uint64{0: 60, 1: 61}, 0},
		"within max_delay":      {[][]ingest.Flow{first, second, one(-50 * minute)}, map[int]uint64{0: 60, 1: 61}, 0},
		"over max_delay":        {[][]ingest.Flow{first, second, one(-2 * hour)}, map[int]uint64{0: 60, 1: 60}, 1},
		"a long flow just ends": {[][]ingest.Flow{first, {long}}, map[int]uint64{0: 61}, 0},
		"a counter wrapped":     {[][]ingest.Flow{slices.Repeat([]ingest.Flow{wrapped}, 500), first}, map[int]uint64{0: 560}, 0},
		"one from the future":   {[][]ingest.Flow{first, one(hour), second}, map[int]uint64{0: 60, 1: 61}, 0},
		"a real gap":            {[][]ingest.Flow{first, steady(hour, hour+minute)}, map[int]uint64{0: 60, 60: 60}, 0},
		"a gap before the end":  {[][]ingest.Flow{first, one(hour)}, map[int]uint64{0: 60, 60: 1}, 0},
		"2100 comes first":      {[][]ingest.Flow{one(74 * year), first}, map[int]uint64{0: 61}, 0},
		"2100 comes last":       {[][]ingest.Flow{first, one(74 * year)}, map[int]uint64{0: 61}, 0},
		"1970 comes first":      {[][]ingest.Flow{one(-56 * year), first}, map[int]uint64{0: 60}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			complete, losses := cutAll(options(), slices.Concat(c.flows...))
			if diff := gocmp.Diff(c.want, flowsByMinute(complete)); diff != "" || losses != (window.Losses{Late: c.late}) {
				t.Errorf("losses %+v, want %d late\n%s", losses, c.late, diff)
			}
		})
	}
}

func TestALateFlowKeepsItsOwnStartAsEvidence(t *testing.T) {
	late := flowAt(-10 * minute)
	late.DstPort = 445
	complete, _ := cutAll(options(), slices.Concat(steady(0, 30*minute), []ingest.Flow{late}, steady(30*minute, hour)))
	for _, s := range complete {
		for _, link := range s.Links {
			if link.Port == 445 && s.Start.Sub(noon()).Round(2*minute) == 30*minute && int64(link.Began) == late.Start.Unix() {
				return
			}
		}
	}
	t.Error("the flow is not in the slice in which it came, with its own start")
}

func TestFlowsInOrderKeepTheirTimesWhateverTheGaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var flows []ingest.Flow
		var at time.Duration
		for range 1 + random.IntN(12) {
			pause := []time.Duration{1, time.Second, 40 * time.Second, 7 * minute, 3 * hour}[random.IntN(5)]
			for range 1 + random.IntN([]int{3, 30, 1000}[random.IntN(3)]) {
				at += time.Duration(random.Int64N(int64(pause)))
				f := flowAt(at)
				f.End = f.End.Add(time.Duration(random.IntN(2)*random.IntN(3600)) * time.Second)
				flows = append(flows, f)
			}
			at += []time.Duration{0, 2 * minute, hour, 3 * day}[random.IntN(4)]
		}
		want := map[int]uint64{}
		for _, f := range flows {
			want[int(f.Start.Sub(noon())/minute)]++
		}
		p := window.NewPartition(options())
		got := flowsByMinute(append(p.Add(flows).Slices, p.End().Slices...))
		if diff := gocmp.Diff(want, got); diff != "" {
			t.Fatal(diff)
		}
		if exporters := p.TakeExporters(); len(exporters) != 1 || exporters[0].Offset != 0 || exporters[0].Moved > 0 {
			t.Fatalf("gaps were taken for offsets: %+v", exporters)
		}
	})
}

// exporter sends a flow every so often, in batches. Its port tells its flows apart.
type exporter struct {
	port                 uint16
	every, offset, delay time.Duration
	batch                int
	named, receipts      bool
}

type arrival struct {
	at   time.Duration
	flow ingest.Flow
}

func (e exporter) send(random *rand.Rand, from, to time.Duration) (arrivals []arrival) {
	var waiting []ingest.Flow
	for at := from + time.Duration(random.Int64N(int64(e.every))); at < to; at += e.every {
		f := flowAt(at + e.offset)
		f.DstPort = e.port
		if e.named {
			f.Exporter = netip.AddrFrom4([4]byte{192, 0, 2, byte(e.port)})
		}
		waiting = append(waiting, f)
		if len(waiting) < e.batch && at+e.every < to {
			continue
		}
		for _, f := range waiting {
			if e.receipts {
				f.Reported = noon().Add(at + e.delay)
			}
			arrivals = append(arrivals, arrival{at + e.delay, f})
		}
		waiting = nil
	}
	return arrivals
}

func interleave(streams ...[]arrival) []arrival {
	all := slices.Concat(streams...)
	slices.SortStableFunc(all, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return all
}

func flowsOf(arrivals []arrival) (flows []ingest.Flow) {
	for _, a := range arrivals {
		flows = append(flows, a.flow)
	}
	return flows
}

// onPort counts one exporter's flows by the minute of their slice.
func onPort(complete []window.Slice, port uint16) (byMinute map[int]int, sum int) {
	byMinute = map[int]int{}
	for _, s := range complete {
		for _, link := range s.Links {
			if link.Port == port {
				byMinute[int(s.Start.Sub(noon())/minute)] += int(link.Requests)
				sum += int(link.Requests)
			}
		}
	}
	return byMinute, sum
}

func drawOffset(t *rapid.T) time.Duration {
	unit := rapid.SampledFrom([]time.Duration{10 * time.Second, minute, 15 * minute, hour, day, year}).Draw(t, "unit")
	return time.Duration(rapid.IntRange(-30, 30).Draw(t, "offset")) * unit
}

func TestAMinorityOfExportersCostsNobodyAFlow(t *testing.T) {
	const length = 90 * minute
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		named, receipts := rapid.Bool().Draw(t, "named"), rapid.Bool().Draw(t, "receipts")
		exporters := []exporter{{port: 1, every: time.Second, batch: 1 + random.IntN(25), named: named, receipts: receipts}}
		others := rapid.IntRange(1, 4).Draw(t, "others")
		for i := range others {
			exporters = append(exporters, exporter{
				port: uint16(2 + i), every: time.Duration(others*(2+random.IntN(8))) * time.Second, batch: 1 + random.IntN(25),
				offset: drawOffset(t), delay: time.Duration(rapid.IntRange(0, 20).Draw(t, "delay")) * minute,
				named: named, receipts: receipts,
			})
		}
		var streams [][]arrival
		for _, e := range exporters {
			streams = append(streams, e.send(random, -e.delay, length-e.delay))
		}
		partitions := make([][]ingest.Flow, rapid.IntRange(1, 3).Draw(t, "partitions"))
		for _, a := range interleave(streams...) {
			at := random.IntN(len(partitions))
			partitions[at] = append(partitions[at], a.flow)
		}

		complete := readBacklog(random, partitions...)
		for i, e := range exporters {
			overMaxDelay := e.delay-e.offset > hour // its own flows may be left out as late
			if _, counted := onPort(complete, e.port); counted != len(streams[i]) && !overMaxDelay {
				t.Fatalf("%d of %d flows were counted for %+v", counted, len(streams[i]), e)
			}
		}
		// The majority's flows may be in the wrong step, but no window is without them. Only a batch that spans
		// a whole window can pull the clock so far, which is a limit that docs/time.md states.
		if slices.ContainsFunc(exporters, func(e exporter) bool { return time.Duration(e.batch)*e.every > 4*minute }) {
			return
		}
		byMinute, _ := onPort(complete, 1)
		for from := 40; from < 80; from++ {
			flows := byMinute[from] + byMinute[from+1] + byMinute[from+2] + byMinute[from+3] + byMinute[from+4]
			if flows == 0 {
				t.Fatalf("the majority has no flow in the window from minute %d: %v", from, byMinute)
			}
		}
	})
}

// readBacklog reads whole partitions in a random interleaving. None is idle before all have been read.
func readBacklog(random *rand.Rand, inputs ...[]ingest.Flow) (complete []window.Slice) {
	m := window.NewMerger(options())
	var names []string
	var partitions []*window.Partition
	for i := range inputs {
		names, partitions = append(names, string(rune('a'+i))), append(partitions, window.NewPartition(options()))
	}
	m.Expect(names)
	add := func(i int, update window.Update) {
		m.Add(names[i], update)
		done, _ := m.Complete()
		complete = append(complete, done...)
	}
	inputs = slices.Clone(inputs)
	for slices.ContainsFunc(inputs, func(rest []ingest.Flow) bool { return len(rest) > 0 }) {
		i := random.IntN(len(inputs))
		n := min(random.IntN(2000), len(inputs[i]))
		add(i, partitions[i].Add(inputs[i][:n]))
		inputs[i] = inputs[i][n:]
	}
	for i, p := range partitions {
		add(i, p.End())
	}
	return complete
}

func TestASteadyOffsetIsTakenOutAndNamed(t *testing.T) {
	for _, offset := range []time.Duration{10 * minute, -10 * minute, -hour, 3 * hour, -3 * hour, -20 * year} {
		for _, kind := range []exporter{{}, {named: true}, {named: true, receipts: true}} {
			random := rand.New(rand.NewPCG(1, 2))
			right, wrong := kind, kind
			right.port, right.every, right.batch = 1, time.Second/3, 25
			wrong.port, wrong.every, wrong.batch, wrong.offset = 2, 2*time.Second, 25, offset
			p := window.NewPartition(options())
			flows := flowsOf(interleave(right.send(random, 0, hour), wrong.send(random, 0, hour)))
			byMinute, _ := onPort(append(p.Add(flows).Slices, p.End().Slices...), 2)
			for at := range byMinute {
				if at < -1 || at > 60 {
					t.Errorf("%+v: flows in minute %d", wrong, at)
				}
			}
			off := slices.DeleteFunc(p.TakeExporters(), func(e window.Exporter) bool { return e.Offset == 0 })
			if len(off) != 1 || (off[0].Offset-offset).Abs() > minute || off[0].Address.IsValid() != kind.named {
				t.Errorf("%+v: the offsets are %+v", wrong, off)
			}
		}
	}
}

func TestReceiptsCorrectAnExporterAloneOnItsPartition(t *testing.T) {
	for _, offset := range []time.Duration{10 * minute, 3 * hour, -3 * hour} {
		random := rand.New(rand.NewPCG(1, 2))
		alone := exporter{port: 2, every: time.Second, batch: 25, offset: offset, named: true, receipts: true}
		byMinute, _ := onPort(readBacklog(random, steady(0, hour), flowsOf(alone.send(random, 0, hour))), 2)
		for at := range 59 {
			if byMinute[at] < 30 {
				t.Errorf("offset %v: %d flows in minute %d", offset, byMinute[at], at)
			}
		}
	}
}

func TestACaptureThatIsPlayedToACollectorKeepsItsTimes(t *testing.T) {
	flows := steady(0, 2*hour)
	for i := range flows {
		flows[i].Reported = noon().Add(30*day + time.Duration(i)*time.Millisecond)
	}
	complete, _ := cutAll(options(), flows)
	if counts := flowsByMinute(complete); len(counts) != 120 || counts[0] != 60 || counts[119] != 60 {
		t.Errorf("flows by minute: %v", counts)
	}
}

func TestOldLogsAreLeftOut(t *testing.T) {
	old := shifted(steady(0, 3*hour), -7*day)
	var poured []arrival
	for i, f := range old {
		poured = append(poured, arrival{hour + time.Duration(i)*10*time.Millisecond, f})
	}
	live := exporter{port: 443, every: time.Second}.send(rand.New(rand.NewPCG(1, 2)), 0, 2*hour)
	for name, flows := range map[string][]ingest.Flow{
		"in one piece":       slices.Concat(steady(0, hour), old, steady(hour, 2*hour)),
		"among live records": flowsOf(interleave(live, poured)),
	} {
		p := window.NewPartition(options())
		complete := slices.Concat(p.Add(flows).Slices, p.End().Slices)
		if counts := flowsByMinute(complete); len(counts) != 120 || total(complete) != 7200 {
			t.Errorf("%s: flows by minute: %v", name, counts)
		}
		if e := p.TakeExporters(); len(e) != 1 || e[0].Old != uint64(len(old)) || p.TakeLosses().Late != e[0].Old {
			t.Errorf("%s: %+v", name, e)
		}
	}
}

func TestAnExporterWithAWrongClockMayBeginWithItsBacklog(t *testing.T) {
	for _, offset := range []time.Duration{-2 * hour, -7 * day, 5 * hour} {
		random := rand.New(rand.NewPCG(1, 2))
		wrong := exporter{port: 22, every: 5 * time.Second, offset: offset, named: true}
		backlog := wrong.send(random, 10*minute, hour)
		for i := range backlog {
			backlog[i].at = hour
		}
		right := exporter{port: 443, every: time.Second}.send(random, 0, 2*hour)
		p := window.NewPartition(options())
		flows := flowsOf(interleave(right, backlog, wrong.send(random, hour, 2*hour)))
		complete := slices.Concat(p.Add(flows).Slices, p.End().Slices)

		byMinute, _ := onPort(complete, wrong.port)
		for at := 75; at < 119; at++ {
			if byMinute[at] == 0 {
				t.Fatalf("%v: none of its flows counts in minute %d: %v", offset, at, byMinute)
			}
		}
		if e := p.TakeExporters(); len(e) != 2 || (e[1].Offset-offset).Abs() > minute {
			t.Errorf("%v: the offset is not named: %+v", offset, e)
		}
	}
}

func TestTheClockComesBackAfterAllTrafficWasWrong(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		offset := rapid.SampledFrom([]time.Duration{30 * minute, hour, 3 * hour, day, 10 * year, -30 * minute, -hour}).Draw(t, "offset")
		wrong := time.Duration(rapid.IntRange(3, 100).Draw(t, "minutes")) * minute
		flows := slices.Concat(steady(0, hour), shifted(steady(hour, hour+wrong), offset), steady(hour+wrong, 5*hour))
		for i := range flows[4*3600:] {
			flows[4*3600+i].DstPort = 22
		}
		partitions := make([][]ingest.Flow, rapid.IntRange(1, 3).Draw(t, "partitions"))
		for i, f := range flows {
			partitions[i%len(partitions)] = append(partitions[i%len(partitions)], f)
		}
		complete := readBacklog(random, partitions...)
		if counted := total(complete); counted != uint64(len(flows)) {
			t.Fatalf("%d of %d flows were counted", counted, len(flows))
		}
		lastHour, _ := onPort(complete, 22)
		for at := 240; at < 300; at++ {
			if lastHour[at] != 60 {
				t.Fatalf("the last hour's flows by minute: %v", lastHour)
			}
		}
	})
}

func TestZeroAndBadOptionsAreSafe(t *testing.T) {
	for _, o := range []window.Options{{}, {Step: -1, Length: -1, MaxDelay: -1, MaxLinks: -1}, {Step: hour, Length: minute}} {
		if complete, _ := cutAll(o, steady(0, hour)); total(complete) != 3600 {
			t.Errorf("%+v: %d flows", o, total(complete))
		}
		if err := o.Check(); (err == nil) != (o.Step == 0) {
			t.Errorf("%+v: Check gives %v", o, err)
		}
	}
}
