package linkstore

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/window"
)

// The sections of a saved store. Events refer to links, and links to hosts, so those come in that order.
const (
	tagClock codec.Tag = iota + 1
	tagHosts
	tagLinks
	tagNetworks
	tagEvents
	tagTransfers
	tagServices
	tagRoles
	tagCallers
	tagPeaks
)

// Write saves the store. An unchanged store writes the same bytes.
func (s *Store) Write(w *codec.Writer) {
	for tag := tagClock; tag <= tagPeaks; tag++ {
		w.Section(tag, func() { s.section(tag, codec.Writing(w)) })
	}
}

// Read loads a new store of the same step. Call SetHome next.
func (s *Store) Read(r *codec.Reader) {
	r.Sections(func(tag codec.Tag, section *codec.Reader) { s.section(tag, codec.Reading(section)) })
	if r.Require(s.index()) {
		s.indexTransfers()
	}
}

// section names the fields of one section, for writing and for reading alike.
func (s *Store) section(tag codec.Tag, f codec.Fields) {
	switch tag {
	case tagClock:
		codec.Uints(f, &s.tick)
		codec.Uints(f, &s.admitted[Inside], &s.admitted[Outbound], &s.admitted[Inbound])
		codec.Uints(f, &s.flows)
		f.Floats(&s.habits.hours)
		table(f, s.exporters, cmp.Compare, func(exporter *uint32, heard *bool) {
			codec.Uints(f, exporter)
			f.Bools(heard)
		})
	case tagHosts:
		codec.List(f, &s.hosts.all, func(h *host) { h.fields(f) })
		codec.List(f, &s.hosts.free, func(id *uint32) { codec.Uints(f, id) })
	case tagLinks:
		s.links.fields(f)
	case tagNetworks:
		table(f, s.networks, compareAddresses, func(a *window.Address, n *outsideNetwork) {
			addresses(f, a)
			codec.Uints(f, &n.born, &n.links)
		})
	case tagEvents:
		for direction := range s.events {
			codec.List(f, &s.events[direction], func(e *Event) { e.fields(f) })
		}
	case tagTransfers:
		codec.List(f, &s.transfers, func(t *Transfer) { t.fields(f) })
	default:
		s.habits.section(tag, f)
	}
}

func (h *habits) section(tag codec.Tag, f codec.Fields) {
	switch tag {
	case tagServices:
		table(f, h.services, cmp.Compare, func(service *Service, habit *serviceHabit) {
			codec.Uints(f, service)
			f.Floats(&habit.openings, &habit.serverOpenings, &habit.relays)
			floats(f, habit.byClients[:])
		})
	case tagRoles:
		byHost := func(a, b roleKey) int {
			return cmp.Or(compareAddresses(a.host, b.host), cmp.Compare(a.service, b.service))
		}
		table(f, h.roles, byHost, func(key *roleKey, r *role) {
			addresses(f, &key.host, &r.lastVisitor)
			codec.Uints(f, &key.service)
			codec.Uints(f, &r.clients, &r.lastOpening, &r.lastVisit)
			f.Floats(&r.openings, &r.visits)
		})
	case tagCallers:
		for novelty := range h.callers {
			for rank := range h.callers[novelty] {
				floats(f, h.callers[novelty][rank][:])
			}
		}
	case tagPeaks:
		floats(f, h.peerPeaks[:])
		table(f, h.peaks, compareAddresses, func(a *window.Address, p *peaks) {
			addresses(f, a)
			floats(f, p[:])
		})
	}
}

func (h *host) fields(f codec.Fields) {
	addresses(f, &h.address)
	codec.Uints(f, &h.born, &h.exporter, &h.admittedTick)
	codec.Uints(f, &h.admitted[Inside], &h.admitted[Outbound], &h.admitted[Inbound])
	floats(f, h.opened[:])
	f.Bools(&h.opens)
}

// fields writes the links, or reads them into one long page, which index then divides.
func (t *linkTable) fields(f codec.Fields) {
	each := func(l *link) { l.fields(f) }
	if f.IsReading() {
		t.pages = [][]link{nil}
		codec.List(f, &t.pages[0], each)
		return
	}
	count := t.len()
	codec.Uints(f, &count)
	for l := range t.each {
		each(l)
	}
}

