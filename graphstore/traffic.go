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
		l := &links[0]
		if len(links) > 1 && links[1].Server == c.to {
			var joined window.Link
			joined, links = window.NextService(links)
			l = &joined
		} else {
			links = links[1:]
		}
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
		c.traffic.addTimes(l.Began, l.Began)
		c.traffic.Sent += float32(l.Sent)
		c.traffic.Received += float32(l.Received)
		c.traffic.Outcomes |= l.Outcomes
		anyRequest = anyRequest || l.Requests > 0
		anyReply = anyReply || l.Replies > 0
	}
	// Replies that nobody asked for, as in a reflection attack, are opened by their sender.
	if anyReply && !anyRequest {
		c.from, c.to, c.traffic = c.to, c.from, c.traffic.reversed()
	}
	return links
}

func (t *Traffic) addTimes(first, last uint32) {
	if t.First == 0 || first != 0 && first < t.First {
		t.First = first
	}
	t.Last = max(t.Last, last)
}

// record adds a contact to the pair's evidence, which is kept as seen from the low end.
// If it leads, its service becomes the pair's.
func (p *livePair) record(c *contact, opener uint32, leads bool) {
	t, more := &p.traffic, &c.traffic
	sent, received := more.Sent, more.Received
	if opener == 1 {
		sent, received = received, sent
	}
	t.addTimes(more.First, more.Last)
	t.Sent += sent
	t.Received += received
	t.Outcomes |= more.Outcomes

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
