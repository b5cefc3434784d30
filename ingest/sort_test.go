package ingest

import (
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func shuffledFlows(n int) (flows []Flow) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range n {
		start := time.Unix(1_700_000_000+random.Int64N(300), 5).UTC()
		f := Flow{Start: start, End: start.Add(time.Second), Src: netip.MustParseAddr("10.0.0.1"), Packets: uint64(i)}
		if i%3 == 0 {
			f.Reported, f.Exporter, f.Denied = f.End, netip.MustParseAddr("2001:db8::1"), true
		}
		flows = append(flows, f)
	}
	return flows
}

func TestSortingThroughAFileIsStableAndLeavesNothingBehind(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	for _, n := range []int{0, 499, 500, 5003} {
		flows, s := shuffledFlows(n), &sorter{runLength: 500}
		for batch := range slices.Chunk(flows, 100) {
			s.add(batch)
			if len(s.flows) >= s.runLength {
				t.Fatalf("%d flows are in memory", len(s.flows))
			}
		}
		s.finish()
		got := make([]Flow, n+1)
		count, err := s.read(got)
		s.close()
		slices.SortStableFunc(flows, func(a, b Flow) int { return a.Start.Compare(b.Start) })
		if err != nil || !slices.Equal(got[:count], flows) {
			t.Errorf("%d flows gave %d, or other ones: %v", n, count, err)
		}
	}
	if left, err := os.ReadDir(folder); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestSortingWithoutRoomNamesTheRemedy(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	s := &sorter{runLength: 10}
	s.add(shuffledFlows(20))
	s.finish()
	if _, err := s.read(make([]Flow, 1)); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("the error is %v", err)
	}
}