func (l *link) fields(f codec.Fields) {
	codec.Uints(f, &l.hours)
	codec.Uints(f, &l.client, &l.server, &l.first, &l.last)
	codec.Uints(f, &l.lastHour, &l.hoursSeen, &l.port)
	codec.Uints(f, &l.protocol, &l.marks)
	f.Floats(&l.sent, &l.received)
}

// Fields writes or reads the traffic.
func (t *Traffic) Fields(f codec.Fields) {
	addresses(f, &t.Client, &t.Server)
	codec.Uints(f, &t.Service)
	codec.Uints(f, &t.Port)
	codec.Uints(f, &t.Outcomes)
	codec.Uints(f, &t.State)
	codec.Uints(f, &t.First, &t.Last, &t.Flows)
	f.Floats(&t.Sent, &t.Received)
}

func (e *Event) fields(f codec.Fields) {
	e.Fields(f)
	addresses(f, &e.Via)
	codec.Uints(f, &e.Active)
	codec.Uints(f, &e.Born, &e.LastTick, &e.ClientBorn, &e.ServerBorn, &e.Clients, &e.ViaAt)
	codec.Uints(f, &e.PortChanges)
	codec.Uints(f, &e.Novelty)
}

func (t *Transfer) fields(f codec.Fields) {
	t.Fields(f)
	f.Floats(&t.Volume, &t.Highest)
	codec.Uints(f, &t.Born, &t.LastTick)
	codec.Uints(f, &t.Class)
}

func addresses(f codec.Fields, list ...*window.Address) {
	for _, a := range list {
		codec.Uints(f, &a[0], &a[1])
	}
}

func floats(f codec.Fields, values []float32) {
	for i := range values {
		f.Floats(&values[i])
	}
}

func compareAddresses(a, b window.Address) int { return slices.Compare(a[:], b[:]) }

// table writes a map in the order of its keys, or reads it.
func table[Key comparable, Value any](f codec.Fields, m map[Key]Value, compare func(a, b Key) int, entry func(*Key, *Value)) {
	keys := slices.SortedFunc(maps.Keys(m), compare)
	codec.List(f, &keys, func(key *Key) {
		value := m[*key]
		entry(key, &value)
		if f.IsReading() {
			m[*key] = value
		}
	})
}

// index rebuilds what is not saved, and says whether the parts fit together.
func (s *Store) index() bool {
	var links []link
	if len(s.links.pages) > 0 {
		links = s.links.pages[0]
	}
	s.links = newLinkTable(len(links))
	events := 0
	for _, l := range links {
		if int(max(l.client, l.server)) >= len(s.hosts.all) || l.client == l.server || s.links.find(l.key()) != nil {
			return false
		}
		s.links.add(l)
		s.hosts.all[l.client].links++
		s.hosts.all[l.server].links++
		if l.marks&isEvent != 0 {
			events++
		}
	}
	isUnknownClass := func(t Transfer) bool { return t.Class > FromOutside }
	return s.indexHosts() && s.indexEvents() && s.eventIDs.Len() == events && !slices.ContainsFunc(s.transfers, isUnknownClass)
}

func (s *Store) indexHosts() bool {
	for id := range s.hosts.all {
		h := &s.hosts.all[id]
		if _, repeated := s.hosts.find(h.address); h.links > 0 && repeated {
			return false
		}
		if h.links > 0 {
			s.hosts.ids.Add(s.hosts.hash(h.address), uint32(id))
		}
	}
	free := slices.Compact(slices.Sorted(slices.Values(s.hosts.free)))
	isTaken := func(id uint32) bool { return int(id) >= len(s.hosts.all) || s.hosts.all[id].links > 0 }
	return len(free) == len(s.hosts.free) && !slices.ContainsFunc(free, isTaken)
}

func (s *Store) indexEvents() bool {
	for direction, events := range s.events {
		for at := range events {
			e := &events[at]
			client, hasClient := s.hosts.find(e.Client)
			server, hasServer := s.hosts.find(e.Server)
			e.key = linkKey{client, server, e.Service}
			l := s.links.find(e.key)
			repeated := s.event(e.key) != nil
			inOrder := at == 0 || events[at-1].Born <= e.Born
			if !hasClient || !hasServer || l == nil || l.marks&isEvent == 0 || repeated || !inOrder || e.Novelty > NewNetwork {
				return false
			}
			s.indexEvent(Direction(direction), at)
		}
	}
	return true
}
