package engine_test

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/window"
)

func minute(n int) time.Time { return time.Date(2026, time.March, 2, 0, n, 0, 0, time.UTC) }

// hosts are the n addresses from 10.0.block.1 on.
func hosts(block, n int) (addresses []netip.Addr) {
	for next := netip.AddrFrom4([4]byte{10, 0, byte(block), 1}); len(addresses) < n; next = next.Next() {
		addresses = append(addresses, next)
	}
	return addresses
}

func subnets(text string) network.Subnets {
	return network.Subnets{{Prefix: netip.MustParsePrefix(text)}}
}

func attackAt(start int, port uint16) synth.Attack {
	return synth.Attack{Seed: uint64(start), Start: minute(start), Duration: 2 * time.Minute, Port: port}
}

// routine has twelve desks call one server each minute.
func routine(from, to int) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		desks, server := hosts(0, 12), hosts(9, 1)[0]
		for at := from; at < to; at++ {
			for _, desk := range desks {
				if !yield(ingest.Flow{Start: minute(at), Src: desk, Dst: server, DstPort: 443, Protocol: 6}) {
					return
				}
			}
		}
	}
}

func cut(c engine.Config, traffic iter.Seq[ingest.Flow], attacks ...iter.Seq[ingest.Flow]) []window.Slice {
	p := window.NewPartition(c.WindowOptions())
	return append(p.Add(slices.Collect(synth.Merge(traffic, attacks...))).Slices, p.End().Slices...)
}

// play takes the slices in the minutes [from, to) through a monitor.
func play(t testing.TB, m *engine.Monitor, traffic []window.Slice, from, to int) engine.Report {
	t.Helper()
	part := slices.DeleteFunc(slices.Clone(traffic), func(s window.Slice) bool { return s.Start.Before(minute(from)) || !s.Start.Before(minute(to)) })
	report, err := m.Advance(t.Context(), part, minute(to))
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func watch(t *testing.T, c engine.Config, minutes int, attacks ...iter.Seq[ingest.Flow]) []alert.Alert {
	t.Helper()
	return play(t, engine.New(c, engine.Options{}), cut(c, routine(0, minutes), attacks...), 0, minutes).Alerts
}

// expectIncidents compares each incident's shape and size, as its last alert has them, in order of opening.
func expectIncidents(t *testing.T, alerts []alert.Alert, want ...string) {
	t.Helper()
	var ids, got []string
	for _, a := range alerts {
		if a.Status == alert.Open {
			ids, got = append(ids, a.Incident), append(got, "")
		}
		if at := slices.Index(ids, a.Incident); at >= 0 {
			got[at] = fmt.Sprint(a.Shape, " ", a.HostCount)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func restart(t testing.TB, m *engine.Monitor, c engine.Config) (*engine.Monitor, []string) {
	t.Helper()
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	m, resets, err := engine.Restore(c, engine.Options{}, data)
	if err != nil {
		t.Fatal(err)
	}
	return m, resets
}

func sweep(start, hubBlock int, port uint16) iter.Seq[ingest.Flow] {
	attack := attackAt(start, port)
	attack.Duration = time.Second
	return attack.FanOut(hosts(hubBlock, 1)[0], hosts(hubBlock+1, 200))
}

func mesh(start, block int, port uint16) iter.Seq[ingest.Flow] {
	return attackAt(start, port).Mesh(hosts(block, 12), 0.9)
}
