package drill

import (
	"context"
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

// try plants one attack, and follows the traffic until the attack has been found and is over, or it is too late.
func (d *drill) try(ctx context.Context, saved []byte, at moment, attack Attack, active *activity) (outcome, error) {
	if len(active.links) == 0 {
		return outcome{}, nil
	}
	random := rand.New(rand.NewPCG(d.Seed, uint64(at.trial)<<32|uint64(attack.Size)<<8|uint64(len(attack.Shape))))
	first := d.traffic[at.slice]
	when := synth.Attack{Seed: random.Uint64(), Duration: d.duration(attack), Port: d.Port}
	when.Start = first.Start.Add(time.Duration(random.Int64N(int64(d.step))))
	p := attack.pattern().plant(attack, &scene{active, random, when})
	if p.hosts == nil {
		return outcome{}, nil
	}
	extra, over := d.cut(p, when, first.Scope)

	m, _, err := engine.Restore(d.config, engine.Options{}, saved)
	if err != nil {
		return outcome{}, err
	}
	result, rest := outcome{planted: true}, d.traffic[at.slice:]
	for through := first.Start.Add(d.step); !through.After(over.Add(d.patience(attack))); through = through.Add(d.step) {
		usual := takeBefore(&rest, through)
		if p.flows == nil && !through.After(over) {
			usual = without(usual, p.hosts)
		}
		report, err := m.Advance(ctx, slices.Concat(usual, takeBefore(&extra, through)), through)
		if err != nil {
			return result, err
		}
		result.note(p, report.Alerts, when.Start)
		if result.found && (!through.Before(over) || result.f1 == 1) {
			break
		}
	}
	return result, nil
}

// cut returns the slices of a plot's flows, and when the attack is over.
func (d *drill) cut(p plot, when synth.Attack, scope string) (extra []window.Slice, over time.Time) {
	over = when.Start.Add(when.Duration)
	if p.flows == nil {
		return nil, over
	}
	flows := slices.Collect(p.flows)
	if when.Duration > d.plans[0].Window && len(flows) > 0 {
		over = flows[len(flows)-1].Start
	}
	planted := window.NewPartition(window.Options{Step: d.step, Length: when.Duration + d.step})
	extra = slices.Concat(planted.Add(flows).Slices, planted.End().Slices)
	for i := range extra {
		extra[i].Scope = scope
	}
	return extra, over
}

func takeBefore(rest *[]window.Slice, limit time.Time) (taken []window.Slice) {
	n := 0
	for n < len(*rest) && (*rest)[n].Start.Before(limit) {
		n++
	}
	taken, *rest = (*rest)[:n], (*rest)[n:]
	return taken
}

func without(traffic []window.Slice, hosts []netip.Addr) (rest []window.Slice) {
	for _, slice := range traffic {
		slice.Links = slices.DeleteFunc(slices.Clone(slice.Links), func(l window.Link) bool {
			return slices.Contains(hosts, l.Client.Addr()) || slices.Contains(hosts, l.Server.Addr())
		})
		rest = append(rest, slice)
	}
	return rest
}

func (o *outcome) note(p plot, alerts []alert.Alert, start time.Time) {
	for _, a := range alerts {
		f1, found := p.namedBy(a)
		if !found {
			continue
		}
		if !o.found {
			o.found, o.delay = true, a.WindowEnd.Sub(start)
		}
		o.f1 = max(o.f1, f1)
	}
}

// namedBy scores an alert's hosts against the planted ones.
func (p plot) namedBy(a alert.Alert) (f1 float64, found bool) {
	if a.Status == alert.Resolved || p.flows == nil && a.Kind != string(Outage) {
		return 0, false
	}
	if p.flows == nil {
		// An outage goes on to list the peers of the hosts that stopped.
		a.Hosts = a.Hosts[:min(len(a.Hosts), len(p.hosts))]
		a.HostCount = len(a.Hosts)
	}
	var right float64
	for _, h := range a.Hosts {
		if slices.Contains(p.hosts, h.Address) {
			right++
		}
	}
	// An alert lists at most 200 of its hosts; the others are taken to be as often right.
	right = min(right*float64(a.HostCount)/float64(len(a.Hosts)), float64(len(p.hosts)))
	f1 = 2 * right / float64(a.HostCount+len(p.hosts))
	if p.hubs > 0 {
		return f1, slices.Contains(p.hosts[:p.hubs], a.Hosts[0].Address)
	}
	return f1, f1 >= minF1
}
