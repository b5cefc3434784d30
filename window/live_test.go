package window_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/window"
)

// liveStream reads partitions as their records arrive, by a wall clock of its own.
type liveStream struct {
	wall       time.Duration
	partitions []*window.Partition
	merger     *window.Merger
	complete   []window.Slice
	through    time.Time
	late       uint64
}

func newLiveStream(partitions int) *liveStream {
	s, o := &liveStream{}, options()
	o.Now = func() time.Time { return noon().Add(s.wall) }
	s.merger = window.NewMerger(o)
	var names []string
	for i := range partitions {
		s.partitions, names = append(s.partitions, window.NewPartition(o)), append(names, fmt.Sprint(i))
	}
	s.merger.Expect(names)
	return s
}

func (s *liveStream) run(until time.Duration, arrivals ...[]arrival) {
	const idleAfter = 30 * time.Second
	heard := slices.Repeat([]time.Duration{s.wall}, len(arrivals))
	for ; s.wall < until; s.wall += time.Second {
		for i, p := range s.partitions {
			var flows []ingest.Flow
			for ; len(arrivals[i]) > 0 && arrivals[i][0].at <= s.wall; arrivals[i] = arrivals[i][1:] {
				flows, heard[i] = append(flows, arrivals[i][0].flow), s.wall
			}
			if len(flows) > 0 {
				s.add(i, p.Add(flows))
			} else if s.wall-heard[i] == idleAfter {
				s.add(i, p.Idle())
			}
		}
	}
}

func (s *liveStream) add(i int, update window.Update) {
	update.CaughtUp = s.partitions[i].CaughtUp()
	s.merger.Add(fmt.Sprint(i), update)
	complete, through := s.merger.Complete()
	s.complete, s.through = append(s.complete, complete...), through
	s.late += s.partitions[i].TakeLosses().Late + s.merger.TakeLosses().Late
}

// requirePresent wants slices to be complete up to a few steps ago, and each of the last windows to hold every port's flows.
func (s *liveStream) requirePresent(t *testing.T, ports ...uint16) {
	t.Helper()
	if behind := noon().Add(s.wall).Sub(s.through); behind < -minute || behind > 3*minute {
		t.Errorf("slices are complete up to %v before the wall clock", behind)
	}
	for _, port := range ports {
		byMinute, _ := onPort(s.complete, port)
		if now := int(s.wall / minute); byMinute[now-4]+byMinute[now-5]+byMinute[now-6] == 0 {
			t.Errorf("port %d has no recent flow: %v", port, byMinute)
		}
	}
}

func sensor(port uint16, every, offset time.Duration, from, to time.Duration) []arrival {
	return exporter{port: port, every: every, offset: offset}.send(rand.New(rand.NewPCG(1, uint64(port))), from, to)
}

func TestTwoLiveSensorsThatDisagreeAreBothScoredNow(t *testing.T) {
	for _, offset := range []time.Duration{3 * hour, -3 * hour, 20 * minute, -20 * minute, 20 * year} {
		for _, every := range []time.Duration{time.Second / 4, time.Second, 4 * time.Second, 50 * time.Second} {
			for _, head := range []time.Duration{0, 2 * minute, -2 * minute} {
				right, wrong := sensor(1, time.Second, 0, max(head, 0), hour), sensor(2, every, offset, max(-head, 0), hour)
				for _, partitions := range [][][]arrival{{right, wrong}, {interleave(right, wrong)}} {
					t.Run(fmt.Sprint(offset, every, head, len(partitions)), func(t *testing.T) {
						s := newLiveStream(len(partitions))
						s.run(25*minute, partitions...)
						s.requirePresent(t, 1, 2)
						if s.late > 0 {
							t.Errorf("%d flows were left out", s.late)
						}
					})
				}
			}
		}
	}
}

func TestALiveClockRunsOnWhileAllTrafficIsWrong(t *testing.T) {
	for _, offset := range []time.Duration{3 * hour, day, -3 * hour} {
		s := newLiveStream(1)
		s.run(20*minute, sensor(1, time.Second, 0, 0, 20*minute))
		s.run(hour, sensor(2, time.Second, offset, 20*minute, hour))
		s.requirePresent(t, 2)
		s.run(hour+8*minute, sensor(3, time.Second, 0, hour, 2*hour))
		s.requirePresent(t, 3)
		if s.late > 0 || s.complete[len(s.complete)-1].Era > 0 {
			t.Errorf("offset %v: %d flows were left out, or the clock was taken away", offset, s.late)
		}
	}
}

