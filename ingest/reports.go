package ingest

import (
	"bytes"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
	"github.com/flowprism/flowprism/internal/codec/netflow"
)

// Exporters report one connection several times, and only one report may count as a flow. Where records tell
// their stage, the last one counts. That needs no memory, so it holds in any order and across partitions.

// markFurtherReport applies the rules that all formats share.
func (r *row) markFurtherReport(f *Flow) {
	if r.holds(&r.preliminary) {
		f.markPreliminary()
	}
	var event netflow.Event
	if r.has(firewallEvent) {
		event = parseEvent(r.value(firewallEvent))
		// An ASA counts both directions, and repeats all of the traffic in its last event. Other firewalls do neither.
		f.applyEvent(event, !r.has(replyBytes))
	}
	switch {
	case r.holds(&r.sampled):
		f.Continued = r.recent.repeatsPacket(f, parseTCPFlags(r.value(tcpFlags)))
	case r.repeats != nil:
		f.Continued = r.recent.repeats(f, r.repeats) || f.Continued
	case r.has(samplingRate) && isLoneSample(f, r.count(samplingRate)):
		f.Continued = r.recent.repeatsPacket(f, 0) || f.Continued
	case r.activeTimeout && event == 0 && f.lasts(shortestActiveTimeout):
		f.Continued = r.recent.continuesLongFlow(f, parseTCPFlags(r.value(tcpFlags))) || f.Continued
	}
}

// noteOpening and wasOpened are for sources that may log only the opening of a connection, only its close, or both.
func (r *row) noteOpening(f *Flow)    { r.recent.repeats(f, sameConnection()) }
func (r *row) wasOpened(f *Flow) bool { return r.recent.takeOut(f, sameConnection()) }

func sameConnection() *repetition { return &repetition{gap: 24 * time.Hour, exactToo: true} }

func hasSuffixFold(text []byte, suffix string) bool {
	return hasPrefixFold(text[max(len(text)-len(suffix), 0):], suffix)
}

// isLoneSample recognises a sampled packet in a format that does not mark it.
func isLoneSample(f *Flow, rate uint64) bool {
	return rate > 1 && f.Packets <= rate && f.SrcPort != 0 && f.End.Equal(f.Start)
}

// markPreliminary is for a report whose traffic a later one repeats.
func (f *Flow) markPreliminary() {
	f.Continued, f.Unanswered = true, false
	f.setVolume(volume{})
}

// applyEvent takes a firewall's event. With delta set, no other event counts the same traffic.
func (f *Flow) applyEvent(event netflow.Event, delta bool) {
	switch event {
	case netflow.Denied:
		f.Denied = true
	case netflow.Created, netflow.Updated, netflow.Alert:
		f.Continued, f.Unanswered = true, false
		if !delta {
			f.setVolume(volume{})
		}
	}
}

// parseEvent takes the event's number or any collector's word for it.
func parseEvent(text []byte) netflow.Event {
	if number, ok := cell.Count(text); ok && number <= uint64(netflow.Updated) {
		return netflow.Event(number)
	}
	switch {
	case hasPrefixFold(text, "create"), hasPrefixFold(text, "flow created"), hasPrefixFold(text, "add"):
		return netflow.Created
	case hasPrefixFold(text, "update"), hasPrefixFold(text, "flow update"):
		return netflow.Updated
	case hasPrefixFold(text, "delete"), hasPrefixFold(text, "flow deleted"):
		return netflow.Deleted
	case hasPrefixFold(text, "denied"), hasPrefixFold(text, "flow denied"):
		return netflow.Denied
	}
	return 0
}

// isPolicyDrop knows the values of forwardingStatus for traffic that an access list stopped, or that was
// dropped with no reason given. Higher ones are faults, such as a lack of a route.
func isPolicyDrop(forwardingStatus uint64) bool {
	const dropped, aclDrop = 128, 130
	return forwardingStatus >= dropped && forwardingStatus <= aclDrop
}

const (
	syn, ack = 0x02, 0x10
	// shortestActiveTimeout is how long a NetFlow record lasts, at least, if the exporter cut it from a longer flow.
	shortestActiveTimeout = 20 * time.Second
)

// midConnection reports whether TCP flags are known, and lack the one that opens a connection.
func midConnection(protocol uint8, tcpFlags uint64) bool {
	return protocol == tcp && tcpFlags != 0 && tcpFlags&syn == 0
}

// parseTCPFlags takes a number, or letters such as ...AP.SF, of which it keeps SYN and the fact that there are others.
func parseTCPFlags(text []byte) uint64 {
	if number, ok := cell.Count(text); ok {
		return number
	}
	switch {
	case bytes.IndexByte(text, 'S') >= 0:
		return syn
	case bytes.ContainsAny(text, "AFPR"):
		return ack
	}
	return 0
}
