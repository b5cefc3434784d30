package linkstore

import (
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/window"
)

const (
	// leastTransfer is the number of bytes in a slice from which a pair's volume is followed.
	leastTransfer = 100_000
	maxTransfers  = 1 << 16
	// transferHalfLife is how soon bytes cease to count.
	transferHalfLife = 3 * time.Hour
	// packetBytes is the least that a packet weighs, for records that count packets alone.
	packetBytes = 40
)

// Transfer follows the bytes that a client sends to a server across the edge of the site. Its traffic has the latest service.
type Transfer struct {
	Traffic
	// Volume sums the bytes, which halve every three hours. Highest is the most that it has been since it was last learnt.
	Volume, Highest float32
	Born, LastTick  uint32
	Class           TransferClass
}

// TransferClass sorts transfers by what is usual for them.
type TransferClass uint8

// A host's backup to its usual server does not excuse an upload to a new network.
const (
	ToKnownNetwork TransferClass = iota
	ToNewNetwork
	FromOutside
)

// peaks are the highest volumes of one inside host, by class.
type peaks [3]float32

// Insider is the end of the transfer that is inside.
func (t *Transfer) Insider() window.Address {
	if t.Class == FromOutside {
		return t.Server
	}
	return t.Client
}

// Transfers returns those that are followed. They are good until the store next changes.
func (s *Store) Transfers() []Transfer { return s.transfers }

// UsualVolume is the most that a transfer's inside host, or a typical heavy one of its peers, has moved in that class.
func (s *Store) UsualVolume(t *Transfer) float64 {
	own := s.habits.peaks[t.Insider()]
	return float64(max(own[t.Class], s.habits.peerPeaks[t.Class]))
}

func (s *Store) noteTransfer(seen *window.Link, server *host) {
	// What comes back is taken off, since a video call sends much and receives as much.
	volume := float32(seen.Sent - min(seen.Received, seen.Sent))
	if seen.Sent+seen.Received == 0 {
		volume = float32(seen.Packets) * packetBytes
	}
	mayBeDownload := seen.Outcomes&window.Undivided != 0
	if volume < leastTransfer || mayBeDownload {
		return
	}
	pair := [2]window.Address{seen.Client, seen.Server}
	at, followed := s.transferOf[pair]
	if !followed {
		at = s.placeTransfer(volume)
		if at < 0 {
			return
		}
		s.transferOf[pair] = at
		s.transfers[at] = Transfer{Traffic: Traffic{Client: seen.Client, Server: seen.Server, First: seen.Began}, Born: s.tick}
		if server.inside {
			s.transfers[at].Class = FromOutside
		} else if s.noveltyOf(server) == NewNetwork {
			s.transfers[at].Class = ToNewNetwork
		}
	}
	t := &s.transfers[at]
	t.observe(seen)
	t.Service, t.LastTick = ServiceOf(seen.Protocol, seen.Port), s.tick
	t.Volume += volume
	t.Highest = max(t.Highest, t.Volume)
}

// placeTransfer makes room for one more. Once half of the room is taken, the rest is for large transfers.
func (s *Store) placeTransfer(volume float32) (at int) {
	const large = 100 * leastTransfer
	if len(s.transfers) >= maxTransfers || len(s.transfers) >= maxTransfers/2 && volume < large {
		return -1
	}
	s.transfers = append(s.transfers, Transfer{})
	return len(s.transfers) - 1
}

// ageTransfers learns each transfer once a window, and when it has been silent for one.
func (s *Store) ageTransfers() {
	keep := float32(math.Exp2(-float64(s.options.Step) / float64(transferHalfLife)))
	steps := s.Steps(s.options.Window)
	isOver := func(t Transfer) bool { return s.tick-t.LastTick >= steps }
	anyOver := false
	for i := range s.transfers {
		t := &s.transfers[i]
		if isOver(*t) || (s.tick-t.Born)%steps == 0 {
			s.habits.learnTransfer(t)
		}
		t.Volume *= keep
		anyOver = anyOver || isOver(*t)
	}
	if anyOver {
		s.transfers = slices.DeleteFunc(s.transfers, isOver)
		s.indexTransfers()
	}
}

func (s *Store) indexTransfers() {
	clear(s.transferOf)
	for at, t := range s.transfers {
		s.transferOf[[2]window.Address{t.Client, t.Server}] = at
	}
}

func (h *habits) learnTransfer(t *Transfer) {
	if t.State.isLearnt() {
		own := h.peaks[t.Insider()]
		own[t.Class] = max(own[t.Class], t.Highest)
		if t.Class == ToNewNetwork {
			own[ToKnownNetwork] = max(own[ToKnownNetwork], t.Highest) // tomorrow that network is known
		}
		h.peaks[t.Insider()] = own
	}
	t.Highest = 0
}

// rankPeaks finds the peaks that a fifth of the inside hosts exceed. Those without any count as zero.
func (h *habits) rankPeaks(insiders int) {
	rank := insiders/5 + 1
	h.peerPeaks = peaks{}
	if rank > len(h.peaks) {
		return
	}
	for class := range h.peerPeaks {
		values := make([]float32, 0, len(h.peaks))
		for _, p := range h.peaks {
			values = append(values, p[class])
		}
		slices.Sort(values)
		h.peerPeaks[class] = values[len(values)-rank]
	}
}
