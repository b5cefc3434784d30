// Package linkstore remembers links: which client has used which service of which server, when, and how much.
//
// A link that history lacks becomes an [Event], which the tests of package surprise weigh against the habits of hosts and
// services. An event is learnt into those habits an hour later, unless it has become part of an incident by then.
// Ages are counted in steps taken, so a gap in the traffic or a clock that is set back changes nothing.
package linkstore

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/container/index"
	"github.com/flowprism/flowprism/window"
)

// Options shape a Store.
type Options struct {
	// Window is how long a first-time link stays an event. It is a whole number of Steps.
	Window, Step time.Duration
	// MaxLinks bounds the remembered links.
	MaxLinks int
}

// Store is the link history of one scope. It is for one goroutine.
type Store struct {
	options Options
	home    []netip.Prefix
	tick    uint32

	hosts hostTable
	links linkTable
	// networks are the outside /24s and /48s that inside hosts have called.
	networks map[window.Address]outsideNetwork

	events [directions][]Event
	// eventIDs finds the place of a link's event, by the link's own hash.
	eventIDs index.Table
	// admitted counts the first-time links of the present step, and flows all its flows.
	admitted [directions]int
	flows    uint64

	transfers  []Transfer
	transferOf map[[2]window.Address]int
	// exporters are those that were heard in the present hour.
	exporters map[uint32]bool

	habits  habits
	evicted uint64
	// prefetched keeps the compiler from leaving out the reads of a prefetch.
	prefetched uint32
}

// New returns an empty store.
func New(options Options) *Store {
	return &Store{
		options: options, hosts: newHostTable(0), links: newLinkTable(0), habits: newHabits(),
		networks: map[window.Address]outsideNetwork{}, eventIDs: index.New(0),
		transferOf: map[[2]window.Address]int{}, exporters: map[uint32]bool{},
	}
}

// SetHome says which addresses are inside. Links with neither end inside are not kept.
func (s *Store) SetHome(home []netip.Prefix) {
	s.home = home
	s.hosts.insiders = 0
	for id := range s.hosts.all {
		h := &s.hosts.all[id]
		h.inside = h.links > 0 && s.isInside(h.address)
		if h.inside && h.opens {
			s.hosts.insiders++
		}
	}
}

func (s *Store) isInside(a window.Address) bool {
	address := a.Addr()
	return slices.ContainsFunc(s.home, func(p netip.Prefix) bool { return p.Contains(address) })
}

// Size counts what a store holds.
type Size struct {
	// Insiders are the inside hosts that have opened a link.
	Hosts, Insiders, Links, Events int
	// Flows are those of the present step. Evicted counts the links that were forgotten early, since the store was made or loaded.
	Flows, Evicted uint64
}

// Size returns the present counts.
func (s *Store) Size() Size {
	return Size{
		Hosts: s.hosts.ids.Len(), Insiders: s.hosts.insiders, Links: s.links.len(), Events: s.eventIDs.Len(),
		Flows: s.flows, Evicted: s.evicted,
	}
}

// Tick is the number of the present step.
func (s *Store) Tick() uint32 { return s.tick }

// Steps is the number of whole steps in a time, and at least 1.
func (s *Store) Steps(d time.Duration) uint32 { return uint32(max(d/s.options.Step, 1)) }

// hour counts the hours watched. It wraps after seven years, which differences between hours survive.
func (s *Store) hour() uint16 { return uint16(s.tick / s.Steps(time.Hour)) }

// Slide ends the present step.
func (s *Store) Slide() {
	s.tick++
	s.admitted, s.flows = [directions]int{}, 0
	s.habits.hours += float32(s.options.Step.Hours())
	s.learnEvents()
	s.learnCallers()
	s.ageTransfers()

	if s.tick%s.Steps(time.Hour) == 0 {
		clear(s.exporters)
		s.expireEvents()
		s.habits.rankPeaks(s.hosts.insiders)
	}
	if s.tick%s.Steps(day) == 0 {
		s.fade()
	}
	if s.links.len() > s.options.MaxLinks {
		s.evict(s.options.MaxLinks / 4 * 3)
	}
}

const (
	day = 24 * time.Hour
	// A link that was seen once is remembered for shortestMemory, and each further hour with it adds a day.
	shortestMemory, longestMemory = 21 * day, 90 * day
)

// fade forgets the links that have been gone for long, and lets the habits decay.
func (s *Store) fade() {
	now := s.hour()
	hoursIn := func(d time.Duration) int { return int(s.Steps(d) / s.Steps(time.Hour)) }
	s.forget(0, func(l *link) bool {
		memory := min(shortestMemory+time.Duration(l.hoursSeen-1)*day, longestMemory)
		return int(now-l.lastHour) > hoursIn(memory)
	})
	s.habits.decay()
	for id := range s.hosts.all {
		opened := &s.hosts.all[id].opened
		*opened = [2]float32{opened[0] * dailyDecay, opened[1] * dailyDecay}
	}
}

// evict keeps the links that were seen in most hours and, of those seen equally often, the oldest, which a flood's are not.
func (s *Store) evict(keep int) {
	var counts [math.MaxUint16 + 1]int
	for l := range s.links.each {
		counts[l.hoursSeen]++
	}
	cutoff, room := math.MaxUint16, keep
	for ; cutoff > 0 && counts[cutoff] <= room; cutoff-- {
		room -= counts[cutoff]
	}
	before := s.links.len()
	s.forget(0, func(l *link) bool {
		if int(l.hoursSeen) == cutoff {
			room--
			return room < 0
		}
		return int(l.hoursSeen) < cutoff
	})
	s.evicted += uint64(before - s.links.len())
}

// forget removes the picked links among those from an id on, with their events and whatever else only they referred to.
func (s *Store) forget(from uint32, picks func(*link) bool) {
	lostEvents := false
	s.links.sweep(from, func(l *link) bool {
		if !picks(l) {
			return false
		}
		if l.marks&isEvent != 0 {
			s.event(l.key()).gone, lostEvents = true, true
		}
		s.release(l)
		return true
	})
	if lostEvents {
		s.dropGoneEvents()
	}
}

func (s *Store) release(l *link) {
	server := s.hosts.all[l.server].address
	if l.marks&countsAsClient != 0 {
		s.habits.loseClient(server, l.service())
	}
	if l.marks&countsInNetwork != 0 {
		s.leaveNetwork(server)
	}
	s.hosts.release(l.client)
	s.hosts.release(l.server)
}
