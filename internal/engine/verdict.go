package engine

import (
	"slices"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// judge passes a window's findings to the tracker, and its verdicts on to the histories.
// The findings come most exact first, and one that adds little to those before it is not reported again.
func (m *Monitor) judge(s *scope, g *graph, findings []detector.Finding, report *Report) {
	if len(findings) == 0 {
		return
	}
	w := alert.Window{Name: g.plan.Name, Start: g.end.Add(-g.plan.Window), End: g.end, Graph: &m.window}
	verdicts := map[int32]alert.Outcome{} // by pair
	for _, f := range findings {
		if f.Shape == detector.Shift && len(verdicts) > 0 {
			continue // any attack shifts the structure
		}
		pairs := ownPairs(w.Graph, &f)
		verdict, known := earlierVerdict(verdicts, pairs)
		if !known {
			m.view.Lock()
			verdict = s.tracker.Observe(w, f)
			m.view.Unlock()
		}
		if verdict == alert.Shed {
			report.ShedFindings++
		}
		// A shift names its hosts too loosely to say what history should learn.
		if f.Shape == detector.Shift {
			continue
		}
		for _, at := range pairs {
			verdicts[at] = verdict
			if p := &w.Graph.Pairs[at]; verdict == alert.Accepted {
				s.accept(linkOf(w.Graph, p))
			} else {
				s.hold(linkOf(w.Graph, p), g)
			}
		}
		if verdict == alert.Accepted {
			s.acceptFan(w.Graph.Hosts[f.Members[0].Host].Address, f.Shape, len(pairs))
		}
	}
}

// ownPairs are those that a finding is about: of a group the new ones, since its members' usual traffic goes on beside it.
func ownPairs(g *graphstore.Graph, f *detector.Finding) []int32 {
	if f.Shape.HasHub() || f.Test.Residual() == "modularity" {
		return f.Pairs
	}
	return slices.DeleteFunc(slices.Clone(f.Pairs), func(at int32) bool { return g.Pairs[at].Novelty == 0 })
}

// earlierVerdict says whether most of the pairs have been judged already, and how.
func earlierVerdict(verdicts map[int32]alert.Outcome, pairs []int32) (verdict alert.Outcome, known bool) {
	judged := 0
	for _, at := range pairs {
		if earlier, exists := verdicts[at]; exists {
			verdict = earlier
			judged++
		}
	}
	return verdict, 2*judged > len(pairs)
}

func linkOf(g *graphstore.Graph, p *graphstore.Pair) window.Link {
	return window.Link{Client: g.Hosts[p.From].Address, Server: g.Hosts[p.To].Address, Port: p.Port, Protocol: p.Protocol, Requests: p.Flows}
}

// hold keeps an attack's pair out of every history. Slower graphs also leave it out of their windows,
// or they would report it again for hours, and join it with whatever else happened in them.
func (s *scope) hold(l window.Link, finder *graph) {
	for _, g := range s.graphs {
		if g.plan.Window > finder.plan.Window {
			g.store.Explain(l.Client, l.Server)
		} else {
			g.store.Hold(l.Client, l.Server)
		}
	}
}

func (s *scope) accept(l window.Link) {
	for _, g := range s.graphs {
		if g.plan.filter.passes(&l) {
			g.store.Accept(l.Client, l.Server, l.Requests)
		}
	}
}

func (s *scope) acceptFan(hub window.Address, shape detector.Shape, pairs int) {
	for _, g := range s.graphs {
		switch shape {
		case detector.FanOut:
			g.store.AcceptFan(hub, pairs, 0)
		case detector.FanIn:
			g.store.AcceptFan(hub, 0, pairs)
		}
	}
}
