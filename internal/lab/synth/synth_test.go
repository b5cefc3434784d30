package synth

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

func monday(hour float64) time.Time {
	return time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC).Add(time.Duration(hour * float64(time.Hour)))
}

func byStart(a, b ingest.Flow) int { return a.Start.Compare(b.Start) }

func TestOfficeIsOrderedAndJoinsUp(t *testing.T) {
	office := Office{Seed: 1, Workstations: 60, Churn: 0.5}
	whole := slices.Collect(office.Flows(monday(10), monday(10.5)))
	parts := slices.AppendSeq(slices.Collect(office.Flows(monday(10), monday(10.21))), office.Flows(monday(10.21), monday(10.5)))
	if len(whole) == 0 || !slices.Equal(whole, parts) {
		t.Errorf("one range has %d flows, and its two parts %d or other ones", len(whole), len(parts))
	}
	if !slices.IsSortedFunc(whole, byStart) {
		t.Error("the flows are out of order")
	}
	office.Seed++
	if slices.Equal(whole, slices.Collect(office.Flows(monday(10), monday(10.5)))) {
		t.Error("the seed changes nothing")
	}
}

func TestOfficeUsesReservedAddresses(t *testing.T) {
	var reserved []netip.Prefix
	for _, text := range []string{"10.0.0.0/8", "fd00::/8", "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32"} {
		reserved = append(reserved, netip.MustParsePrefix(text))
	}
	office := Office{Seed: 1, Workstations: 5000, Churn: 1}
	flood := Attack{Start: monday(11), Duration: time.Minute}.Spoofed(1000, office.Servers()[0])
	for flow := range Merge(office.Flows(monday(11), monday(11.02)), flood) {
		for _, addr := range []netip.Addr{flow.Src, flow.Dst} {
			if flow.Src == flow.Dst || !slices.ContainsFunc(reserved, func(p netip.Prefix) bool { return p.Contains(addr) }) {
				t.Fatalf("flow from %v to %v", flow.Src, flow.Dst)
			}
		}
	}
}

func TestOfficeRhythms(t *testing.T) {
	office := Office{Seed: 1, Workstations: 100, Churn: 0.1}
	count := func(hour float64) int { return len(slices.Collect(office.Flows(monday(hour), monday(hour+0.25)))) }
	day, night, backup, sunday := count(10.5), count(4), count(2), count(6*24+10.5)
	if day < 5*night || day < 3*sunday || 2*backup < 3*night {
		t.Errorf("flows by day %d, by night %d, during the backup %d, on Sunday %d", day, night, backup, sunday)
	}
	before := office.Desks(monday(0))
	moved := slices.DeleteFunc(office.Desks(monday(48)), func(a netip.Addr) bool { return slices.Contains(before, a) })
	if len(moved) < 10 || len(moved) > 30 {
		t.Errorf("%d desks moved in two days, want about 20", len(moved))
	}
}

func TestAttacks(t *testing.T) {
	office := Office{Seed: 1, Workstations: 40}
	hosts, background := office.Desks(monday(0)), office.Flows(monday(10), monday(10.1))
	attack := Attack{Seed: 2, Start: monday(10.09), Duration: 2 * time.Minute, Port: 4444}
	for name, c := range map[string]struct {
		planted      func(func(ingest.Flow) bool)
		flows, pairs int
	}{
		"mesh":    {attack.Mesh(hosts[:15], 0.8), 84, 84},
		"block":   {attack.Block(hosts[:4], hosts[4:14], 0.9), 36, 36},
		"fan-out": {attack.FanOut(hosts[0], hosts[1:]), 39, 39},
		"fan-in":  {attack.FanIn(hosts[1:], hosts[0]), 39, 39},
		"flood":   {attack.Flood(hosts[1:4], hosts[0], 500), 500, 3},
		"spoofed": {attack.Spoofed(700, hosts[0]), 700, 700},
	} {
		var merged []ingest.Flow
		for batch := range Batches(Merge(background, c.planted), 100) {
			merged = append(merged, batch...)
		}
		flows, pairs := 0, map[pair]bool{}
		for _, flow := range merged {
			if flow.DstPort == attack.Port && !flow.Start.Before(attack.Start) && flow.Start.Sub(attack.Start) < attack.Duration {
				flows++
				pairs[pair{flow.Src, flow.Dst}] = true
			}
		}
		if flows != c.flows || len(pairs) != c.pairs || len(merged)-flows != len(slices.Collect(background)) || !slices.IsSortedFunc(merged, byStart) {
			t.Errorf("%s: %d flows on %d pairs among %d, want %d on %d in order", name, flows, len(pairs), len(merged), c.flows, c.pairs)
		}
	}
}

func BenchmarkOffice(b *testing.B) {
	flows := 0
	for b.Loop() {
		for range (Office{Seed: 1, Workstations: 1000}).Flows(monday(10.5), monday(10.6)) {
			flows++
		}
	}
	b.ReportMetric(float64(flows)/b.Elapsed().Seconds(), "flows/s")
	b.ReportMetric(float64(flows)/float64(b.N)/6000, "flows/desk-minute")
}
