package linkstore

import (
	"math"

	"github.com/flowprism/flowprism/window"
)

// Links have no index by host, which would take more memory than they may have. A reader goes through them a part at a time,
// and the store may change between two parts. The parts run from the last link to the first: forgetting only ever moves
// links towards the first, so the reader may meet a link twice, but misses none that stays.

// Cursor says how many links or hosts a reader has still to go through. It is 0 at the end.
type Cursor int

// Start is the cursor of a reader that has not begun.
const Start Cursor = math.MaxInt

// partSize takes about a millisecond.
const partSize = 1 << 16

func nextPart[Item any](items []Item, from Cursor) (part []Item, next Cursor) {
	end := min(int(from), len(items))
	start := max(end-partSize, 0)
	return items[start:end], Cursor(start)
}

// Remembered is a link as one of its ends sees it.
type Remembered struct {
	Peer window.Address
	// First and Last are starts of its flows, in seconds since 1970.
	First, Last uint32
	// Sent is what the host sent to its peer.
	Sent, Received float32
	Service        Service
	// Hours counts those in which it had a flow.
	Hours    uint16
	Outcomes window.Outcomes
	// Serves says that the peer is the client.
	Serves bool
}

// LinksOf returns a host's links among the next part.
func (s *Store) LinksOf(address window.Address, from Cursor) (found []Remembered, next Cursor) {
	id, known := s.hosts.find(address)
	if !known {
		return nil, 0
	}
	part, next := s.links.nextPage(from)
	for i := range part {
		l := &part[i]
		if l.client != id && l.server != id {
			continue
		}
		r := Remembered{
			Peer: s.hosts.all[l.server].address, First: l.first, Last: l.last, Sent: l.sent, Received: l.received,
			Service: l.service(), Hours: l.hoursSeen, Outcomes: window.Outcomes(l.marks & outcomeMarks),
		}
		if l.server == id {
			r.Peer, r.Sent, r.Received, r.Serves = s.hosts.all[l.client].address, l.received, l.sent, true
		}
		found = append(found, r)
	}
	return found, next
}

// Hosts returns the next part of the hosts.
func (s *Store) Hosts(from Cursor) (found []window.Address, next Cursor) {
	part, next := nextPart(s.hosts.all, from)
	found = make([]window.Address, 0, len(part))
	for i := range part {
		if part[i].links > 0 {
			found = append(found, part[i].address)
		}
	}
	return found, next
}

// ServersOf returns the server of each link on a port among the next part, unless the link's flows all came to nothing.
func (s *Store) ServersOf(port uint16, from Cursor) (found []window.Address, next Cursor) {
	part, next := s.links.nextPage(from)
	for i := range part {
		l := &part[i]
		if l.port == port && !CameToNothing(window.Outcomes(l.marks&outcomeMarks)) {
			found = append(found, s.hosts.all[l.server].address)
		}
	}
	return found, next
}

// CameToNothing says that a link's flows were denied or met silence, and that none was answered.
func CameToNothing(outcomes window.Outcomes) bool {
	return outcomes&window.Answered == 0 && (outcomes&window.Unanswered != 0 || outcomes == window.Denied)
}

// nextPage is nextPart for links, where a part ends with its page.
func (t *linkTable) nextPage(from Cursor) (part []link, next Cursor) {
	end := min(int(from), t.len())
	if end == 0 {
		return nil, 0
	}
	page := (end - 1) / pageLinks
	return t.pages[page][:end-page*pageLinks], Cursor(page * pageLinks)
}
