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
	"github.com/flowprism/flowprism/window"
)

// Window is the graph that a finding refers to.
type Window struct {
	// Name is the graph's.
	Name       string
	Start, End time.Time
	Graph      *graphstore.Graph
	// Linger is how long an incident stays open after a finding in this window. Zero means two windows.
	Linger time.Duration
}

const (
	maxHosts = 200
	maxLinks = 1000
	maxPorts = 10
)

// report is a finding put in addresses and words.
type report struct {
	Alert
	rule    kindRule
	graph   *graphstore.Graph
	finding *detector.Finding

	who party
	// members are all its hosts, most central first, and links its pairs among the listed ones, the new ones first.
	members  []netip.Addr
	links    []namedLink
	spectrum []Eigenpair
	plane    []Point
	// began is the start of its first flow, and ended that of its last step's.
	began, ended time.Time
	// unlistedPorts says that its pairs used more services than are known by number.
	unlistedPorts bool
}

// namedLink is a Link whose ends are addresses, as their positions change while an incident gains hosts.
type namedLink struct {
	Ends [2]netip.Addr `json:"ends"`
	Link Link          `json:"link"`
}

func describe(w Window, f *detector.Finding, options Options) *report {
	rule := ruleOf(f.Kind, f.Shape)
	r := &report{rule: rule, graph: w.Graph, finding: f, Alert: Alert{
		Schema: Schema, Kind: string(rule.name), Shape: string(rule.shape), Scope: options.Scope,
		Graph: w.Name, Detector: f.Test.Detector(), Residual: f.Test.Residual(),
		WindowStart: w.Start.UTC(), WindowEnd: w.End.UTC(),
		Statistic: figure.Round(f.Statistic), Threshold: figure.Round(f.Threshold), PValue: figure.Round(f.PValue),
		HostCount: len(f.Members), Pairs: len(f.Pairs), Observed: figure.Round(f.Observed), Usual: figure.Round(f.Usual),
	}}
	listed := r.describeHosts(options.HomeNetworks)
	r.describeLinks(listed)
	r.describePorts()
	for _, p := range f.Spectrum {
		r.spectrum = append(r.spectrum, Eigenpair{figure.Round(p.Eigenvalue), figure.Round(p.L1), p.Chosen})
	}
	for _, p := range f.Plane {
		r.plane = append(r.plane, Point{figure.Round(p.X), figure.Round(p.Y), listed[p.Host]})
	}
	r.who = partyOf(r)
	r.Summary = rule.summarise(r) + outcomeSentence(&r.Alert)
	r.Severity, r.Techniques = triage(&r.Alert)
	// The graph is reused for the next window.
	r.graph, r.finding = nil, nil
	return r
}

func (r *report) address(host int32) netip.Addr { return r.graph.Hosts[host].Address.Addr() }

func (r *report) describeHosts(home []netip.Prefix) (listed map[int32]bool) {
	listed = map[int32]bool{}
	for at, m := range r.finding.Members[:min(len(r.finding.Members), maxMembers)] {
		address := r.address(m.Host)
		r.members = append(r.members, address)
		if at < maxHosts {
			inside := slices.ContainsFunc(home, func(p netip.Prefix) bool { return p.Contains(address) })
			r.Hosts = append(r.Hosts, Host{Address: address, Role: string(m.Role), Weight: figure.Round(m.Weight), Inside: inside})
			listed[m.Host] = true
		}
	}
	return listed
}

func (r *report) describeLinks(listed map[int32]bool) {
	var usual []namedLink
	for _, at := range r.finding.Pairs {
		p := &r.graph.Pairs[at]
		if p.Novelty > 0 {
			r.NewPairs++
		}
		if !listed[p.From] || !listed[p.To] {
			continue
		}
		link := namedLink{Ends: [2]netip.Addr{r.address(p.From), r.address(p.To)}, Link: linkOf(p, r.WindowStart)}
		if link.Link.New {
			r.links = append(r.links, link)
		} else {
			usual = append(usual, link)
		}
	}
	r.links = append(r.links, usual...)
	r.links = r.links[:min(len(r.links), maxLinks)]
}

