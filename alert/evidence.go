package alert

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// Window is the graph that a finding refers to.
type Window struct {
	// Name is the graph's.
	Name       string
	Start, End time.Time
	Graph      *graphstore.Graph
}

const (
	maxHosts = 200
	maxLinks = 1000
	maxPorts = 10
)

// describe puts a finding in addresses and words, as an incident that has no identity yet.
func describe(w Window, f *detector.Finding, home []netip.Prefix) Incident {
	i := Incident{Alert: Alert{
		Schema: Schema, Shape: string(f.Shape), Graph: w.Name, Detector: f.Test.Detector(), Residual: f.Test.Residual(),
		WindowStart: w.Start.UTC(), WindowEnd: w.End.UTC(),
		Statistic: figure.Round(f.Statistic), Threshold: figure.Round(f.Threshold), PValue: figure.Round(f.PValue),
		HostCount: len(f.Members), Pairs: len(f.Pairs), Observed: figure.Round(f.Observed), Usual: figure.Round(f.Usual),
	}}
	position := map[int32]int{}
	for at, m := range f.Members[:min(len(f.Members), maxHosts)] {
		address := w.Graph.Hosts[m.Host].Address.Addr()
		inside := slices.ContainsFunc(home, func(p netip.Prefix) bool { return p.Contains(address) })
		i.Hosts = append(i.Hosts, Host{Address: address, Role: string(m.Role), Weight: figure.Round(m.Weight), Inside: inside})
		position[m.Host] = at
	}
	i.describePairs(w.Graph, f.Pairs, position)

	for _, p := range f.Spectrum {
		i.Spectrum = append(i.Spectrum, Eigenpair{figure.Round(p.Eigenvalue), figure.Round(p.L1), p.Chosen})
	}
	for _, p := range f.Plane {
		_, member := position[p.Host]
		i.Plane = append(i.Plane, Point{figure.Round(p.X), figure.Round(p.Y), member})
	}

	i.Summary = summarise(&i.Alert, f)
	i.Severity, i.Techniques = triage(&i.Alert)
	return i
}

func (i *Incident) describePairs(g *graphstore.Graph, pairs []int32, position map[int32]int) {
	type service struct {
		protocol uint8
		port     uint16
	}
	// The services of the new pairs are the attack's; the others count only where no pair is new.
	fresh, all := map[service]int{}, map[service]int{}
	var usualLinks []Link
	for _, at := range pairs {
		p := &g.Pairs[at]
		all[service{p.Protocol, p.Port}]++
		links := &usualLinks
		if p.Novelty > 0 {
			i.NewPairs++
			fresh[service{p.Protocol, p.Port}]++
			links = &i.Links
		}
		from, hasFrom := position[p.From]
		if to, hasTo := position[p.To]; hasFrom && hasTo {
			*links = append(*links, Link{From: from, To: to, Flows: p.Flows, Protocol: p.Protocol, Port: p.Port, New: p.Novelty > 0})
		}
	}
	i.Links = append(i.Links, usualLinks...)
	i.Links = slices.Clone(i.Links[:min(len(i.Links), maxLinks)])

	counts := fresh
	if len(fresh) == 0 || i.Shape == string(detector.Flood) {
		counts = all
	}
	services := slices.SortedFunc(maps.Keys(counts), func(a, b service) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a.port, b.port), cmp.Compare(a.protocol, b.protocol))
	})
	i.Ports = []Port{}
	for _, s := range services[:min(len(services), maxPorts)] {
		if s != (service{}) {
			i.Ports = append(i.Ports, Port{Protocol: network.Protocol(s.protocol).String(), Port: s.port, Pairs: counts[s]})
		}
	}
}

// String is the form that analysts write, such as tcp/445.
func (p Port) String() string {
	switch number := strconv.Itoa(int(p.Port)); {
	case p.Protocol == "":
		return "port " + number
	case p.Port == 0 && p.Protocol[0] <= '9':
		return "protocol " + p.Protocol
	case p.Port == 0:
		return p.Protocol
	default:
		return p.Protocol + "/" + number
	}
}

// mainPort is the service of at least half of the pairs that stood out, if there is one.
func (a *Alert) mainPort() (port Port, exists bool) {
	pairs := a.NewPairs
	if pairs == 0 || a.Shape == string(detector.Flood) {
		pairs = a.Pairs
	}
	if len(a.Ports) == 0 || 2*a.Ports[0].Pairs < pairs {
		return Port{}, false
	}
	return a.Ports[0], true
}
