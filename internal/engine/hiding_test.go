package engine_test

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func suddenly(start int, port uint16) synth.Attack {
	return synth.Attack{Seed: uint64(start), Start: minute(start), Duration: time.Second, Port: port}
}

// named is the largest share of the hosts that one incident has, among those that alerted after a time.
func named(m *engine.Monitor, alerts []alert.Alert, after time.Time, want []netip.Addr) (share float64) {
	for _, i := range m.Incidents() {
		alerted := slices.ContainsFunc(alerts, func(a alert.Alert) bool {
			return a.Incident == i.Incident && a.Status != alert.Resolved && a.WindowEnd.After(after)
		})
		if alerted {
			missing := slices.DeleteFunc(slices.Clone(want), func(a netip.Addr) bool { return slices.Contains(i.Members(), a) })
			share = max(share, 1-float64(len(missing))/float64(len(want)))
		}
	}
	return share
}

func TestWhatCameBeforeHidesNoOtherAttack(t *testing.T) {
	hub, small, large := hosts(1, 1)[0], hosts(1, 6), slices.Concat(hosts(1, 3), hosts(2, 57))
	for name, c := range map[string]struct {
		before, attack iter.Seq[ingest.Flow]
		markBenign     bool
		suppress       uint16
		want           []netip.Addr
	}{
		"a benign mesh, and a larger one on another port": {
			before: attackAt(40, 7000).Mesh(small, 1), markBenign: true, attack: attackAt(44, 7001).Mesh(large, 0.3), want: large,
		},
		"a benign fan, and a sweep on another port": {
			before: suddenly(40, 443).FanOut(hub, hosts(20, 1000)), markBenign: true,
			attack: suddenly(44, 445).FanOut(hub, hosts(40, 1000)), want: hosts(40, 1000),
		},
		"a benign fan, and a sweep of the same hosts on another port": {
			before: suddenly(32, 443).FanOut(hub, hosts(20, 300)), markBenign: true,
			attack: suddenly(44, 8080).FanOut(hub, hosts(20, 300)), want: hosts(20, 300),
		},
		"a fan-in, and a sweep by its target": {
			before: suddenly(40, 443).FanIn(hosts(20, 200), hub), attack: suddenly(44, 8080).FanOut(hub, hosts(40, 200)), want: hosts(40, 200),
		},
		"a suppressed port, and a sweep of that and another": {
			before: suddenly(44, 80).FanOut(hub, hosts(40, 200)), suppress: 80,
			attack: suddenly(44, 3306).FanOut(hub, hosts(40, 200)), want: hosts(40, 200),
		},
		"a first wave, and a second as large": {
			before: suddenly(38, 139).FanOut(hub, hosts(20, 64)), attack: suddenly(44, 139).FanOut(hub, hosts(40, 64)),
			want: slices.Concat(hosts(20, 64), hosts(40, 64)),
		},
	} {
		t.Run(name, func(t *testing.T) {
			config := engine.DefaultConfig()
			if c.suppress != 0 {
				config.Suppressions = []engine.Suppression{{Ports: network.PortsOf(c.suppress)}}
			}
			traffic, m := cut(config, routine(0, 60), c.before, c.attack), engine.New(config, engine.Options{})
			earlier := play(t, m, traffic, 0, 43).Alerts
			if c.markBenign && (len(earlier) == 0 || !m.MarkBenign(earlier[0].Incident)) {
				t.Fatal("there is no first incident to mark")
			}
			if share := named(m, play(t, m, traffic, 43, 60).Alerts, minute(44), c.want); share < 0.9 {
				t.Errorf("an alert names %.0f%% of the attack's hosts", 100*share)
			}
		})
	}
}

// randomAttack draws its hosts from a small pool, so that attacks share many.
func randomAttack(random *rand.Rand, start int, port uint16) (flows iter.Seq[ingest.Flow], named []netip.Addr, kind detector.Kind) {
	pool := hosts(1, 30)
	random.Shuffle(len(pool), func(i, j int) { pool[i], pool[j] = pool[j], pool[i] })
	hub, peers := hosts(1, 2)[random.IntN(2)], hosts(20+random.IntN(2), 80+random.IntN(200))
	switch size := 8 + random.IntN(12); random.IntN(4) {
	case 0:
		return suddenly(start, port).Mesh(pool[:size], 0.9), pool[:size], "mesh"
	case 1:
		return suddenly(start, port).Block(pool[:5], pool[5:5+size], 1), pool[:5+size], "block"
	case 2:
		return suddenly(start, port).FanOut(hub, peers), peers, "fan-out"
	}
	return suddenly(start, port).FanIn(peers, hub), peers, "fan-in"
}

// The last attack is on a port of its own, so no mark or suppression covers it.
func TestNoIncidentMarkOrSuppressionHidesAnAttackThatItDoesNotCover(t *testing.T) {
	const last, end = 60, 72
	config := engine.DefaultConfig()
	config.Graphs = []engine.Graph{{Name: "all", Detectors: []string{"l1", "norm/history"}}}
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		attack, want, kind := randomAttack(random, last, 9999)
		attacks, history := []iter.Seq[ingest.Flow]{attack}, []string{"last: " + string(kind)}
		rules := map[int]engine.Suppression{}
		for range 1 + random.IntN(4) {
			start, port := 35+random.IntN(last-34), uint16(7000+random.IntN(2))
			flows, _, kind := randomAttack(random, start, port)
			attacks, history = append(attacks, flows), append(history, fmt.Sprint(kind, " at ", start))
			switch rule := (engine.Suppression{Ports: network.PortsOf(port)}); random.IntN(4) {
			case 0:
				rule.Kinds = []detector.Kind{kind}
				fallthrough
			case 1:
				rules[start-2+random.IntN(5)] = rule
			}
		}

		traffic, m := cut(config, routine(0, end), attacks...), engine.New(config, engine.Options{})
		alerts := play(t, m, traffic, 0, 33).Alerts
		for at := 33; at < end; at++ {
			if rule, exists := rules[at]; exists {
				if _, err := m.Suppress(rule); err != nil {
					t.Fatal(err)
				}
				history = append(history, fmt.Sprint("suppressed ", rule.Ports, rule.Kinds, " at ", at))
			}
			if len(alerts) > 0 && at <= last && random.IntN(6) == 0 {
				m.MarkBenign(alerts[random.IntN(len(alerts))].Incident)
				history = append(history, fmt.Sprint("marked at ", at))
			}
			alerts = append(alerts, play(t, m, traffic, at, at+1).Alerts...)
		}
		alone := engine.New(config, engine.Options{})
		if named(alone, play(t, alone, cut(config, routine(0, end), attack), 0, end).Alerts, minute(last), want) < 0.9 {
			t.Fatalf("seed %d: the attack does not alert alone", seed)
		}
		if share := named(m, alerts, minute(last), want); share < 0.5 {
			t.Errorf("seed %d: an alert names %.0f%% of the attack's hosts after %s", seed, 100*share, strings.Join(history, ", "))
		}
	}
}
