package graphstore

import "github.com/flowprism/flowprism/window"

// traffic sums the links between one client and one server.
type traffic struct {
	from, to window.Address
	flows    uint32
	port     uint16
	protocol uint8
}

// nextTraffic sums the leading links that have the same ends. A flow counts once, however many exporters
// saw it and whether or not its reply has a record of its own.
func nextTraffic(links []window.Link) (t traffic, rest []window.Link) {
	t.from, t.to = links[0].Client, links[0].Server
	sameEnds := func() bool { return len(links) > 0 && links[0].Client == t.from && links[0].Server == t.to }
	var busiest uint32
	var anyRequest, anyReply bool
	for sameEnds() {
		port, protocol := links[0].Port, links[0].Protocol
		flows := uint32(1)
		for ; sameEnds() && links[0].Port == port && links[0].Protocol == protocol; links = links[1:] {
			flows = max(flows, min(max(links[0].Requests, links[0].Replies), maxStepFlows))
			anyRequest = anyRequest || links[0].Requests > 0
			anyReply = anyReply || links[0].Replies > 0
		}
		if flows > busiest {
			busiest, t.port, t.protocol = flows, port, protocol
		}
		t.flows = min(t.flows+flows, maxStepFlows)
	}
	// Replies that nobody asked for, as in a reflection attack, are opened by their sender.
	if anyReply && !anyRequest {
		t.from, t.to = t.to, t.from
	}
	return t, links
}
