package engine

import (
	"slices"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// verdict is what an incident, a suppression, a benign mark or a routine teaches the histories.
type verdict struct {
	ruling ruling
	finder *Plan
	links  []ruledLink
	// graphs are those that it binds. Without any, it binds all.
	graphs []string
	// fan is set where so many new peers are to be usual for the hub.
	fan detector.Shape
	hub window.Address
}

type ruling uint8

const (
	// held links belong to an attack. They are not learnt, so that the attack stays new while it goes on.
	held ruling = iota
	// excused links are suppressed or benign. They are neither scored nor learnt, so that they excuse nothing else.
	excused
	// accepted links are a routine or a lasting change, and are learnt at once.
	accepted
)

type ruledLink struct {
	window.Link
	// allServices says that the pair used more services than are known by number.
	allServices bool
}

// apply is the one way from a verdict to the histories. Each graph hears only of the links that its filter passes.
func (s *scope) apply(v verdict) {
	all := v.links
	for _, g := range s.graphs {
		if len(v.graphs) > 0 && !slices.Contains(v.graphs, g.plan.Name) {
			continue
		}
		v.links = slices.DeleteFunc(slices.Clone(all), func(l ruledLink) bool { return !g.plan.filter.passes(&l.Link) })
		if len(v.links) > 0 {
			g.watcher.obey(v)
		}
	}
}

func linksOf(g *graphstore.Graph, pairs []int32) []ruledLink {
	const namedServices = 2 // a pair has the numbers of its busiest service and one other
	links := make([]ruledLink, 0, len(pairs))
	for _, at := range pairs {
		p := &g.Pairs[at]
		l := ruledLink{allServices: p.Traffic.Services > namedServices, Link: window.Link{
			Client: g.Hosts[p.From].Address, Server: g.Hosts[p.To].Address,
			Port: p.Port, Protocol: p.Protocol, Requests: p.Flows, Outcomes: p.Traffic.Outcomes,
		}}
		links = append(links, l)
		if p.Traffic.Services == namedServices {
			l.Port, l.Protocol = p.Traffic.OtherPort, p.Traffic.OtherProtocol
			links = append(links, l)
		}
	}
	return links
}

// judge passes a window's findings to the tracker, and its verdicts on to the histories.
// The findings come most exact first, and one that adds little to those before it is not reported again.
func (m *Monitor) judge(s *scope, g *graph, findings []detector.Finding, report *Report) {
	judged := map[int32]alert.Outcome{} // by pair
	attack := verdict{ruling: held, finder: g.plan}
	for _, f := range findings {
		if f.Kind == detector.Kind(detector.Shift) && len(judged) > 0 {
			continue // any attack shifts the structure
		}
		pairs := ownPairs(&m.window, &f)
		outcome, known := earlierOutcome(judged, &f, pairs)
		if !known {
			m.view.Lock()
			outcome = s.tracker.Observe(g.watcher.windowOf(&m.window, &f, g.end), f)
			m.view.Unlock()
		}
		if outcome == alert.Shed {
			report.ShedFindings++
		}
		if f.Shape == detector.Shift {
			continue // it names no links that history should be kept from
		}
		for _, at := range pairs {
			judged[at] = outcome
		}
		if outcome == alert.Accepted {
			s.apply(acceptance(g.plan, &m.window, &f, pairs))
		} else {
			attack.links = append(attack.links, linksOf(&m.window, pairs)...)
		}
	}
	if len(attack.links) > 0 {
		s.apply(attack)
	}
}

func acceptance(finder *Plan, g *graphstore.Graph, f *detector.Finding, pairs []int32) verdict {
	v := verdict{ruling: accepted, finder: finder, links: linksOf(g, pairs)}
	if isFan(f) {
		v.fan, v.hub = f.Shape, g.Hosts[f.Members[0].Host].Address
	}
	return v
}

func isFan(f *detector.Finding) bool {
	return f.Kind == detector.Kind(detector.FanOut) || f.Kind == detector.Kind(detector.FanIn)
}

// ownPairs are those that a finding is about: of a group the new ones, since its members' usual traffic goes on beside it.
func ownPairs(g *graphstore.Graph, f *detector.Finding) []int32 {
	if f.Shape.HasHub() || f.Kind == detector.Outage {
		return f.Pairs
	}
	fresh := slices.DeleteFunc(slices.Clone(f.Pairs), func(at int32) bool { return g.Pairs[at].Novelty == 0 })
	if len(fresh) == 0 {
		return f.Pairs
	}
	return fresh
}

// earlierOutcome says whether a finding only repeats those before it: most of its pairs have been judged,
// and the others' share of its statistic would not alert.
func earlierOutcome(judged map[int32]alert.Outcome, f *detector.Finding, pairs []int32) (outcome alert.Outcome, known bool) {
	rest := 0
	for _, at := range pairs {
		if earlier, exists := judged[at]; exists {
			outcome = earlier
		} else {
			rest++
		}
	}
	share := float64(rest) / float64(max(len(pairs), 1))
	// Such a finding says what the same links meant, as an upload does of a callback's, and names its hosts exactly.
	tellsMore := isLinkTest(f.Test) && f.Shape.HasHub()
	return outcome, len(pairs) > 0 && share < 0.5 && share*f.Statistic <= f.Threshold && !tellsMore
}
