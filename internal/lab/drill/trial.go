package drill

import (
	"context"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/window"
)

// minF1 is how well an alert must name a group to have found it.
const minF1 = 0.5

type outcome struct {
	planted, found bool
	f1             float64
	delay          time.Duration
}

// activity is the traffic of one scope in the window before a moment.
type activity struct {
	hosts []netip.Addr
	links []window.Link
}

func (d *drill) activityBefore(slice int) *activity {
	var active activity
	hosts := map[netip.Addr]bool{}
	from := d.traffic[slice].Start.Add(-d.plans[0].Window)
	for at := slice; at >= 0 && d.traffic[at].Start.After(from); at-- {
		if d.traffic[at].Scope != d.traffic[slice].Scope {
			continue
		}
		for _, link := range d.traffic[at].Links {
			if client, server := link.Client.Addr(), link.Server.Addr(); client.IsGlobalUnicast() && server.IsGlobalUnicast() && client != server {
				hosts[client], hosts[server] = true, true
				active.links = append(active.links, link)
			}
		}
	}
	active.hosts = slices.SortedFunc(maps.Keys(hosts), netip.Addr.Compare)
	return &active
}

// try plants one attack, and follows the traffic until the attack has been found and is over, or it is too late.
func (d *drill) try(ctx context.Context, saved []byte, at moment, attack Attack, active *activity) (outcome, error) {
	if len(active.links) == 0 {
		return outcome{}, nil
	}
	random := rand.New(rand.NewPCG(d.Seed, uint64(at.trial)<<32|uint64(attack.Size)<<8|uint64(len(attack.Shape))))
	hosts := attack.cast(active, random)
	if hosts == nil {
		return outcome{}, nil
	}
	first, slow := d.traffic[at.slice], attack.Shape == SlowMesh
	when := synth.Attack{
		Seed: random.Uint64(), Start: first.Start.Add(time.Duration(random.Int64N(int64(d.step)))), Duration: d.duration(slow), Port: d.Port,
	}
	if when.Port == 0 {
		when.Port = uint16(10000 + random.IntN(20000))
	}
	planted := window.NewPartition(window.Options{Step: d.step, Length: when.Duration + d.step})
	extra := slices.Concat(planted.Add(slices.Collect(attack.flows(when, hosts))).Slices, planted.End().Slices)
	for i := range extra {
		extra[i].Scope = first.Scope
	}

	m, _, err := engine.Restore(d.config, engine.Options{}, saved)
	if err != nil {
		return outcome{}, err
	}
	result := outcome{planted: true}
	rest, over := d.traffic[at.slice:], when.Start.Add(when.Duration)
	for through := first.Start.Add(d.step); !through.After(over.Add(d.patience(slow))); through = through.Add(d.step) {
		report, err := m.Advance(ctx, slices.Concat(takeBefore(&rest, through), takeBefore(&extra, through)), through)
		if err != nil {
			return result, err
		}
		for _, a := range report.Alerts {
			if f1, found := attack.namedBy(&a, hosts); found {
				if !result.found {
					result.found, result.delay = true, a.WindowEnd.Sub(when.Start)
				}
				result.f1 = max(result.f1, f1)
			}
		}
		if result.found && !through.Before(over) {
			break
		}
	}
	return result, nil
}

func takeBefore(rest *[]window.Slice, limit time.Time) (taken []window.Slice) {
	n := 0
	for n < len(*rest) && (*rest)[n].Start.Before(limit) {
		n++
	}
	taken, *rest = (*rest)[:n], (*rest)[n:]
	return taken
}

// namedBy scores an alert's hosts against the planted ones. An attack with a hub is found when that hub comes first.
func (a Attack) namedBy(reported *alert.Alert, planted []netip.Addr) (f1 float64, found bool) {
	if reported.Status == alert.Resolved {
		return 0, false
	}
	var right float64
	for _, h := range reported.Hosts {
		if slices.Contains(planted, h.Address) {
			right++
		}
	}
	// An alert lists at most 200 of its hosts; the others are taken to be as often right.
	right = min(right*float64(reported.HostCount)/float64(len(reported.Hosts)), float64(len(planted)))
	f1 = 2 * right / float64(reported.HostCount+len(planted))
	if a.Shape.HasHub() {
		return f1, reported.Hosts[0].Address == planted[0]
	}
	return f1, f1 >= minF1
}
