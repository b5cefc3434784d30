package alert

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/window"
)

// Each summary says who did what, on which ports, against what is usual.

func summariseMesh(r *report) string {
	return fmt.Sprintf("%s formed %s with each other%s; %s.",
		figure.Plural(r.HostCount, "host"), figure.Plural(r.NewPairs, "new link"), r.onPorts(), r.expected())
}

func summariseBlock(r *report) string {
	sources := r.countRole(detector.Source)
	return fmt.Sprintf("%s formed %s with %s%s; %s.",
		figure.Plural(sources, "host"), figure.Plural(r.NewPairs, "new link"),
		figure.Plural(r.HostCount-sources, "other"), r.onPorts(), r.expected())
}

func summariseFanOut(r *report) string {
	against := r.peak("its", "it usually reaches")
	if r.finding.Test != detector.NormHistory {
		against = "it usually reaches " + r.usual()
	}
	return fmt.Sprintf("%s reached %s%s; %s.", r.members[0], figure.Plural(r.HostCount-1, "new host"), r.onPorts(), against)
}

func summariseFanIn(r *report) string {
	return fmt.Sprintf("%s was reached by %s%s; %s.",
		r.members[0], figure.Plural(r.HostCount-1, "new host"), r.onPorts(), r.peak("its", "it usually meets"))
}

func summariseFlood(r *report) string {
	against := "they usually have " + r.usual()
	if r.finding.Test == detector.NormBurst {
		against = r.peak("their", "they usually have")
	}
	return r.exchanged(figure.Plural(int64(r.Observed), "flow")) + "; " + against + "."
}

func summariseUpload(r *report) string {
	if r.Usual == 0 {
		return r.exchanged(figure.Bytes(r.Observed)) + "; neither it nor most of its peers usually move much that way."
	}
	return fmt.Sprintf("%s; the most that it or its peers usually move that way is %s.", r.exchanged(figure.Bytes(r.Observed)), figure.Bytes(r.Usual))
}

func summarisePortScan(r *report) string {
	ports := figure.Plural(int64(r.Observed), "new port")
	if targets := r.HostCount - 1; targets > 1 {
		return fmt.Sprintf("%s tried up to %s on each of %s.", r.members[0], ports, figure.Plural(targets, "host"))
	}
	return fmt.Sprintf("%s tried %s on %s.", r.members[0], ports, r.members[1])
}

func summariseCallback(r *report) string {
	var flows uint64
	for _, at := range r.finding.Pairs {
		flows += uint64(r.graph.Pairs[at].Flows)
	}
	callers := figure.Plural(r.countRole(detector.Source), "host")
	if at := slices.IndexFunc(r.Hosts, func(h Host) bool { return h.Role == string(detector.Source) }); r.countRole(detector.Source) == 1 {
		callers = r.Hosts[at].Address.String()
	}
	times := figure.Plural(flows, "time")
	if span := r.ended.Sub(r.began); span >= time.Minute {
		times += " in " + figure.Span(span)
	}
	server := "is new to the site"
	if r.graph.Hosts[r.finding.Members[0].Host].Known {
		server = "few others call"
	}
	return fmt.Sprintf("%s called %s, a server that %s, %s%s.", callers, r.members[0], server, times, r.onPorts())
}

func summariseOutage(r *report) string {
	stopped := r.members[0].String()
	switch count := r.countStopped(); {
	case count == 2:
		stopped += " and " + r.members[1].String()
	case count > 2:
		stopped += ", " + r.members[1].String() + " and " + figure.Plural(count-2, "other host")
	}
	return fmt.Sprintf("%s lost %s, which had been there nearly every hour.", stopped, figure.Plural(r.Pairs, "steady link"))
}

func summariseShift(r *report) string {
	if deserted := r.finding.Deserted; deserted != (window.Address{}) {
		return fmt.Sprintf("%s lost its steady peers, and they turned to others: %s formed %s%s.", deserted.Addr(),
			figure.Plural(r.HostCount, "host"), figure.Plural(r.NewPairs, "new link"), r.onPorts())
	}
	return fmt.Sprintf("%s formed %s with each other%s, which changed the structure of the %s graph.",
		figure.Plural(r.HostCount, "host"), figure.Plural(r.NewPairs, "new link"), r.onPorts(), r.Graph)
}

