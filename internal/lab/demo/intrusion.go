package demo

import (
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/internal/lab/synth"
)

const (
	// dwell is how long the intruder's first host calls home before it moves, and intrusionLength how long it then takes.
	dwell, intrusionLength = 55 * time.Minute, 24 * time.Minute
	// victims is the number of first workstations that are the intruder's. Other attacks leave them alone.
	victims = 10
)

// intrusion is one intruder's way from a first workstation to an upload, in the order of its stages. It moves at the given time.
func intrusion(office synth.Office, at time.Time) []attack {
	const https, winRM, gigabyte = 443, 5985, 1_000_000_000
	desks, server := office.Desks(at), synth.Stranger(64)
	path := []netip.Addr{desks[5], desks[2], desks[8], desks[3]}
	on := func(port uint16, start, duration time.Duration) synth.Attack {
		return synth.Attack{Seed: uint64(port), Start: at.Add(start), Duration: duration, Port: port}
	}
	return []attack{
		{
			at: at.Add(-dwell), story: "a workstation is infected, and calls its operator's server every minute",
			flows: on(https, -dwell, dwell+intrusionLength).Callback(path[:1], server, time.Minute),
		}, {
			at: at, story: "the intruder moves over WinRM through three more workstations",
			flows: on(winRM, 0, 0).Tree(path, 1, 2*time.Minute),
		}, {
			at: at.Add(10 * time.Minute), story: "the intruder sends 3 GB from the last workstation to the same server",
			flows: on(https, 10*time.Minute, 4*time.Minute).Upload(path[3], server, 3*gigabyte, 6),
		},
	}
}
