package linkstore

import (
	"github.com/flowprism/flowprism/internal/container/index"
	"github.com/flowprism/flowprism/window"
)

// hostTable gives each host an id for as long as a link refers to it.
type hostTable struct {
	ids  index.Table
	all  []host
	free []uint32
	// insiders counts the inside hosts that have opened a link, which the empty addresses of a sweep have not.
	insiders int
}

type host struct {
	address window.Address
	// born is the step of its first link, and links counts those that refer to it.
	born, links uint32
	// exporter is the latest to have reported it.
	exporter uint32
	// opened counts its first-time links that have been learnt, by the side of the server.
	opened [2]float32
	// admitted counts its first-time links in the step admittedTick, by direction.
	admittedTick  uint32
	admitted      [directions]uint16
	inside, opens bool
}

// side is 1 for an inside host, and 0 for an outside one.
func side(inside bool) int {
	if inside {
		return 1
	}
	return 0
}

func newHostTable(room int) hostTable { return hostTable{ids: index.New(room)} }

func (t *hostTable) hash(a window.Address) index.Hash { return t.ids.Hash(a[0], a[1]) }

func (t *hostTable) find(a window.Address) (id uint32, known bool) {
	return t.ids.Find(t.hash(a), func(id uint32) bool { return t.all[id].address == a })
}

func (t *hostTable) add(h host) (id uint32) {
	if last := len(t.free) - 1; last >= 0 {
		id, t.free = t.free[last], t.free[:last]
		t.all[id] = h
	} else {
		id, t.all = uint32(len(t.all)), append(t.all, h)
	}
	t.ids.Add(t.hash(h.address), id)
	return id
}

func (t *hostTable) release(id uint32) {
	h := &t.all[id]
	h.links--
	if h.links > 0 {
		return
	}
	if h.inside && h.opens {
		t.insiders--
	}
	t.ids.Remove(t.hash(h.address), id)
	*h = host{}
	t.free = append(t.free, id)
}

// outsideNetwork is a /24 or a /48. Services move among neighbouring addresses, so a new network says more than a new server.
type outsideNetwork struct{ born, links uint32 }

// NetworkOf returns the first address of a host's /24 or /48.
func NetworkOf(a window.Address) window.Address {
	if a[0] == 0 {
		return window.Address{0, a[1] &^ 0xff}
	}
	return window.Address{a[0] &^ 0xffff, 0}
}

func (s *Store) enterNetwork(server window.Address) {
	n, known := s.networks[NetworkOf(server)]
	if !known {
		n.born = s.tick
	}
	n.links++
	s.networks[NetworkOf(server)] = n
}

func (s *Store) leaveNetwork(server window.Address) {
	n := s.networks[NetworkOf(server)]
	if n.links <= 1 {
		delete(s.networks, NetworkOf(server))
		return
	}
	n.links--
	s.networks[NetworkOf(server)] = n
}

// Novelty says how new an outside server is to the site.
type Novelty uint8

// A server or a network is new for a day after the site first met it. Those of the first two windows are only new to the monitor.
const (
	KnownServer Novelty = iota
	// RareServer is known to the site, but few hosts call it.
	RareServer
	NewServer
	NewNetwork
)

func (s *Store) noveltyOf(server *host) Novelty {
	isNew := func(born uint32) bool { return born >= 2*s.Steps(s.options.Window) && s.tick-born < s.Steps(day) }
	switch {
	case server.inside || s.tick < 2*s.Steps(s.options.Window):
		return KnownServer
	case !isNew(server.born) && int(server.links) > s.fewCallers():
		return KnownServer
	case !isNew(server.born):
		return RareServer
	case isNew(s.networks[NetworkOf(server.address)].born):
		return NewNetwork
	}
	return NewServer
}

// IDOf finds a host's id, if a link refers to it.
func (s *Store) IDOf(address window.Address) (id HostID, known bool) {
	found, known := s.hosts.find(address)
	return HostID(found), known
}
