package linkstore

import (
	"math"

	"github.com/flowprism/flowprism/window"
)

// Service is a protocol and a port.
type Service uint32

// firstDynamicPort begins the ports that are picked afresh for each connection, as by RPC and FTP.
// They are one service, or memory and novelty would both explode.
const firstDynamicPort = 32768

// ServiceOf gives every dynamic port of a protocol the same service.
func ServiceOf(protocol uint8, port uint16) Service {
	return Service(protocol)<<16 | Service(min(port, firstDynamicPort))
}

// Protocol is the IANA number.
func (s Service) Protocol() uint8 { return uint8(s >> 16) }

// Port is the first of the range, if the service is dynamic.
func (s Service) Port() uint16 { return uint16(s) }

// IsDynamic says that the service stands for all the ports that are picked afresh for each connection.
func (s Service) IsDynamic() bool { return s.Port() == firstDynamicPort }

// link is what is remembered of a client's use of one service of a server.
type link struct {
	// hours has a bit for each of the last 64 hours up to lastHour, the lowest for that one.
	hours          uint64
	client, server uint32
	// first and last are starts of its flows, in seconds since 1970.
	first, last         uint32
	sent, received      float32
	lastHour, hoursSeen uint16
	port                uint16
	protocol            uint8
	// marks has the outcomes of its flows in the low bits, and the flags below in the others.
	marks uint8
}

const (
	outcomeMarks = 1<<4 - 1
	isEvent      = 1 << (3 + iota)
	countsAsClient
	countsInNetwork
	// isDoomed is set only while links are being forgotten.
	isDoomed
)

type linkKey struct {
	client, server uint32
	service        Service
}

func (l *link) service() Service { return ServiceOf(l.protocol, l.port) }
func (l *link) key() linkKey     { return linkKey{l.client, l.server, l.service()} }

func (l *link) observe(seen *window.Link, hour uint16) {
	// The clients of a server that is down keep trying.
	triesInVain := seen.Outcomes&(window.Answered|window.Unanswered) == window.Unanswered && window.Outcomes(l.marks)&window.Answered != 0
	if hour != l.lastHour && !triesInVain || l.hoursSeen == 0 {
		l.hours = l.hours<<(hour-l.lastHour) | 1
		l.lastHour, l.hoursSeen = hour, min(l.hoursSeen, math.MaxUint16-1)+1
	}
	l.last = seen.Began
	l.sent += float32(seen.Sent)
	l.received += float32(seen.Received)
	l.marks |= uint8(seen.Outcomes) & outcomeMarks
}