func linkOf(p *graphstore.Pair, windowStart time.Time) Link {
	t := p.Traffic
	return Link{
		Flows: p.Flows, Protocol: p.Protocol, Port: p.Port, New: p.Novelty > 0, Services: int(max(t.Services, 1)),
		FirstSeen: instant(t.First, windowStart), LastSeen: instant(t.Last, windowStart),
		Bytes: uint64(t.Sent) + uint64(t.Received), ReplyBytes: uint64(t.Received), Outcome: outcomeOf(t.Outcomes),
	}
}

func instant(seconds uint32, otherwise time.Time) time.Time {
	if seconds == 0 {
		return otherwise
	}
	return time.Unix(int64(seconds), 0).UTC()
}

const answered, unanswered, denied = "answered", "unanswered", "denied"

func outcomeOf(outcomes window.Outcomes) string {
	switch {
	case outcomes&window.Answered != 0:
		return answered
	case outcomes&window.Unanswered != 0:
		return unanswered
	case outcomes == window.Denied:
		return denied
	}
	return ""
}

// service is a protocol and a port.
type service struct {
	Protocol uint8  `json:"protocol"`
	Port     uint16 `json:"port"`
}

// servicesOf lists those of a pair's services that are known by number.
func servicesOf(p *graphstore.Pair) []service {
	if p.Traffic.Services < 2 {
		return []service{{p.Protocol, p.Port}}
	}
	return []service{{p.Protocol, p.Port}, {p.Traffic.OtherProtocol, p.Traffic.OtherPort}}
}

// describePorts counts the pairs that stood out by service and by outcome.
func (r *report) describePorts() {
	counts, pairs := map[service]int{}, 0
	r.began, r.ended = r.WindowEnd, r.WindowStart
	for _, at := range r.finding.Pairs {
		p := &r.graph.Pairs[at]
		if p.Novelty == 0 && r.countsOnlyNewPairs() {
			continue
		}
		pairs++
		for _, s := range servicesOf(p) {
			counts[s]++
		}
		r.unlistedPorts = r.unlistedPorts || p.Traffic.Services > 2
		r.note(linkOf(p, r.WindowStart))
	}
	if r.rule.name == detector.Outage {
		r.began = r.ended // it begins where its links stop
	}
	r.Ports = []Port{}
	if r.rule.name == detector.PortScan {
		return // no two of its ports tell anything
	}

	busiestFirst := slices.SortedFunc(maps.Keys(counts), func(a, b service) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a.Port, b.Port), cmp.Compare(a.Protocol, b.Protocol))
	})
	for _, s := range busiestFirst[:min(len(busiestFirst), maxPorts)] {
		if 4*counts[s] >= pairs {
			r.who.Services = append(r.who.Services, s)
		}
		if s != (service{}) {
			r.Ports = append(r.Ports, Port{Protocol: network.Protocol(s.Protocol).String(), Port: s.Port, Pairs: counts[s]})
		}
	}
}

func (r *report) note(l Link) {
	if l.FirstSeen.Before(r.began) {
		r.began = l.FirstSeen
	}
	if l.LastSeen.After(r.ended) {
		r.ended = l.LastSeen
	}
	switch l.Outcome {
	case denied:
		r.Denied++
	case unanswered:
		r.Unanswered++
	}
}

// countsOnlyNewPairs says that the new pairs are the attack's, and that the others are its hosts' usual traffic.
func (a *Alert) countsOnlyNewPairs() bool { return a.NewPairs > 0 && a.Shape != string(detector.Flood) }

// ownPairs is the number of pairs that stood out.
func (a *Alert) ownPairs() int {
	if a.countsOnlyNewPairs() {
		return a.NewPairs
	}
	return a.Pairs
}

// mainPorts are the services that at least half of the pairs that stood out used.
func (a *Alert) mainPorts() []Port {
	return slices.DeleteFunc(slices.Clone(a.Ports), func(p Port) bool { return 2*p.Pairs < a.ownPairs() })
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
