package ingest

import (
	"bytes"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// This file holds the rules of formats.go that names alone cannot state.

const (
	tcp = 6
	udp = 17
)

// midConnection reports whether TCP flags show a packet that does not open a connection.
// sFlow has a record for each sampled packet, so one large transfer would otherwise look like a flood.
func midConnection(protocol uint8, tcpFlags uint64) bool {
	const syn = 0x02
	return protocol == tcp && tcpFlags != 0 && tcpFlags&syn == 0
}

func refineGoflow(r *row, f *Flow) {
	if r.is(kind, "SFLOW_5") || r.is(kind, "1") {
		tcpFlags, _ := cell.Count(r.value(flags))
		f.Continued = midConnection(f.Protocol, tcpFlags)
	}
}

// admitZeek turns away the other logs, which share the address keys of conn.log.
func admitZeek(r *row) *fault {
	if r.value(state) != nil || r.is(kind, "conn") || r.value(kind) == nil && (r.has(sentBytes) || r.has(sentPackets) || r.onlyConnColumns) {
		return nil
	}
	return r.fail(NotFlow, "a Zeek log other than conn", nil)
}

func refineZeek(r *row, f *Flow) {
	switch string(r.value(state)) {
	case "":
	case "OTH": // Zeek joined the connection midway, and had to guess who opened it.
		f.TwoWay = false
	case "S0", "SH", "RSTOS0":
		f.Unanswered = !f.hasReply()
	default: // The responder was seen, though perhaps with no payload.
		f.Unanswered = false
	}
}

func refineAzure(r *row, f *Flow) {
	f.Continued = r.is(state, "C") || r.is(state, "E")
	// The tuple that begins a connection has counted nothing yet.
	f.Unanswered = f.Unanswered && f.Packets > 0
}

func admitSuricata(r *row) *fault {
	event := r.value(kind)
	if r.is(kind, "flow") || r.is(kind, "netflow") {
		return nil
	}
	if r.has(identity) || isDetailEvent(event) {
		return r.fail(NotFlow, "event type %s is not flow or netflow", event)
	}
	return nil // another exporter that happens to use the same names
}

// isDetailEvent knows the events that tell what was said over a connection, which has a record of its own.
func isDetailEvent(name []byte) bool {
	switch string(name) {
	case "alert", "signal", "anomaly", "drop", "weird", "notice", "stats", "files", "fileinfo", "x509",
		"dns", "mdns", "http", "http2", "tls", "ssl", "quic", "dhcp", "dhcpv4", "ssh", "smtp", "ftp", "smb", "rdp", "krb5", "snmp",
		"amqp", "cassandra", "memcache", "mongodb", "mysql", "nfs", "pgsql", "redis", "sip", "thrift":
		return true
	}
	return false
}

func admitPmacct(r *row) *fault {
	if r.value(kind) == nil || r.is(kind, "purge") {
		return nil
	}
	return r.fail(NotFlow, "event type %s holds no flow", r.value(kind))
}

func admitAWS(r *row) *fault {
	switch {
	case r.is(state, "NODATA"):
		return r.fail(NotFlow, "an interface had no traffic", nil)
	case r.is(state, "SKIPDATA"):
		return r.fail(SourceLoss, "AWS dropped some records of this interval", nil)
	}
	return nil
}

func admitArgus(r *row) *fault {
	if r.is(kind, "man") {
		return r.fail(NotFlow, "an Argus management record", nil)
	}
	return nil
}

func refineArgus(r *row, f *Flow) {
	f.TwoWay = bytes.IndexByte(r.value(state), '?') < 0
	// A state is a word, or the TCP flags of each side around an underscore.
	onlySourceSeen := r.is(flags, "REQ") || r.is(flags, "INT") || bytes.HasSuffix(r.value(flags), []byte("_"))
	if onlySourceSeen && !f.hasReply() {
		f.Unanswered = true
	}
}

// refineNfdump mends the times of nfdump 1.6, which until 1.6.24 wrote 12 ms as .12.
func refineNfdump(r *row, f *Flow) {
	f.TwoWay = r.count(replyPackets) > 0
	first := r.value(identity)
	if dot := bytes.LastIndexByte(first, '.'); dot >= 0 && len(first)-dot <= 3 {
		if millis, ok := cell.Count(first[dot+1:]); ok {
			f.Start = f.Start.Truncate(time.Second).Add(time.Duration(millis) * time.Millisecond)
			if f.End.Before(f.Start) {
				f.End = f.Start
			}
		}
	}
}

func admitECS(r *row) *fault {
	for _, i := range r.at[kind] {
		if name := r.cells[i]; isDetailEvent(name[bytes.LastIndexByte(name, '.')+1:]) {
			return r.fail(NotFlow, "an event of type %s", name)
		}
	}
	return nil
}

// refineECS undoes Packetbeat's running totals. Its last report counts as the flow, since that needs no memory
// and so is the same after a restart.
func refineECS(r *row, f *Flow) {
	f.TwoWay = r.value(state) != nil || r.count(replyPackets) > 0 || r.count(replyBytes) > 0
	if r.value(state) == nil {
		return
	}
	f.Continued = r.is(state, "false")
	if id := r.value(identity); id != nil {
		r.totals.subtract(id, f)
	} else if f.Continued {
		f.setVolume(volume{})
	}
}

func admitHubble(r *row) *fault {
	if r.has(identity) {
		return r.fail(SourceLoss, "Hubble dropped some events", nil)
	}
	return nil
}

// refineHubble counts a connection at its first packet only, since Hubble reports many events for each.
func refineHubble(r *row, f *Flow) {
	f.TwoWay = r.is(state, "false")
	f.Continued = r.is(state, "true") || r.is(kind, "true") && !r.is(flags, "true")
}

// refinePlain reads back what the flows command prints.
func refinePlain(r *row, f *Flow) {
	f.TwoWay = f.TwoWay || r.hasAny(replyBytes, replyPackets)
	if !r.hasAny(vantage, flags) {
		return
	}
	if r.is(kind, "true") || r.is(kind, "false") {
		f.TwoWay = r.is(kind, "true")
	}
	f.Denied = r.is(flags, "true")
	f.Continued = r.is(state, "true")
	if number := r.count(vantage); number > 0 {
		f.Vantage = uint32(number)
	}
}
