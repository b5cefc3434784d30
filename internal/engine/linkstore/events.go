package linkstore

import (
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/container/hugepage"
	"github.com/flowprism/flowprism/window"
)

// Direction says which ends of a link are inside.
type Direction uint8

// Outbound links have an inside client, and inbound ones an inside server.
const (
	Inside Direction = iota
	Outbound
	Inbound
	directions
)

func directionOf(clientIsInside, serverIsInside bool) Direction {
	switch {
	case !serverIsInside:
		return Outbound
	case !clientIsInside:
		return Inbound
	}
	return Inside
}

// State is what has been decided about an event or a transfer.
type State uint8

// A later state replaces an earlier one, but not the reverse.
const (
	// Undecided traffic is scored, and then learnt.
	Undecided State = iota
	// Held traffic belongs to an incident. It is still scored, and is not learnt.
	Held
	// Explained traffic belongs to an incident that another graph found. It only lends weight to other leads.
	Explained
	// Excused traffic is suppressed or benign. It is neither scored nor learnt.
	Excused
	// Accepted traffic is a routine or a lasting change. It is learnt, and not scored.
	Accepted
)

// IsScored says whether the traffic may be all that a finding rests on.
func (s State) IsScored() bool { return s <= Held }

// IsSuspect says whether the traffic may be part of a finding.
func (s State) IsSuspect() bool { return s <= Explained }

func (s State) isLearnt() bool { return s == Undecided || s == Accepted }

// Traffic is what passed from a client to one service of a server.
type Traffic struct {
	Client, Server window.Address
	Service        Service
	// Port is the latest, which matters where the service is dynamic.
	Port     uint16
	Outcomes window.Outcomes
	State    State
	// First and Last are starts of its flows, in seconds since 1970.
	First, Last    uint32
	Flows          uint32
	Sent, Received float32
}

func (t *Traffic) observe(seen *window.Link) {
	t.Port, t.Outcomes = seen.Port, t.Outcomes|seen.Outcomes
	t.First, t.Last = min(t.First, seen.Began), max(t.Last, seen.Began)
	t.Flows = uint32(min(uint64(t.Flows)+flowsOf(seen), math.MaxUint32))
	t.Sent += float32(seen.Sent)
	t.Received += float32(seen.Received)
}

// Event is a link that history lacked, for as long as it is young.
type Event struct {
	Traffic
	// Active has a bit for each of the 64 steps up to LastTick in which the link had small flows, the lowest for that one.
	Active         uint64
	Born, LastTick uint32
	// ClientBorn and ServerBorn are the steps in which the site first met its ends.
	ClientBorn, ServerBorn uint32
	// Clients counts those that the server had on this service before.
	Clients uint32
	// Via last reached the client on the same remote service, at ViaAt. That is zero if no host did so shortly before.
	Via   window.Address
	ViaAt uint32
	// PortChanges counts the times that a dynamic service moved to another port.
	PortChanges uint16
	Novelty     Novelty

	key  linkKey
	gone bool
}

// HostID stands for a host until the store next changes. It is far cheaper to look up than an address.
type HostID uint32

// ClientID is that of the event's client.
func (e *Event) ClientID() HostID { return HostID(e.key.client) }

// ServerID is that of the event's server.
func (e *Event) ServerID() HostID { return HostID(e.key.server) }

// LongestRelay is the longest that a host may take to pass a session on.
const LongestRelay = 15 * time.Minute

func (e *Event) observe(seen *window.Link, tick uint32) {
	if seen.Port != e.Port {
		e.PortChanges = min(e.PortChanges, math.MaxUint16-1) + 1
	}
	e.Traffic.observe(seen)
	e.Active <<= tick - e.LastTick
	// Calls home are small. Downloads and video are not, however long they go on.
	const largestCall = 1_000_000
	if seen.Sent+seen.Received <= largestCall*flowsOf(seen) {
		e.Active |= 1
	}
	e.LastTick = tick
}

// follow keeps the latest visit that came shortly before the event, from a host other than its server.
func (e *Event) follow(visitor window.Address, at uint32) {
	shortlyBefore := at < e.First && time.Duration(e.First-at)*time.Second <= LongestRelay
	if shortlyBefore && at > e.ViaAt && visitor != e.Server {
		e.Via, e.ViaAt = visitor, at
	}
}

// Events returns those of one direction, oldest first. They are good until the store next changes.
func (s *Store) Events(direction Direction) []Event { return s.events[direction] }

// Since returns the events of one direction that are at most so old, the present step included.
func (s *Store) Since(direction Direction, age time.Duration) []Event {
	events := s.events[direction]
	return events[firstBornFrom(events, int64(s.tick)-int64(s.Steps(age))+1):]
}

// Window is how long a first-time link stays an event, unless it goes on.
func (s *Store) Window() time.Duration { return s.options.Window }

