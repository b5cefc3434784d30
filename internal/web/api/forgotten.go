package api

import (
	"net/netip"
	"slices"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

// History forgets an attack's links within hours, so that a repeat is as new as the first.
// They are what an analyst looks for, so hosts are also described from the incidents.

// incidentsIn returns those of the scopes that a listing asks for.
func (b Backend) incidentsIn(l listing) []kept {
	return slices.DeleteFunc(b.incidents(), func(k kept) bool { return !l.allows("scope", k.Scope) })
}

// linksOf returns the incident's links of one host. They have no hours, which only history counts.
func (k kept) linksOf(host netip.Addr) (links []linkstore.Remembered) {
	for _, l := range k.Links {
		client, server := k.Hosts[l.From].Address, k.Hosts[l.To].Address
		if client != host && server != host {
			continue
		}
		r := linkstore.Remembered{
			Peer: window.AddressOf(server), Service: linkstore.ServiceOf(l.Protocol, l.Port),
			First: uint32(l.FirstSeen.Unix()), Last: uint32(l.LastSeen.Unix()),
			Sent: float32(l.Bytes - l.ReplyBytes), Received: float32(l.ReplyBytes), Outcomes: outcomesOf(l),
		}
		if server == host {
			r.Peer, r.Sent, r.Received, r.Serves = window.AddressOf(client), r.Received, r.Sent, true
		}
		links = append(links, r)
	}
	return links
}

func outcomesOf(l alert.Link) window.Outcomes {
	for _, outcomes := range []window.Outcomes{window.Answered, window.Unanswered, window.Denied} {
		if outcomeOf(outcomes) == l.Outcome {
			return outcomes
		}
	}
	return 0
}

// hostsFor returns the incident's hosts that a listing could match. Only a search goes through the unlisted ones,
// of which all incidents together may have millions.
func (k kept) hostsFor(l listing) (hosts []netip.Addr) {
	switch {
	case l.value("port") != "":
		for _, link := range k.Links {
			if link.Port == l.port && !linkstore.CameToNothing(outcomesOf(link)) {
				hosts = append(hosts, k.Hosts[link.To].Address)
			}
		}
	case l.value("host") != "" || l.value("name") != "":
		return k.Members()
	default:
		for _, h := range k.Hosts {
			hosts = append(hosts, h.Address)
		}
	}
	return hosts
}