func TestALiveStreamResumesAtOnceAfterANight(t *testing.T) {
	s := newLiveStream(1)
	s.run(12*hour+2*minute, slices.Concat(sensor(1, time.Second, 0, 0, hour), sensor(1, time.Second, 0, 12*hour, 13*hour)))
	if counts := flowsByMinute(s.complete); counts[12*60] != 60 {
		t.Errorf("the morning's first minute has %d flows", counts[12*60])
	}
}

func TestOldLogsOnAPartitionOfTheirOwnAreLeftOut(t *testing.T) {
	var poured []arrival
	for i, f := range shifted(steady(0, 3*hour), -7*day) {
		poured = append(poured, arrival{20*minute + time.Duration(i)*10*time.Millisecond, f})
	}
	s := newLiveStream(2)
	s.run(22*minute, sensor(1, time.Second, 0, 0, 22*minute), poured)
	s.requirePresent(t, 1)
	s.run(hour, sensor(1, time.Second, 0, 22*minute, hour), nil)
	s.add(1, s.partitions[1].Idle())
	if _, counted := onPort(s.complete, 443); counted > 0 || s.late != uint64(len(poured)) {
		t.Errorf("%d old flows were scored, and %d left out", counted, s.late)
	}
}

func TestTheSourceThatHoldsSlicesBackIsNamed(t *testing.T) {
	m := window.NewMerger(options())
	m.Add("a", window.Update{Clock: noon().Add(hour)})
	m.Add("b", window.Update{Clock: noon()})
	m.Add("c", window.Update{Clock: noon().Add(-hour), Idle: true})
	if s := m.Sources(); s[0].HoldsBack != 0 || s[1].HoldsBack != hour || s[2].HoldsBack != 0 {
		t.Errorf("%+v", s)
	}
}

// stuckInFormat1 is what the first release saved after a burst that was dated ahead.
func stuckInFormat1(t *testing.T, s *liveStream, clock time.Time) {
	t.Helper()
	var partition, merger codec.Writer
	partition.Uint(1)
	partition.Int(clock.UnixNano())
	partition.Len(0)
	merger.Uint(1)
	merger.Int(clock.Add(minute).UnixNano())
	merger.Len(len(s.partitions))
	for i, p := range s.partitions {
		merger.Text(fmt.Sprint(i))
		merger.Int(clock.UnixNano())
		merger.Bool(false)
		if err := p.UnmarshalBinary(partition.Data); err != nil {
			t.Fatal(err)
		}
	}
	merger.Len(0)
	if err := s.merger.UnmarshalBinary(merger.Data); err != nil {
		t.Fatal(err)
	}
}

func TestAFirstReleaseClockThatIsStuckInTheFutureRecovers(t *testing.T) {
	for _, age := range []time.Duration{0, year} {
		s := newLiveStream(2)
		stuckInFormat1(t, s, noon().Add(23*hour-age))
		s.run(20*minute, sensor(1, time.Second, -age, 0, hour), sensor(2, time.Second, -age, 0, hour))
		if counts := flowsByMinute(s.complete); counts[15-int(age/minute)] != 120 || s.late > 0 {
			t.Errorf("traffic of %v ago: %d flows were left out; by minute: %v", age, s.late, counts)
		}
	}
}

// The wall clock is no help here, as even the right times are a year old.
func TestAClockThatIsSetBackIsFollowedAtAnyPace(t *testing.T) {
	for _, back := range []time.Duration{hour, 3 * hour, 20 * year} {
		for _, e := range []exporter{
			{every: time.Second}, {every: time.Second, batch: 60}, {every: 20 * time.Second}, {every: 5 * time.Millisecond},
		} {
			random := rand.New(rand.NewPCG(1, 2))
			before, after := e, e
			before.port, before.offset = 1, -year
			after.port, after.offset = 2, -year-back
			length := 25 * minute
			if e.every > time.Second {
				length = hour // a quorum takes longer
			}
			s := newLiveStream(1)
			s.run(length, before.send(random, 0, length))
			s.run(2*length, after.send(random, length, 2*length))
			if behind := noon().Add(s.wall + after.offset).Sub(s.through); behind.Abs() > 3*minute {
				t.Errorf("%+v: slices are complete up to %v before the flows", after, behind)
			}
		}
	}
}
