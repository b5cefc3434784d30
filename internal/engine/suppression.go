package engine

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/window"
)

// Suppression silences what matches all of its lists; an empty list matches everything.
// Without kinds it hides links from the graphs. With kinds it hides findings.
type Suppression struct {
	// ID is set on those that an analyst made, and empty on those from the configuration.
	ID       string          `yaml:"-" json:"id,omitempty"`
	Networks network.Subnets `yaml:"networks" json:"networks,omitempty"`
	// Tags are those of the inventory. One end of a link must both have one of them and be in Networks.
	Tags  []string        `yaml:"tags" json:"tags,omitempty"`
	Ports network.Ports   `yaml:"ports" json:"ports,omitempty"`
	Kinds []detector.Kind `yaml:"kinds" json:"kinds,omitempty"`
	// Shapes is the first release's name for Kinds.
	Shapes  []detector.Shape `yaml:"shapes" json:"shapes,omitempty"`
	Graphs  []string         `yaml:"graphs" json:"graphs,omitempty"`
	Scopes  []string         `yaml:"scopes" json:"scopes,omitempty"`
	Comment string           `yaml:"comment" json:"comment"`
	// Until is compared with the end of a window, so that a replay gives what the live stream gave.
	Until time.Time `yaml:"until" json:"until,omitzero"`
}

const maxComment = 1000

func (s Suppression) problems(graphs []string) (found problem.List) {
	if len(s.Networks)+len(s.Tags)+len(s.Ports)+len(s.Graphs) == 0 && !s.namesKinds() {
		found.Addf("", "would silence everything; give it networks, tags, ports, kinds or graphs")
	}
	if len(s.Comment) > maxComment {
		found.Addf("comment", "has %d bytes; shorten it to %d", len(s.Comment), maxComment)
	}
	for at, kind := range s.Kinds {
		found.Nest(fmt.Sprint("kinds.", at), kindProblems(string(kind)))
	}
	for at, shape := range s.Shapes {
		found.Nest(fmt.Sprint("shapes.", at), kindProblems(string(shape)))
	}
	for at, name := range s.Graphs {
		if !slices.Contains(graphs, name) {
			found.Addf(fmt.Sprint("graphs.", at), "%q is not a graph; use one of %s", name, strings.Join(graphs, ", "))
		}
	}
	return found
}

func kindProblems(name string) (found problem.List) {
	var names []string
	for _, kind := range alert.Kinds() {
		names = append(names, kind.Name)
	}
	if !slices.Contains(names, name) {
		found.Addf("", "%q is not a kind; use one of %s", name, strings.Join(names, ", "))
	}
	return found
}

// rule is a suppression with the inventory that gives its tags their meaning.
type rule struct {
	*Suppression
	assets *assets.Directory
}

// inForce returns the suppressions that apply to one window.
func (m *Monitor) inForce(scope, graph string, end time.Time) (applying []*rule) {
	for at := range m.suppressions {
		s := &m.suppressions[at]
		switch {
		case !s.Until.IsZero() && end.After(s.Until):
		case len(s.Scopes) > 0 && !slices.Contains(s.Scopes, scope):
		case len(s.Graphs) > 0 && !slices.Contains(s.Graphs, graph):
		default:
			applying = append(applying, &rule{s, m.config.Assets})
		}
	}
	return applying
}

func (s *Suppression) namesKinds() bool { return len(s.Kinds)+len(s.Shapes) > 0 }

// namesKindOf also takes a spectral finding by its shape, so that a rule for floods still covers the port scans that it used to.
func (s *Suppression) namesKindOf(f *detector.Finding) bool {
	byShape := !isLinkTest(f.Test) && slices.Contains(s.Shapes, f.Shape)
	return byShape || slices.Contains(s.Kinds, f.Kind) || slices.Contains(s.Shapes, detector.Shape(f.Kind))
}

func (s *rule) matchesHost(host netip.Addr) bool {
	isListed := len(s.Networks) == 0 || s.Networks.Contains(host)
	return isListed && (len(s.Tags) == 0 || s.assets.Lookup(host).HasTag(s.Tags...))
}

func (s *rule) matchesLink(l *window.Link) bool {
	isOnPort := len(s.Ports) == 0 || s.Ports.Contains(l.Port)
	return isOnPort && (s.matchesHost(l.Client.Addr()) || s.matchesHost(l.Server.Addr()))
}

// matchesPair asks that both services match of a pair that used more than one.
func (s *rule) matchesPair(g *graphstore.Graph, p *graphstore.Pair) bool {
	main := window.Link{Client: g.Hosts[p.From].Address, Server: g.Hosts[p.To].Address, Port: p.Port}
	other := main
	if p.Traffic.Services > 1 {
		other.Port = p.Traffic.OtherPort
	}
	return s.matchesLink(&main) && s.matchesLink(&other)
}

// matchFinding returns those of a finding's own pairs that the suppression covers.
//
// One without kinds covers what was in the window before it was made. One with kinds must cover most of the pairs,
// and a fan's hub: a sweep is not excused by its targets.
func (s *rule) matchFinding(g *graphstore.Graph, f *detector.Finding, own []int32) (pairs []int32, matches bool) {
	pairs = slices.DeleteFunc(slices.Clone(own), func(at int32) bool { return !s.matchesPair(g, &g.Pairs[at]) })
	if !s.namesKinds() {
		return pairs, len(pairs) > 0
	}
	hub := g.Hosts[f.Members[0].Host].Address.Addr()
	missesHub := isFan(f) && !s.matchesHost(hub)
	coversMost := 4*len(pairs) >= 3*len(own) && (len(pairs) > 0 || len(s.Networks)+len(s.Tags)+len(s.Ports) == 0)
	return pairs, s.namesKindOf(f) && coversMost && !missesHub
}