func firstBornFrom(events []Event, tick int64) int {
	at, _ := slices.BinarySearchFunc(events, tick, func(e Event, tick int64) int { return int(int64(e.Born) - tick) })
	return at
}

// maxEvents bounds, in each direction, the first-time links of a step and the events that outlast an hour.
func (s *Store) maxEvents() int { return max(s.options.MaxLinks/32, 100) }

func (s *Store) newEvent(l *link) {
	client, server := &s.hosts.all[l.client], &s.hosts.all[l.server]
	direction := directionOf(client.inside, server.inside)
	s.events[direction] = hugepage.Append(s.events[direction], Event{
		Traffic: Traffic{Client: client.address, Server: server.address, Service: l.service(), Port: l.port, First: l.first},
		Born:    s.tick, LastTick: s.tick, ClientBorn: client.born, ServerBorn: server.born,
		Clients: s.habits.roles[roleKey{server.address, l.service()}].clients,
		Novelty: s.noveltyOf(server), key: l.key(),
	})
	s.indexEvent(direction, len(s.events[direction])-1)
}

// expireEvents ends the youth of links. One that was part of an incident and soon stopped is forgotten, so that a repeat
// of the attack is as new as the first. One that kept coming back is remembered, or it would be reported for ever.
func (s *Store) expireEvents() {
	const briefHours = 2
	firstDoomed, anyGone := uint32(s.links.len()), false
	for _, events := range s.events {
		for i := range events {
			e := &events[i]
			if len(events)-i <= s.maxEvents() && s.isYoung(e) {
				continue
			}
			id, _ := s.links.findID(e.key)
			l := s.links.at(id)
			l.marks &^= isEvent
			e.gone, anyGone = true, true
			if !e.State.isLearnt() && l.hoursSeen <= briefHours {
				l.marks |= isDoomed
				firstDoomed = min(firstDoomed, id)
			}
		}
	}
	if anyGone {
		s.dropGoneEvents()
		s.forget(firstDoomed, func(l *link) bool { return l.marks&isDoomed != 0 })
	}
}

// isYoung keeps calls to a new server beyond the window while they go on: for a day, or for as long as their incident may last.
func (s *Store) isYoung(e *Event) bool {
	age, silence := s.tick-e.Born, s.tick-e.LastTick
	switch {
	case e.Born < s.Steps(s.options.Window):
		return age <= s.Steps(learningDelay)+1 // at first every link is new, and none is worth its memory once it is learnt
	case age < s.Steps(s.options.Window):
		return true
	case e.Novelty == KnownServer || silence >= s.Steps(s.options.Window):
		return false
	}
	return age < s.Steps(day) || e.State == Held && age < s.Steps(shortestMemory)
}

func (s *Store) dropGoneEvents() {
	s.eventIDs.Clear()
	for direction := range directions {
		events, kept := s.events[direction], 0
		for i := range events {
			if !events[i].gone {
				events[kept] = events[i]
				s.indexEvent(direction, kept)
				kept++
			}
		}
		s.events[direction] = events[:kept]
	}
}

// Selection picks traffic between two hosts, in either direction.
type Selection struct {
	Client, Server window.Address
	Service        Service
	// AllServices makes the service not matter.
	AllServices bool
}

// Decide gives a state to the events and transfers that are selected. It returns a function that does the same to other traffic.
func (s *Store) Decide(selections []Selection, state State) (decide func(*Traffic)) {
	selected := make(map[Selection]bool, 2*len(selections))
	for _, pick := range selections {
		if pick.AllServices {
			pick.Service = 0
		}
		selected[pick] = true
		pick.Client, pick.Server = pick.Server, pick.Client
		selected[pick] = true
	}
	decide = func(t *Traffic) {
		if t.State < state && (selected[Selection{t.Client, t.Server, t.Service, false}] || selected[Selection{t.Client, t.Server, 0, true}]) {
			t.State = state
		}
	}
	// Few hosts are named, so most events need no closer look.
	var named [1 << 12]bool
	for pick := range selected {
		id, _ := s.hosts.find(pick.Client)
		named[int(id)%len(named)] = true
	}
	for _, events := range s.events {
		for i := range events {
			if e := &events[i]; named[int(e.key.client)%len(named)] && named[int(e.key.server)%len(named)] {
				decide(&e.Traffic)
			}
		}
	}
	for i := range s.transfers {
		decide(&s.transfers[i].Traffic)
	}
	return decide
}

// IsEvent says whether the link that carries some traffic is a first-time one.
func (s *Store) IsEvent(t Traffic) bool {
	client, hasClient := s.hosts.find(t.Client)
	server, hasServer := s.hosts.find(t.Server)
	return hasClient && hasServer && s.event(linkKey{client, server, t.Service}) != nil
}
