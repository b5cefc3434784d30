package graphstore

import (
	"math"

	"github.com/flowprism/flowprism/window"
)

// Traffic is what passed between a pair since it last entered the window.
// It is evidence, and no test of pairs scores it.
type Traffic struct {
	// First and Last are the starts of its earliest flow and of its latest step's, in seconds since 1970, or zero.
	First, Last uint32
	// Sent are the bytes from the pair's opener, and Received those from its other end.
	Sent, Received float32
	// Services counts those that it used. The count is rough above two, as only two are kept.
	Services uint16
	// OtherPort and OtherProtocol are those of a second service, if it has more than one.
	OtherPort     uint16
	OtherProtocol uint8
	Outcomes      window.Outcomes
}

func (t Traffic) reversed() Traffic {
	t.Sent, t.Received = t.Received, t.Sent
	return t
}

// contact sums the links between one client and one server in one slice.
type contact struct {
	ends
	flows uint32
	// port and protocol are those of the busiest service.
	port     uint16
	protocol uint8
	traffic  Traffic
}

// sum fills an empty contact with the leading links that have the same ends, and returns the rest.
func (c *contact) sum(links []window.Link) (rest []window.Link) {
	c.from, c.to = links[0].Client, links[0].Server
	var busiest uint32
	var anyRequest, anyReply bool
	for len(links) > 0 && links[0].Client == c.from && links[0].Server == c.to {
		var l window.Link
		l, links = window.NextService(links)
		flows := min(max(l.Requests, l.Replies, 1), maxStepFlows)
		if flows > busiest {
			busiest = flows
			c.traffic.OtherPort, c.traffic.OtherProtocol = c.port, c.protocol
			c.port, c.protocol = l.Port, l.Protocol
		} else if c.traffic.Services == 1 {
			c.traffic.OtherPort, c.traffic.OtherProtocol = l.Port, l.Protocol
		}
		c.flows = min(c.flows+flows, maxStepFlows)
		c.traffic.Services = min(c.traffic.Services, math.MaxUint16-1) + 1
		c.traffic.add(Traffic{
			First: l.Began, Last: l.Began, Sent: float32(l.Sent), Received: float32(l.Received), Outcomes: l.Outcomes,
		})
		anyRequest = anyRequest || l.Requests > 0
		anyReply = anyReply || l.Replies > 0
	}
	// Replies that nobody asked for, as in a reflection attack, are opened by their sender.
	if anyReply && !anyRequest {
		c.from, c.to, c.traffic = c.to, c.from, c.traffic.reversed()
	}
	return links
}

// add leaves the services to its caller.
func (t *Traffic) add(more Traffic) {
	if t.First == 0 || more.First != 0 && more.First < t.First {
		t.First = more.First
	}
	t.Last = max(t.Last, more.Last)
	t.Sent += more.Sent
	t.Received += more.Received
	t.Outcomes |= more.Outcomes
}

// record adds a contact to the pair's evidence, which is kept as seen from the low end.
// If it leads, its service becomes the pair's.
func (p *livePair) record(c *contact, opener uint32, leads bool) {
	t, more := &p.traffic, c.traffic
	if opener == 1 {
		more = more.reversed()
	}
	t.add(more)

	isMain := c.port == p.port && c.protocol == p.protocol
	isOther := t.Services > 1 && c.port == t.OtherPort && c.protocol == t.OtherProtocol
	switch {
	case t.Services == 0 || isMain:
		if more.Services > t.Services {
			t.Services, t.OtherPort, t.OtherProtocol = more.Services, more.OtherPort, more.OtherProtocol
		}
		p.port, p.protocol = c.port, c.protocol
		return
	case isOther:
		t.Services = max(t.Services, more.Services)
	default:
		t.Services += min(more.Services, math.MaxUint16-t.Services)
	}
	t.OtherPort, t.OtherProtocol = c.port, c.protocol
	if leads {
		p.port, t.OtherPort = t.OtherPort, p.port
		p.protocol, t.OtherProtocol = t.OtherProtocol, p.protocol
	}
}
