package engine_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// warm is a minute at which the graph of links can alert.
const warm = day

// linksOnly keeps a day of traffic quick.
func linksOnly() engine.Config {
	c := engine.DefaultConfig()
	c.Step = c.Window
	c.Graphs = []engine.Graph{{Name: "links", Detectors: []string{"surprise"}}}
	return c
}

// office has 40 desks that call two servers every five minutes. The first server stops at the given minute.
func office(to, stop int) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		for at := 0; at < to; at += 5 {
			for i, server := range hosts(9, 2) {
				for _, desk := range hosts(0, 40) {
					flow := ingest.Flow{Start: minute(at), Src: desk, Dst: server, DstPort: 443, Protocol: 6, TwoWay: true}
					if (i > 0 || at < stop) && !yield(flow) {
						return
					}
				}
			}
		}
	}
}

func over(start, minutes int, port uint16) synth.Attack {
	return synth.Attack{Seed: uint64(start), Start: minute(start), Duration: time.Duration(minutes) * time.Minute, Port: port}
}

func hop(start int, port uint16, from, to netip.Addr) iter.Seq[ingest.Flow] {
	return over(start, 0, port).Tree([]netip.Addr{from, to}, 1, 0)
}

// undivided gives only the sum of both directions, as some exporters do.
func undivided(flows iter.Seq[ingest.Flow]) iter.Seq[ingest.Flow] {
	all := slices.Collect(flows)
	for i := range all {
		all[i].ReplyBytes, all[i].ReplyPackets = 0, 0
	}
	return slices.Values(all)
}

// stories lists each incident's chapters and its count of hosts, oldest incident first.
func stories(m *engine.Monitor) (told []string) {
	for _, i := range slices.Backward(m.Incidents()) {
		var kinds []string
		for _, chapter := range i.Story {
			kinds = append(kinds, chapter.Kind)
		}
		told = append(told, fmt.Sprint(strings.Join(kinds, "+"), " ", i.HostCount))
	}
	return told
}

func TestSparseAttacksAreToldAsWhatTheyAre(t *testing.T) {
	desks, outside := hosts(0, 40), synth.Stranger(0)
	type flows = []iter.Seq[ingest.Flow]
	for name, c := range map[string]struct {
		attack        flows
		stop          int
		want, summary string
	}{
		"nothing": {},
		"a chain that changes service": {
			attack: flows{hop(warm, 445, desks[0], desks[1]), hop(warm+4, 445, desks[1], desks[2]), hop(warm+9, 3389, desks[2], desks[3])},
			want:   "spread 4", summary: "10.0.0.1 reached 10.0.0.2 over SMB for the first time; 4 minutes later that reached 10.0.0.3, and so on over 3 hops.",
		},
		"the same links in the wrong order": {
			attack: flows{hop(warm+9, 445, desks[0], desks[1]), hop(warm+4, 445, desks[1], desks[2]), hop(warm, 445, desks[2], desks[3])},
		},
		"an overlay":               {attack: flows{over(warm, 50, 7000).Overlay(desks[:30], 2)}, want: "mesh 30"},
		"a new server":             {attack: flows{over(warm, 50, 8443).FanIn(desks, hosts(8, 1)[0])}},
		"a slow sweep":             {attack: flows{over(warm, 120, 22).FanOut(desks[0], desks[1:])}, want: "fan-out 40"},
		"a port scan":              {attack: flows{over(warm, 2, 0).PortScan(desks[0], desks[1], 100)}, want: "port-scan 2", summary: "100 new ports"},
		"passive FTP":              {attack: flows{over(warm, 2, 0).PortScan(desks[0], desks[1], 100), over(warm, 2, 21).Flood(desks[:1], desks[1], 100)}},
		"a callback":               {attack: flows{over(warm, 60, 443).Callback(desks[:3], outside, time.Minute)}, want: "callback 4"},
		"an update server":         {attack: flows{over(warm, 60, 443).Callback(desks, outside, time.Minute)}},
		"an upload":                {attack: flows{over(warm, 1, 443).Upload(desks[0], outside, 2e9, 4)}, want: "upload 2", summary: "sent 2.0 GB"},
		"a download, or an upload": {attack: flows{undivided(over(warm, 1, 443).Upload(desks[0], outside, 2e9, 4))}},
		"an outage":                {stop: warm, want: "outage 41", summary: "10.0.9.1 lost 40 steady links"},
		"a chain with an old link in it": {
			attack: flows{
				hop(warm-600, 445, desks[1], desks[2]), hop(warm, 445, desks[0], desks[1]), hop(warm+4, 445, desks[1], desks[2]),
				hop(warm+9, 445, desks[2], desks[3]), hop(warm+12, 445, desks[3], desks[4]),
			},
			want: "spread 5", summary: "over 4 hops",
		},
		"a chain, and a sweep by its last host": {
			attack: flows{over(warm, 0, 445).Tree(desks[:5], 1, 5*time.Minute), over(warm+60, 2, 22).FanOut(desks[4], desks[10:25])},
			want:   "spread+fan-out 20", summary: "reached 15 new hosts on tcp/22",
		},
		"a callback to a server that was met once before": {
			attack: flows{hop(10, 443, desks[9], outside), over(warm, 90, 443).Callback(desks[:3], outside, time.Minute)},
			want:   "callback 4", summary: "a server that few others call",
		},
		"an upload that goes on": {attack: flows{over(warm, 30, 443).Upload(desks[0], outside, 3e9, 3)}, want: "upload 2", summary: "sent 3.0 GB"},
		"one link alone":         {attack: flows{hop(warm, 5985, desks[0], desks[1])}},
		"one caller alone":       {attack: flows{over(warm, 30, 443).Callback(desks[:1], outside, time.Minute)}},
		"both of them, and a second caller": {
			attack: flows{
				over(warm, 30, 443).Callback(desks[:1], outside, time.Minute), hop(warm+20, 5985, desks[0], desks[1]),
				over(warm+25, 5, 443).Callback(desks[1:2], outside, time.Minute),
			},
			want: "callback+spread 3",
		},
		"four neighbours that sweep at once": {
			attack: flows{
				over(warm, 10, 445).FanOut(desks[0], hosts(20, 40)), over(warm, 10, 445).FanOut(desks[1], hosts(21, 40)),
				over(warm, 10, 445).FanOut(desks[2], hosts(22, 40)), over(warm, 10, 445).FanOut(desks[3], hosts(23, 40)),
			},
			want: "fan-out+fan-out+fan-out+fan-out 164",
		},
	} {
		t.Run(name, func(t *testing.T) {
			const end = warm + 6*60
			config := linksOnly()
			m := engine.New(config, engine.Options{})
			stop := end
			if c.stop > 0 {
				stop = c.stop
			}
			alerts := play(t, m, cut(config, office(end, stop), c.attack...), 0, end).Alerts
			if got := strings.Join(stories(m), ", "); got != c.want {
				t.Fatalf("the incidents are %q, want %q", got, c.want)
			}
			for _, a := range alerts {
				text, _ := json.Marshal(a)
				if err := programtest.CheckFirstSchema(text); err != nil {
					t.Error(err)
				}
			}
			if c.summary != "" && !strings.Contains(alerts[len(alerts)-1].Summary, c.summary) {
				t.Errorf("the summary is %q", alerts[len(alerts)-1].Summary)
			}
		})
	}
}

