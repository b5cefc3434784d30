package linkstore

import (
	"math"
	"time"

	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/window"
)

// end is one host of a link that is being added. It has an id only if it is known.
type end struct {
	address       window.Address
	id            uint32
	known, inside bool
}

// visit is a link on a remote service between inside hosts.
type visit struct {
	client, server window.Address
	service        Service
	at             uint32
}

// Add puts the links of a slice into the present step. It returns the flows that it shed because the step
// has too many first-time links.
func (s *Store) Add(slice window.Slice) (shed uint64) {
	firstEvent := len(s.events[Inside])
	var client end
	var visits []visit
	extra := reserve{}
	unfetched := len(slice.Links)
	for links, lastExporter := slice.Links, uint64(math.MaxUint64); len(links) > 0; {
		if len(links) <= unfetched {
			unfetched = len(links) - s.prefetch(links)
		}
		var seen window.Link
		seen, links = window.NextService(links)
		if uint64(seen.Exporter) != lastExporter {
			s.exporters[seen.Exporter], lastExporter = true, uint64(seen.Exporter)
		}
		if seen.Client != client.address || !client.known {
			client = s.endAt(seen.Client)
		}
		server := s.endAt(seen.Server)
		if seen.Client == seen.Server || !client.inside && !server.inside {
			continue
		}
		seen.Began = s.plausible(seen.Began, slice.Start)
		shed += s.addLink(&seen, &client, &server, extra)
		if client.inside && server.inside && network.IsRemotePort(seen.Port) {
			visits = append(visits, visit{seen.Client, seen.Server, ServiceOf(seen.Protocol, seen.Port), seen.Began})
		}
	}
	s.noteVisits(visits, s.events[Inside][firstEvent:])
	return shed
}

// plausible replaces a start that is missing, or too far from its slice for the flow merely to have been reported late.
func (s *Store) plausible(began uint32, sliceStart time.Time) uint32 {
	start := uint32(min(max(sliceStart.Unix(), 0), math.MaxUint32))
	apart := time.Duration(int64(began)-int64(start)) * time.Second
	if apart < -s.options.Window || apart > s.options.Step {
		return start
	}
	return began
}

func (s *Store) endAt(address window.Address) end {
	if id, known := s.hosts.find(address); known {
		return end{address, id, true, s.hosts.all[id].inside}
	}
	return end{address: address, inside: s.isInside(address)}
}

func (s *Store) addLink(seen *window.Link, client, server *end, extra reserve) (shed uint64) {
	service := ServiceOf(seen.Protocol, seen.Port)
	var l *link
	if client.known && server.known {
		l = s.links.find(linkKey{client.id, server.id, service})
	}
	if l == nil {
		if seen.Requests == 0 && seen.Replies > 0 && !server.inside {
			return 0 // backscatter, or an answer to a request that went another way
		}
		if !s.hasQuota(seen, client, server, extra) {
			return 0
		}
		admitted := &s.admitted[directionOf(client.inside, server.inside)]
		if *admitted >= s.maxEvents() {
			return flowsOf(seen)
		}
		*admitted++
		l = s.newLink(seen, client, server)
	}

	s.flows += flowsOf(seen)
	s.hosts.all[l.client].exporter, s.hosts.all[l.server].exporter = seen.Exporter, seen.Exporter
	l.observe(seen, s.hour())
	if l.marks&isEvent != 0 {
		s.event(l.key()).observe(seen, s.tick)
	}
	if client.inside != server.inside {
		s.noteTransfer(seen, &s.hosts.all[l.server])
	}
	return 0
}

func flowsOf(l *window.Link) uint64 { return uint64(max(l.Requests, l.Replies, 1)) }

func (s *Store) newLink(seen *window.Link, client, server *end) *link {
	for _, e := range [2]*end{client, server} {
		if !e.known {
			e.id, e.known = s.hosts.add(host{address: e.address, born: s.tick, inside: e.inside}), true
		}
		s.hosts.all[e.id].links++
	}
	if opener := &s.hosts.all[client.id]; !opener.opens {
		opener.opens = true
		s.hosts.insiders += side(opener.inside)
	}
	l := s.links.add(link{client: client.id, server: server.id, protocol: seen.Protocol, port: seen.Port, first: seen.Began, marks: isEvent})
	if !server.inside {
		s.enterNetwork(server.address)
		l.marks |= countsInNetwork
	}
	s.newEvent(l)
	return l
}

// noteVisits tells each of a slice's new events who last reached its client on the same service.
func (s *Store) noteVisits(visits []visit, events []Event) {
	opened := map[roleKey][]*Event{}
	for i := range events {
		e := &events[i]
		if network.IsRemotePort(e.Port) {
			key := roleKey{e.Client, e.Service}
			e.follow(s.habits.roles[key].lastVisitor, s.habits.roles[key].lastVisit)
			opened[key] = append(opened[key], e)
		}
	}
	for _, v := range visits {
		for _, e := range opened[roleKey{v.server, v.service}] {
			e.follow(v.client, v.at)
		}
		s.habits.noteVisit(v)
	}
}
