package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/config/problem"
)

// Suppression silences what matches all of its lists; an empty list matches everything.
// Without shapes it hides pairs from the detectors. With shapes it hides findings.
type Suppression struct {
	// ID is set on those that an analyst made, and empty on those from the configuration.
	ID       string           `yaml:"-" json:"id,omitempty"`
	Networks network.Subnets  `yaml:"networks" json:"networks,omitempty"`
	Ports    network.Ports    `yaml:"ports" json:"ports,omitempty"`
	Shapes   []detector.Shape `yaml:"shapes" json:"shapes,omitempty"`
	Graphs   []string         `yaml:"graphs" json:"graphs,omitempty"`
	Scopes   []string         `yaml:"scopes" json:"scopes,omitempty"`
	Comment  string           `yaml:"comment" json:"comment"`
	// Until is compared with the end of a window, so that a replay gives what the live stream gave.
	Until time.Time `yaml:"until" json:"until,omitzero"`
}

const maxComment = 1000

func (s Suppression) problems(graphs []string) (found problem.List) {
	if len(s.Networks)+len(s.Ports)+len(s.Shapes)+len(s.Graphs) == 0 {
		found.Addf("", "would silence everything; give it networks, ports, shapes or graphs")
	}
	if len(s.Comment) > maxComment {
		found.Addf("comment", "has %d bytes; shorten it to %d", len(s.Comment), maxComment)
	}
	shapes := []detector.Shape{detector.Mesh, detector.Block, detector.FanOut, detector.FanIn, detector.Flood, detector.Shift}
	for at, shape := range s.Shapes {
		if !slices.Contains(shapes, shape) {
			found.Addf(fmt.Sprint("shapes.", at), "%q is not a shape; use mesh, block, fan-out, fan-in, flood or shift", shape)
		}
	}
	for at, name := range s.Graphs {
		if !slices.Contains(graphs, name) {
			found.Addf(fmt.Sprint("graphs.", at), "%q is not a graph; use one of %s", name, strings.Join(graphs, ", "))
		}
	}
	return found
}

// inForce returns the suppressions that apply to one window.
func inForce(all []Suppression, scope, graph string, end time.Time) (ofPairs, ofFindings []*Suppression) {
	for at := range all {
		s := &all[at]
		switch {
		case !s.Until.IsZero() && end.After(s.Until):
		case len(s.Scopes) > 0 && !slices.Contains(s.Scopes, scope):
		case len(s.Graphs) > 0 && !slices.Contains(s.Graphs, graph):
		case len(s.Shapes) == 0:
			ofPairs = append(ofPairs, s)
		default:
			ofFindings = append(ofFindings, s)
		}
	}
	return ofPairs, ofFindings
}

func (s *Suppression) matchesPair(g *graphstore.Graph, p *graphstore.Pair) bool {
	return (len(s.Ports) == 0 || s.Ports.Contains(p.Port)) &&
		(len(s.Networks) == 0 || holdsEither(s.Networks, g.Hosts[p.From].Address, g.Hosts[p.To].Address))
}

// matchesFinding asks that most of its pairs match, and that a fan's hub does: a sweep is not excused by its targets.
func (s *Suppression) matchesFinding(g *graphstore.Graph, f *detector.Finding) bool {
	if !slices.Contains(s.Shapes, f.Shape) {
		return false
	}
	isFan := f.Shape == detector.FanOut || f.Shape == detector.FanIn
	if isFan && len(s.Networks) > 0 && !s.Networks.Contains(g.Hosts[f.Members[0].Host].Address.Addr()) {
		return false
	}
	matches, pairs := 0, ownPairs(g, f)
	for _, at := range pairs {
		if s.matchesPair(g, &g.Pairs[at]) {
			matches++
		}
	}
	return 4*matches >= 3*len(pairs) && (matches > 0 || len(s.Networks)+len(s.Ports) == 0)
}

// hidePairs removes pairs from a window, and the hosts that have no other.
func hidePairs(g *graphstore.Graph, hidden func(at int) bool) {
	position := make([]int32, len(g.Hosts)) // plus 1
	kept := 0
	for at, p := range g.Pairs {
		if !hidden(at) {
			g.Pairs[kept], position[p.From], position[p.To] = p, 1, 1
			kept++
		}
	}
	g.Pairs, kept = g.Pairs[:kept], 0
	for at, h := range g.Hosts {
		if position[at] != 0 {
			g.Hosts[kept] = h
			kept++
			position[at] = int32(kept)
		}
	}
	g.Hosts = g.Hosts[:kept]
	for at := range g.Pairs {
		p := &g.Pairs[at]
		p.From, p.To = position[p.From]-1, position[p.To]-1
	}
}
