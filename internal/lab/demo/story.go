package demo

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

const (
	workstations = 200
	// attackEvery lets an incident resolve at about the time that the next but one opens.
	attackEvery = 12 * time.Minute
	udp         = 17
)

// attack is planted in the traffic. Nothing of it but its flows reaches the detectors.
type attack struct {
	story string
	flows iter.Seq[ingest.Flow]
}

// story is an endless stream of office traffic, with an attack at firstAttack and at intervals after.
// Announce is told of each as its time is reached.
func story(from, firstAttack time.Time, announce func(at time.Time, story string)) iter.Seq[ingest.Flow] {
	office := synth.Office{Seed: 1, Workstations: workstations}
	return func(yield func(ingest.Flow) bool) {
		stream := office.Flows(from, firstAttack)
		for n, at := 0, firstAttack; ; n, at = n+1, at.Add(attackEvery) {
			for flow := range stream {
				if !yield(flow) {
					return
				}
			}
			planted := nthAttack(office, n, at)
			announce(at, planted.story)
			stream = synth.Merge(office.Flows(at, at.Add(attackEvery)), planted.flows)
		}
	}
}

// nthAttack takes the kinds of attack in turn, and draws new hosts each time.
func nthAttack(office synth.Office, n int, at time.Time) attack {
	seed := uint64(at.Unix())
	random := rand.New(rand.NewPCG(seed, 0))
	shuffled := func(hosts []netip.Addr) []netip.Addr {
		random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
		return hosts
	}
	strangers := make([]netip.Addr, 250)
	for i := range strangers {
		strangers[i] = synth.Stranger(i)
	}
	desks, servers, strangers := shuffled(office.Desks(at)), shuffled(office.Servers()), shuffled(strangers)
	on := func(port uint16, protocol uint8, minutes int) synth.Attack {
		return synth.Attack{Seed: seed, Start: at, Duration: time.Duration(minutes) * time.Minute, Port: port, Protocol: protocol}
	}

	attacks := []attack{
		{"a worm spreads among 14 workstations over SMB", on(445, 0, 1).Mesh(desks[:14], 2.0/3)},
		{"5 workstations try Remote Desktop on 14 servers", on(3389, 0, 1).Block(desks[:5], servers[:14], 0.85)},
		{"one workstation sweeps 150 others for SSH", on(22, 0, 3).FanOut(desks[0], desks[1:151])},
		{"7 workstations join a peer-to-peer botnet with 3 outside hosts", on(16464, udp, 1).Mesh(slices.Concat(desks[:7], strangers[:3]), 0.8)},
		{"180 outside hosts reflect NTP at one workstation", on(123, udp, 1).FanIn(strangers[:180], desks[0])},
		{"3 workstations flood a server", on(443, 0, 1).Flood(desks[:3], servers[0], 9000)},
	}
	return attacks[n%len(attacks)]
}
