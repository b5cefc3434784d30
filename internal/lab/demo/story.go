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
	workstations = 100
	// attackEvery lets an incident resolve at about the time that the next but one opens.
	attackEvery = 12 * time.Minute
	// outageLength holds a whole hour of the monitor's, wherever that begins.
	outageLength = 2*time.Hour + 10*time.Minute
	udp          = 17
)

// attack is planted in the traffic. Nothing of it but its flows reaches the detectors.
type attack struct {
	at    time.Time
	story string
	flows iter.Seq[ingest.Flow]
	// stops is a host whose flows are left out for a while, in place of adding any.
	stops netip.Addr
}

// Script says when things happen in the office.
type Script struct {
	From time.Time
	// Intrusion is when the intruder leaves its first host. If it is zero, there is none.
	Intrusion time.Time
	// FirstAttack is the first of the others, which then follow at intervals.
	FirstAttack time.Time
	// ahead is how far the script's calendar is ahead of the office's own.
	ahead time.Duration
}

func (Script) office() synth.Office { return synth.Office{Seed: 1, Workstations: workstations} }

func (s Script) background(from, to time.Time) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		for flow := range s.office().Flows(from.Add(-s.ahead), to.Add(-s.ahead)) {
			flow.Start, flow.End = flow.Start.Add(s.ahead), flow.End.Add(s.ahead)
			if !yield(flow) {
				return
			}
		}
	}
}

// attacks lists them in order of time, without end.
func (s Script) attacks(yield func(attack) bool) {
	var stages []attack
	if !s.Intrusion.IsZero() {
		stages = intrusion(s.office(), s.Intrusion)
	}
	for _, stage := range stages {
		if !yield(stage) {
			return
		}
	}
	for n := 0; ; n++ {
		if !yield(nthAttack(s.office(), n, s.FirstAttack.Add(time.Duration(n)*attackEvery))) {
			return
		}
	}
}

// flows is an endless stream of office traffic with the attacks in it. Announce is told of each as its time is reached.
func (s Script) flows(announce func(at time.Time, story string)) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		var planted []ingest.Flow
		var outage attack
		from := s.From
		for next := range s.attacks {
			due := slices.IndexFunc(planted, func(f ingest.Flow) bool { return !f.Start.Before(next.at) })
			if due < 0 {
				due = len(planted)
			}
			for flow := range synth.Merge(s.background(from, next.at), slices.Values(planted[:due])) {
				if !outage.silences(flow) && !yield(flow) {
					return
				}
			}
			announce(next.at, next.story)
			from, planted = next.at, planted[due:]
			if next.flows == nil {
				outage = next
			} else {
				planted = slices.Collect(synth.Merge(slices.Values(planted), next.flows))
			}
		}
	}
}

func (a attack) silences(f ingest.Flow) bool {
	return (f.Src == a.stops || f.Dst == a.stops) && f.Start.Sub(a.at) < outageLength
}

// nthAttack takes the kinds of attack in turn, and draws new hosts each time. The first round ends with an outage.
func nthAttack(office synth.Office, n int, at time.Time) attack {
	seed := uint64(at.Sub(at.Truncate(24 * time.Hour)))
	random := rand.New(rand.NewPCG(seed, 0))
	shuffled := func(hosts []netip.Addr) []netip.Addr {
		random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
		return hosts
	}
	var strangers []netip.Addr
	for i := 65; i < 250; i++ {
		strangers = append(strangers, synth.Stranger(i))
	}
	desks, servers, strangers := shuffled(office.Desks(at)[victims:]), shuffled(office.Servers()), shuffled(strangers)
	on := func(port uint16, protocol uint8, minutes int) synth.Attack {
		return synth.Attack{Seed: seed, Start: at, Duration: time.Duration(minutes) * time.Minute, Port: port, Protocol: protocol}
	}
	planted := func(story string, flows iter.Seq[ingest.Flow]) attack {
		return attack{at: at, story: story, flows: flows}
	}

	attacks := []attack{
		planted("a worm spreads among 14 workstations over SMB", on(445, 0, 1).Mesh(desks[:14], 2.0/3)),
		planted("5 workstations try Remote Desktop on 12 servers", on(3389, 0, 1).Block(desks[:5], servers[:12], 0.85)),
		planted("one workstation sweeps 80 others for SSH", on(22, 0, 3).FanOut(desks[0], desks[1:81])),
		planted("7 workstations join a peer-to-peer botnet with 3 outside hosts",
			on(16464, udp, 1).Mesh(slices.Concat(desks[:7], strangers[:3]), 0.8)),
		planted("180 outside hosts reflect NTP at one workstation", on(123, udp, 1).FanIn(strangers[:180], desks[0])),
		planted("3 workstations flood a server", on(443, 0, 1).Flood(desks[:3], servers[0], 9000)),
		planted("one workstation tries 100 ports on a server", on(0, 0, 2).PortScan(desks[0], servers[0], 100)),
		planted("20 workstations form a thin overlay, with two peers each", on(7777, 0, 8).Overlay(desks[:20], 2)),
	}
	if n == len(attacks) {
		return attack{at: at, story: "a name server stops, which shows once it has missed a whole hour", stops: office.NameServers()[1]}
	}
	return attacks[n%len(attacks)]
}