func TestARepeatedChainIsFoundAgainUnlessItIsExcused(t *testing.T) {
	const again, end = warm + 10*60, warm + 11*60
	chain := func(start int) iter.Seq[ingest.Flow] { return over(start, 0, 5985).Tree(hosts(0, 5), 1, 5*time.Minute) }
	for name, c := range map[string]struct {
		act       func(m *engine.Monitor, id string)
		incidents int
	}{
		"untouched": {func(*engine.Monitor, string) {}, 2},
		"benign":    {func(m *engine.Monitor, id string) { m.MarkBenign(id) }, 1},
		"suppressed": {func(m *engine.Monitor, _ string) {
			_, _ = m.Suppress(engine.Suppression{Kinds: []detector.Kind{detector.Spread}})
		}, 1},
		"meshes suppressed": {func(m *engine.Monitor, _ string) {
			_, _ = m.Suppress(engine.Suppression{Shapes: []detector.Shape{detector.Mesh}})
		}, 2},
	} {
		config := linksOnly()
		traffic, m := cut(config, office(end, end), chain(warm), chain(again)), engine.New(config, engine.Options{})
		c.act(m, play(t, m, traffic, 0, warm+60).Alerts[0].Incident)
		play(t, m, traffic, warm+60, end)
		if got := stories(m); len(got) != c.incidents {
			t.Errorf("%s: the incidents are %q", name, got)
		}
	}
}

func intrusion() iter.Seq[ingest.Flow] {
	desks, outside := hosts(0, 40), synth.Stranger(0)
	return synth.Merge(
		over(warm, 90, 443).Callback(desks[:2], outside, time.Minute), over(warm+20, 0, 445).Tree(desks[1:8], 2, 10*time.Minute),
		over(warm+70, 20, 443).Upload(desks[7], outside, 2e9, 4), over(warm+30, 60, 22).FanOut(desks[20], hosts(5, 30)),
	)
}

func TestRestartsChangeNothingInTheGraphOfLinks(t *testing.T) {
	const end = warm + 9*60
	config := linksOnly()
	traffic := cut(config, office(end, warm+120), intrusion())
	whole := engine.New(config, engine.Options{})
	want := play(t, whole, traffic, 0, end).Alerts

	var got []alert.Alert
	m, random := engine.New(config, engine.Options{}), rand.New(rand.NewPCG(1, 0))
	for at := 0; at < end; {
		next := min(at+5*(1+random.IntN(8)), end)
		got, at = append(got, play(t, m, traffic, at, next).Alerts...), next
		m, _ = restart(t, m, config)
	}
	if diff := cmp.Diff(fmt.Sprint(want), fmt.Sprint(got)); diff != "" || len(stories(whole)) < 3 {
		t.Errorf("the incidents are %q, and the alerts differ so: %s", stories(whole), diff)
	}
	if !bytes.Equal(save(t, whole), save(t, m)) {
		t.Error("the two monitors save different bytes")
	}
}

func save(t testing.TB, m *engine.Monitor) []byte {
	t.Helper()
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// A state that Restore accepts must be one that the monitor can go on from.
func FuzzRestore(f *testing.F) {
	config := linksOnly()
	config.Graphs = append(config.Graphs, engine.Graph{Name: "all", Detectors: []string{"l1/history", "norm/history"}})
	config.Graphs[0].Window, config.Graphs[0].Step = time.Hour, time.Hour
	traffic := cut(config, routine(0, 1), routine(warm-120, warm+180), intrusion())
	for _, until := range []int{5, warm + 80} {
		m := engine.New(config, engine.Options{})
		play(f, m, traffic, 0, until)
		f.Add(save(f, m))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, _, err := engine.Restore(config, engine.Options{}, data)
		if err == nil {
			play(t, m, traffic, warm+80, warm+180)
			m.Incidents()
			save(t, m)
		}
	})
}
