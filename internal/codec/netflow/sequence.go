package netflow

import (
	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	maxStreams = 1 << 14
	// maxGap is the largest jump that is taken for loss. A larger one, either way, is a restart of the exporter.
	maxGap = 1 << 20
	// maxOvertaken is how many datagrams in a row may come late. More are a restart too.
	maxOvertaken = 2
)

// Sequences finds lost datagrams by their sequence numbers. The zero value is ready, and is for one goroutine.
type Sequences struct {
	streams *simplelru.LRU[streamKey, *stream]
}

// streamKey has the sender's port, since several exporting processes may share an address.
type streamKey struct {
	origin
	port uint16
}

type stream struct {
	// sequence and advance are those of the newest datagram.
	sequence uint32
	advance  int
	// fullest is the largest advance so far.
	fullest   int
	overtaken int
	// By the standards a number counts what was sent before its datagram, but some exporters count the datagram too.
	// evidence is positive for the first habit and negative for the second.
	evidence int
}

// Lost returns how many datagrams are missing before d. One that was overtaken has been counted by the time it comes.
// NetFlow 5 and IPFIX number their records, so for them this is the fewest datagrams
// that could hold the missing records.
func (s *Sequences) Lost(d *Datagram, senderPort uint16) uint64 {
	if !d.numbered {
		return 0
	}
	if s.streams == nil {
		s.streams, _ = simplelru.NewLRU[streamKey, *stream](maxStreams, nil) // only a size below 1 is an error
	}
	key := streamKey{origin{exporter: d.Exporter, version: d.Version, domain: d.domain}, senderPort}
	known, found := s.streams.Get(key)
	if !found {
		s.streams.Add(key, &stream{sequence: d.sequence, advance: d.advance, fullest: max(d.advance, 1)})
		return 0
	}
	return known.next(d.sequence, d.advance)
}

func (s *stream) next(sequence uint32, advance int) (lost uint64) {
	step := int(int32(sequence - s.sequence))
	if step < 0 && step > -maxGap && s.overtaken < maxOvertaken {
		s.overtaken++
		return 0
	}
	s.fullest = max(s.fullest, advance)
	if step <= maxGap && s.advance >= 0 && advance >= 0 {
		missing := max(step-s.expectedStep(step, advance), 0)
		lost = uint64((missing + s.fullest - 1) / s.fullest)
	}
	s.sequence, s.advance, s.overtaken = sequence, advance, 0
	return lost
}

func (s *stream) expectedStep(step, advance int) int {
	switch {
	case advance == s.advance:
	case step == s.advance:
		s.evidence++
	case step == advance:
		s.evidence--
	}
	if s.evidence < 0 {
		return advance
	}
	return s.advance
}