// summariseSpread follows the longest path from the first host.
func summariseSpread(r *report) string {
	path := r.longestPath()
	first := path[0]
	text := fmt.Sprintf("%s reached %s over %s%s", r.address(first.From), r.address(first.To), serviceName(first), firstTime(first))
	if len(path) == 1 {
		return text + "."
	}

	second := path[1]
	gap := time.Duration(second.Traffic.First-first.Traffic.First) * time.Second
	text += fmt.Sprintf("; %s later that reached %s", figure.Span(gap), r.address(second.To))
	if second.Port != first.Port {
		text += " over " + serviceName(second)
	}
	if first.Novelty == 0 {
		text += firstTime(second)
	}
	if len(path) > 2 {
		text += ", and so on over " + figure.Plural(len(path), "hop")
	}
	if r.HostCount > len(path)+1 {
		text += ", to " + figure.Plural(r.HostCount, "host") + " in all"
	}
	return text + "."
}

// longestPath relies on a spread's pairs being in time order.
func (r *report) longestPath() (longest []*graphstore.Pair) {
	pathTo := map[int32][]*graphstore.Pair{}
	for _, at := range r.finding.Pairs {
		p := &r.graph.Pairs[at]
		if _, reached := pathTo[p.To]; !reached {
			pathTo[p.To] = append(slices.Clip(pathTo[p.From]), p)
		}
		if len(pathTo[p.To]) > len(longest) {
			longest = pathTo[p.To]
		}
	}
	return longest
}

func firstTime(p *graphstore.Pair) string {
	if p.Novelty == 0 {
		return ""
	}
	return " for the first time"
}

func serviceName(p *graphstore.Pair) string {
	if remote, known := network.RemoteServiceOn(p.Port); known {
		return remote.Name
	}
	if p.Port == 0 && p.Protocol == 0 {
		return "the network"
	}
	return Port{Protocol: network.Protocol(p.Protocol).String(), Port: p.Port}.String()
}

// exchanged words an amount that passed between the hub and its peers.
func (r *report) exchanged(amount string) string {
	peers := figure.Plural(r.HostCount-1, "host")
	if r.HostCount == 2 {
		peers = r.members[1].String()
	}
	verb, direction := "received", "from"
	if r.Hosts[0].Role == string(detector.Source) {
		verb, direction = "sent", "to"
	}
	return fmt.Sprintf("%s %s %s %s %s%s", r.members[0], verb, amount, direction, peers, r.onPorts())
}

func (r *report) countRole(role detector.Role) (count int) {
	for _, m := range r.finding.Members {
		if m.Role == role {
			count++
		}
	}
	return count
}

// countStopped counts the hosts of an outage that fell silent, which have the full weight. The others are their peers.
func (r *report) countStopped() (count int) {
	for _, m := range r.finding.Members {
		if m.Weight == 1 {
			count++
		}
	}
	return count
}

func (r *report) usual() string {
	if r.Usual < 0.5 {
		return "none"
	}
	return "about " + figure.Count(int64(math.Round(r.Usual)))
}

// expected does not call a group's count usual: it comes from a model, which gives links even to hosts that never had one.
func (r *report) expected() string {
	if r.Usual < 0.5 {
		return "they usually form none"
	}
	return "chance would give " + r.usual()
}

func (r *report) peak(whose, usually string) string {
	if r.Usual < 0.5 {
		return usually + " none"
	}
	return whose + " usual peak is " + r.usual()
}

func (r *report) onPorts() string {
	dominates := len(r.mainPorts()) == 1 && (len(r.Ports) == 1 || r.Ports[0].Pairs >= 4*r.Ports[1].Pairs)
	switch {
	case len(r.Ports) == 0:
		return ""
	case dominates, len(r.Ports) == 1:
		return " on " + r.Ports[0].String()
	case len(r.Ports) == 2 && !r.unlistedPorts:
		return fmt.Sprintf(" on %s and %s", r.Ports[0], r.Ports[1])
	default:
		return fmt.Sprintf(" on %s, %s and other ports", r.Ports[0], r.Ports[1])
	}
}

// outcomeSentence mentions it where most of the pairs came to nothing.
func outcomeSentence(a *Alert) string {
	switch pairs := a.ownPairs(); {
	case pairs == 0:
		return ""
	case a.Denied == pairs:
		return " All of it was denied."
	case 2*a.Denied > pairs:
		return " Most of it was denied."
	case a.Denied+a.Unanswered == pairs:
		return " None of it was answered."
	case 2*(a.Denied+a.Unanswered) > pairs:
		return " Most of it went unanswered."
	}
	return ""
}
