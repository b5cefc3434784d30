package surprise

import (
	"math"
	"slices"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

// Lead is a set of links that belong together, and how surprising they are.
type Lead struct {
	Test     detector.Test
	Surprise float32
	// Members come most central first.
	Members []Member
	Links   []Link
	// Observed and Usual are as in a detector.Finding.
	Observed, Usual float32
	// Tick is the step in which it last grew.
	Tick uint32
	// needsCompany marks a lead that is too small to alert alone, however surprising.
	needsCompany bool
	// wasKnown says that the site had met the first member before.
	wasKnown bool
	// stage is that of its test.
	stage stage
}

// Member is one host of a lead.
type Member struct {
	Address window.Address
	Role    detector.Role
	// IsActor marks the inside hosts by which the lead joins others.
	IsActor bool
}

// Link is the evidence of one pair of a lead.
type Link struct {
	linkstore.Traffic
	// Services is over 1 where the link stands for many of the pair's.
	Services uint16
	IsOld    bool
}

// leastLead is the surprise of what happens 150 times a day. Anything more common is not worth keeping.
const leastLead = -5

// surpriseOf turns a rate per day into the currency.
func surpriseOf(perDay float64) float64 { return -math.Log(max(perDay, 1e-300)) }

// surpriseOfHalvings is that of a count which has halved its chance so many times. Counts have a heavy tail,
// so beyond a point it is each doubling, and not each further item, that makes one rarer.
func surpriseOfHalvings(halvings float64) float64 {
	const linear = 16
	if halvings > linear {
		halvings = linear * (1 + math.Log(halvings/linear))
	}
	return math.Ln2 * halvings
}

// Kind is that of the incident that the lead would open.
func (l *Lead) Kind() detector.Kind {
	d, _ := definitionOf(l.Test)
	return d.kind
}

// leadKey is the same for a lead and for what it grows into.
type leadKey struct {
	test           detector.Test
	client, server window.Address
}

func (l *Lead) key() leadKey {
	if l.Test == Callback {
		return leadKey{test: l.Test, server: l.Links[0].Server}
	}
	return leadKey{l.Test, l.Links[0].Client, l.Links[0].Server}
}

func keysOf(leads []Lead) map[leadKey]bool {
	keys := make(map[leadKey]bool, len(leads))
	for i := range leads {
		keys[leads[i].key()] = true
	}
	return keys
}

// addEnds makes members of those of the links' ends that are not yet, in order of appearance.
func (l *Lead) addEnds(areActors bool) {
	listed := map[window.Address]bool{}
	for _, m := range l.Members {
		listed[m.Address] = true
	}
	for _, link := range l.Links {
		for _, address := range [2]window.Address{link.Client, link.Server} {
			if !listed[address] {
				listed[address] = true
				l.Members = append(l.Members, Member{address, detector.Peer, areActors})
			}
		}
	}
}

// isHeld says that the lead is part of an incident already.
func (l *Lead) isHeld() bool {
	return slices.ContainsFunc(l.Links, func(link Link) bool { return link.State != linkstore.Undecided })
}

// sketch collects the hosts and pairs of a step's findings as a graph, which is how a tracker takes them.
type sketch struct {
	graph    *graphstore.Graph
	position map[window.Address]int32
	pairs    map[pairKey]int32
}

type pairKey struct {
	client, server window.Address
	service        linkstore.Service
	services       uint16
}

func newSketch(g *graphstore.Graph) *sketch {
	g.Hosts, g.Pairs = g.Hosts[:0], g.Pairs[:0]
	return &sketch{graph: g, position: map[window.Address]int32{}, pairs: map[pairKey]int32{}}
}

func (s *sketch) host(address window.Address) int32 {
	at, listed := s.position[address]
	if !listed {
		at = int32(len(s.graph.Hosts))
		s.position[address] = at
		s.graph.Hosts = append(s.graph.Hosts, graphstore.Host{Address: address})
	}
	return at
}

func (s *sketch) pair(l Link) int32 {
	key := pairKey{l.Client, l.Server, l.Service, l.Services}
	if at, listed := s.pairs[key]; listed {
		return at
	}
	p := graphstore.Pair{
		From: s.host(l.Client), To: s.host(l.Server), Flows: l.Flows, Port: l.Port, Protocol: l.Service.Protocol(),
		Traffic: graphstore.Traffic{
			First: l.First, Last: l.Last, Sent: l.Sent, Received: l.Received, Outcomes: l.Outcomes,
			Services: max(l.Services, 1), OtherPort: l.Port, OtherProtocol: l.Service.Protocol(),
		},
	}
	if !l.IsOld {
		p.Novelty = 1
	}
	s.pairs[key] = int32(len(s.graph.Pairs))
	s.graph.Pairs = append(s.graph.Pairs, p)
	return s.pairs[key]
}

// finding leaves the test and its figures to the caller.
func (s *sketch) finding(l *Lead) detector.Finding {
	// A host that only took part weighs less than one that acted.
	const bystander = 0.5
	d, _ := definitionOf(l.Test)
	f := detector.Finding{Kind: d.kind, Shape: d.shape, Observed: float64(l.Observed), Usual: float64(l.Usual)}
	for at, m := range l.Members {
		member := detector.Member{Host: s.host(m.Address), Role: m.Role, Weight: 1}
		if at > 0 && !m.IsActor {
			member.Weight = bystander
		}
		f.Members = append(f.Members, member)
	}
	if l.wasKnown {
		s.graph.Hosts[f.Members[0].Host].Known = true
	}
	for _, link := range l.Links {
		f.Pairs = append(f.Pairs, s.pair(link))
	}
	return f
}

func linksOf(events []*linkstore.Event) []Link {
	links := make([]Link, len(events))
	for i, e := range events {
		links[i].Traffic = e.Traffic
	}
	return links
}
