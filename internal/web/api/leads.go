package api

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/internal/engine/surprise"
)

// Lead is something unusual that may be too common to alert by itself.
type Lead struct {
	Kind    string `json:"kind"`
	Scope   string `json:"scope,omitempty"`
	Summary string `json:"summary"`
	// Surprise is −log of how often a day chance would bring the like.
	Surprise  float64   `json:"surprise"`
	FirstSeen time.Time `json:"first_seen"`
	LastSeen  time.Time `json:"last_seen"`
	// InIncident says that some of its links are part of an incident.
	InIncident bool `json:"in_incident"`
	// Hosts come most central first.
	Hosts []Identity `json:"hosts"`
	Links []LeadLink `json:"links"`
}

// LeadLink is one link of a lead.
type LeadLink struct {
	Client netip.Addr `json:"client"`
	Server netip.Addr `json:"server"`
	Service
	FirstSeen time.Time `json:"first_seen"`
	LastSeen  time.Time `json:"last_seen"`
	Flows     uint32    `json:"flows"`
	// Sent and Received are the client's bytes.
	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	Outcome  string `json:"outcome,omitempty"`
}

// Leads is part of the leads that match a query, most surprising first.
type Leads struct {
	Leads []Lead `json:"leads"`
	paging
}

type scopedLead struct {
	*surprise.Lead
	scope string
}

func (l scopedLead) span() (first, last time.Time) {
	from, to := l.Links[0].First, l.Links[0].Last
	for _, link := range l.Links {
		from, to = min(from, link.First), max(to, link.Last)
	}
	return instant(from), instant(to)
}

func (l scopedLead) usesPort(port uint16) bool {
	return slices.ContainsFunc(l.Links, func(link surprise.Link) bool { return link.Port == port })
}

func (l scopedLead) isInIncident() bool {
	return slices.ContainsFunc(l.Links, func(link surprise.Link) bool {
		return link.State == linkstore.Held || link.State == linkstore.Explained
	})
}

// leads returns those that have a wanted host, most surprising first.
func (h history) leads(wanted func(netip.Addr) bool) (leads []scopedLead) {
	for _, m := range h.memories {
		for _, l := range m.Leads() {
			if slices.ContainsFunc(l.Members, func(m surprise.Member) bool { return wanted(m.Address.Addr()) }) {
				leads = append(leads, scopedLead{&l, m.Scope})
			}
		}
	}
	slices.SortStableFunc(leads, func(a, b scopedLead) int { return cmp.Compare(b.Surprise, a.Surprise) })
	return leads
}

func (b Backend) listLeads(w http.ResponseWriter, r *http.Request) {
	l, err := parseListing(r, "host", "name", "port", "kind", "in_incident", "scope", "since", "until")
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	h := b.history(l)
	leads := slices.DeleteFunc(h.leads(l.hostTest(h.directory)), func(lead scopedLead) bool {
		isOnPort := l.value("port") == "" || lead.usesPort(l.port)
		isOfKind := l.allows("kind", string(lead.Kind()))
		isInState := l.allows("in_incident", strconv.FormatBool(lead.isInIncident()))
		return !isOnPort || !isOfKind || !isInState || !l.spans(lead.span())
	})
	page, p := pageOf(l, leads)
	answer(w, http.StatusOK, Leads{h.presentLeads(page), p})
}

func (h history) presentLeads(leads []scopedLead) []Lead {
	presented := make([]Lead, len(leads))
	for at, l := range leads {
		lead := &presented[at]
		*lead = Lead{Kind: string(l.Kind()), Scope: l.scope, Surprise: figure.Round(float64(l.Surprise))}
		lead.FirstSeen, lead.LastSeen = l.span()
		lead.InIncident = l.isInIncident()
		for _, m := range l.Members {
			lead.Hosts = append(lead.Hosts, h.identify(m.Address.Addr()))
		}
		for _, link := range l.Links {
			lead.Links = append(lead.Links, LeadLink{
				Client: link.Client.Addr(), Server: link.Server.Addr(),
				Service:   Service{Protocol: network.Protocol(link.Service.Protocol()).String(), Port: link.Port},
				FirstSeen: instant(link.First), LastSeen: instant(link.Last), Flows: link.Flows,
				Sent: uint64(link.Sent), Received: uint64(link.Received), Outcome: outcomeOf(link.Outcomes),
			})
		}
		lead.Summary = engine.NamedText(h.directory, summarise(lead, l.Observed))
	}
	return presented
}

func summarise(l *Lead, observed float32) string {
	first := l.Links[0]
	var flows, sent uint64
	for _, link := range l.Links {
		flows += uint64(link.Flows)
		sent += link.Sent
	}
	on := ""
	if first.Service != (Service{}) {
		on = " on " + alert.Port{Protocol: first.Protocol, Port: first.Port}.String()
	}
	others := len(l.Hosts) - 2
	switch kind := detector.Kind(l.Kind); {
	case kind == detector.Callback:
		callers := first.Client.String()
		if others > 0 {
			callers += " and " + figure.Plural(others, "other host")
		}
		return fmt.Sprintf("%s called %s, a server that few others call, %s%s.",
			callers, first.Server, figure.Plural(flows, "time"), on)
	case kind == detector.Upload:
		return fmt.Sprintf("%s sent %s to %s%s.", first.Client, figure.Bytes(float64(sent)), first.Server, on)
	case kind == detector.PortScan:
		return fmt.Sprintf("%s tried %s on %s.", first.Client, figure.Plural(int64(observed), "new port"), first.Server)
	case others <= 0:
		return fmt.Sprintf("%s reached %s%s for the first time.", first.Client, first.Server, on)
	}
	return fmt.Sprintf("%s reached %s%s, the first of %s among %s.",
		first.Client, first.Server, on, figure.Plural(len(l.Links), "link"), figure.Plural(len(l.Hosts), "host"))
}
