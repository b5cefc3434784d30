package linkstore

import (
	"math"

	"github.com/flowprism/flowprism/window"
)

const (
	// newLinksPerMinute bounds the first-time links of one host in each direction. A sweep or a flood is plain from
	// so many, and the rest would only push history out.
	newLinksPerMinute = 200
	// mostProbeBytes is the most that a flow can carry and still be taken for a mere probe.
	mostProbeBytes = 20_000
)

// CarriesData says that the flows were more than probes.
func (t *Traffic) CarriesData() bool { return t.Sent+t.Received > mostProbeBytes*float32(t.Flows) }

// hasQuota takes a first-time link out of its client's quota for the step, and out of its server's if it comes from outside.
func (s *Store) hasQuota(seen *window.Link, client, server *end, extra reserve) bool {
	direction := directionOf(client.inside, server.inside)
	if !s.takeQuota(client, direction) {
		return extra.take(share{host: client.address, direction: direction}, server.address, seen)
	}
	if direction == Inbound && !s.takeQuota(server, direction) {
		return extra.take(share{host: server.address, direction: direction}, client.address, seen)
	}
	return true
}

func (s *Store) takeQuota(of *end, direction Direction) bool {
	if !of.known {
		return true
	}
	h := &s.hosts.all[of.id]
	if h.admittedTick != s.tick {
		h.admittedTick, h.admitted = s.tick, [directions]uint16{}
	}
	quota := uint16(min(newLinksPerMinute*s.options.Step.Minutes()+1, math.MaxUint16))
	if h.admitted[direction] >= quota {
		return false
	}
	h.admitted[direction]++
	return true
}

// reserve counts the links of one slice that were let in past a quota, so that a scan cannot hide what else its host does.
type reserve map[share]int

// share is one part of a host's links in one direction.
type share struct {
	host, peer window.Address
	service    Service
	direction  Direction
	part       part
}

type part uint8

const (
	probes part = iota
	probesOfPeer
	probesOnService
	withData
)

// take admits a link that carries data, and a probe unless it is more of the same: of one peer, or on one service.
func (r reserve) take(all share, peer window.Address, seen *window.Link) bool {
	const mostAlike = 4
	if seen.Sent+seen.Received > mostProbeBytes*flowsOf(seen) {
		all.part = withData
	}
	if r[all] >= newLinksPerMinute {
		return false
	}
	if all.part == probes {
		ofPeer, onService := all, all
		ofPeer.part, ofPeer.peer = probesOfPeer, peer
		onService.part, onService.service = probesOnService, ServiceOf(seen.Protocol, seen.Port)
		if r[ofPeer] >= mostAlike || r[onService] >= mostAlike {
			return false
		}
		r[ofPeer]++
		r[onService]++
	}
	r[all]++
	return true
}
