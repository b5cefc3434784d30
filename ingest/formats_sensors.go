package ingest

import (
	"bytes"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// This file describes the programs that make records from packets.

func zeek() format {
	const (
		first = `ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto service duration orig_bytes resp_bytes
			conn_state local_orig `
		last  = "missed_bytes history orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes tunnel_parents"
		newer = first + "local_resp " + last
	)
	return format{
		family: "zeek", json: "zeek-json", table: "zeek-tsv",
		signature: []need{allOf("id.orig_h id.resp_h")},
		keys: keys{
			start: "ts", duration: "duration", logged: "_write_ts @timestamp",
			src: "id.orig_h", dst: "id.resp_h", srcPort: "id.orig_p", dstPort: "id.resp_p", protocol: "ip_proto proto",
			sentBytes: "orig_ip_bytes orig_bytes", sentPackets: "orig_pkts",
			replyBytes: "resp_ip_bytes resp_bytes", replyPackets: "resp_pkts",
			vantage: "_system_name", kind: "_path path @stream", state: "conn_state", identity: "uid",
		},
		twoWay:  true,
		headers: []string{first + last, newer, newer + " ip_proto", newer + " ..."},
		admit:   admitZeek,
		refine:  refineZeek,
	}
}

// zeekRenamed is a conn.log whose addresses have common names, as Log::default_field_name_map gives them.
func zeekRenamed() format {
	f, common := zeek(), plain().keys
	f.signature = []need{
		oneOf(common[src]), oneOf(common[dst]), oneOf("conn_state"),
		oneOf("orig_bytes orig_pkts orig_ip_bytes history missed_bytes"),
	}
	f.variant, f.headers = true, nil
	return f
}

// zeekOtherLogs catches the logs that have no id but have src and dst, such as notice. admitZeek turns them away.
func zeekOtherLogs() format {
	f := zeekRenamed()
	f.signature = []need{oneOf("ts"), oneOf("_path suppress_for peer_descr sig_id"), f.signature[0]}
	return f
}

const otherZeekLog = "a Zeek log other than conn"

// zeekLog is the name of the record's log, if the record or its file tells it.
func (r *row) zeekLog() []byte {
	if name := r.value(kind); name != nil {
		return name
	}
	return r.logName
}

// admitZeek turns away the other logs, which share the address keys of conn.log.
func admitZeek(r *row) *fault {
	if r.value(state) != nil || string(r.zeekLog()) == "conn" {
		return nil
	}
	looksLikeConn := r.has(sentBytes) || r.has(sentPackets) || r.onlyConnColumns
	if looksLikeConn && r.value(kind) == nil {
		return nil
	}
	return r.fail(NotFlow, otherZeekLog, nil)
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
	// Two packages log long connections while they are open, with running totals.
	log := r.zeekLog()
	f.Continued = string(log) == "conn_long" || string(log) == "open_conn"
	if f.Continued || f.lasts(time.Minute) {
		r.subtractEarlierReports(f, f.Start.Unix())
	}
}

func suricata() format {
	return format{
		family: "suricata", json: "suricata-eve", table: "suricata-csv",
		signature: []need{allOf("event_type src_ip dest_ip"), oneOf("timestamp flow_id flow.start netflow.start")},
		keys: keys{
			start: "flow.start netflow.start", end: "flow.end netflow.end", logged: "timestamp",
			src: "src_ip", dst: "dest_ip", srcPort: "src_port", dstPort: "dest_port", protocol: "proto",
			sentBytes: "flow.bytes_toserver netflow.bytes", sentPackets: "flow.pkts_toserver netflow.pkts",
			replyBytes: "flow.bytes_toclient", replyPackets: "flow.pkts_toclient",
			// With both event types on, each sees all of the traffic, like a second exporter.
			vantage: "event_type host",
			action:  "flow.action", kind: "event_type", identity: "flow_id",
		},
		admit:  admitSuricata,
		refine: func(r *row, f *Flow) { f.TwoWay = r.is(kind, "flow") },
	}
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
		"dns", "mdns", "http", "http2", "tls", "ssl", "quic", "dhcp", "dhcpv4", "ssh", "smtp", "ftp", "smb", "rdp",
		"krb5", "snmp", "amqp", "cassandra", "memcache", "mongodb", "mysql", "nfs", "pgsql", "redis", "sip", "thrift",
		"smb_files", "smb_mapping", "smb_cmd", "dce_rpc", "kerberos", "ntlm", "ldap",
		"threat", "utm", "access", "error", "audit", "auth", "metric", "enrichment", "pipeline_error":
		return true
	}
	return false
}

func ecs() format {
	return format{
		family: "ecs", json: "ecs-json", table: "ecs-csv",
		signature: []need{
			allOf("source.ip destination.ip"),
			oneOf(`event.start event.action event.dataset event.kind data_stream.dataset ecs.version flow.final
				network.transport network.iana_number network.bytes netflow.type`),
		},
		keys: keys{
			start:    "event.start netflow.flow_start_milliseconds netflow.flow_start_seconds @timestamp",
			end:      "event.end netflow.flow_end_milliseconds",
			duration: "event.duration", received: "event.created @timestamp",
			src: "source.ip", dst: "destination.ip", srcPort: "source.port", dstPort: "destination.port",
			protocol: "network.iana_number network.transport",
			translatedDst: `destination.nat.ip netflow.post_nat_destination_ipv4_address
				netflow.post_nat_destination_ipv6_address`,
			translatedPort: "destination.nat.port netflow.post_napt_destination_transport_port",
			totalBytes:     "network.bytes", totalPackets: "network.packets",
			sentBytes: "source.bytes", sentPackets: "source.packets",
			replyBytes: "destination.bytes", replyPackets: "destination.packets",
			exporter: "observer.ip netflow.exporter.address", vantage: "agent.id agent.name",
			tcpFlags: "netflow.tcp_control_bits", firewallEvent: "netflow.firewall_event",
			action: "event.action event.type[]", category: "event.category[]", code: "event.code",
			kind:  "event.dataset data_stream.dataset event.kind type fortinet.firewall.type",
			flags: "suricata.eve.event_type", state: "flow.final", identity: "flow.id",
		},
		unit: time.Nanosecond, activeTimeout: true,
		only:        when(flags, "flow netflow"),
		preliminary: when(action, "flow_started flow-creation"),
		admit:       admitECS,
		refine:      refineECS,
	}
}

func admitECS(r *row) *fault {
	for _, i := range r.at[kind] {
		if name := r.cells[i]; isOtherDataset(name) {
			return r.fail(NotFlow, "an event of type %s", name)
		}
	}
	categories := r.value(category)
	if categories != nil && !bytes.Contains(categories, []byte("network")) {
		return r.fail(NotFlow, "an event of category %s", categories)
	}
	return nil
}

// isOtherDataset takes a name such as zeek.dns. A sensor has one log of flows, and any number of others.
func isOtherDataset(name []byte) bool {
	dot := bytes.LastIndexByte(name, '.')
	producer, log := name[:max(dot, 0)], name[dot+1:]
	switch string(producer) {
	case "zeek", "corelight":
		return string(log) != "connection" && string(log) != "conn"
	case "network_traffic", "packetbeat":
		return string(log) != "flow"
	case "panw":
		return string(log) != "panos" && string(log) != "traffic"
	}
	return isDetailEvent(log)
}

// refineECS undoes Packetbeat's running totals, and knows the reports that firewalls make of an open connection.
func refineECS(r *row, f *Flow) {
	isPacketbeat := r.value(state) != nil
	f.TwoWay = isPacketbeat || f.hasReply()
	if isPacketbeat {
		f.Continued = r.is(state, "false")
		r.subtractEarlierReports(f, f.Start.UnixNano())
	}
	const builtTCP, builtUDP, fortiGateStart, fortiGateInterim = "302013", "302015", "0000000015", "0000000020"
	switch string(r.value(code)) {
	case builtTCP, builtUDP, ftdStart, fortiGateStart, fortiGateInterim:
		if !f.Denied {
			f.markPreliminary()
		}
	}
}

func argus() format {
	const first = "StartTime Dur Proto SrcAddr Sport Dir DstAddr Dport State sTos dTos TotPkts TotBytes SrcBytes"
	return format{
		family: "argus", json: "argus-json", table: "argus-csv",
		signature: []need{
			oneOf("StartTime stime LastTime"), oneOf("SrcAddr saddr"),
			twoOf("Dir Flgs sTos dTos TotPkts TotBytes SrcPkts DstPkts SrcBytes spkts dpkts sbytes dbytes"),
		},
		keys: keys{
			start: "StartTime stime", end: "LastTime ltime", duration: "Dur",
			src: "SrcAddr saddr", dst: "DstAddr daddr", srcPort: "Sport", dstPort: "Dport", protocol: "Proto",
			totalBytes: "TotBytes bytes", totalPackets: "TotPkts pkts packets",
			sentBytes: "SrcBytes sbytes", sentPackets: "SrcPkts spkts",
			replyBytes: "DstBytes dbytes", replyPackets: "DstPkts dpkts",
			exporter: "SrcId", state: "Dir", flags: "State", kind: "Proto",
		},
		portNames: true,
		headers: []string{
			first + " Label", first,
			"StartTime Flgs Proto SrcAddr Sport Dir DstAddr Dport TotPkts TotBytes State",
		},
		admit:  admitArgus,
		refine: refineArgus,
	}
}

func admitArgus(r *row) *fault {
	if r.is(kind, "man") {
		return r.fail(NotFlow, "an Argus management record", nil)
	}
	return nil
}

func refineArgus(r *row, f *Flow) {
	// A question mark says that Argus did not see who opened the flow.
	f.TwoWay = bytes.IndexByte(r.value(state), '?') < 0
	// A state is a word, or the TCP flags of each side around an underscore.
	if !f.Unanswered && !f.hasReply() {
		f.Unanswered = r.is(flags, "REQ") || r.is(flags, "INT") || bytes.HasSuffix(r.value(flags), []byte("_"))
	}
}

func cicFlowMeter() format {
	const forwardPackets = "Total_Fwd_Packet Total_Fwd_Packets tot_fwd_pkts"
	return format{
		family: "cicflowmeter", json: "cicflowmeter-json", table: "cicflowmeter-csv",
		signature: []need{
			oneOf("Src_IP Source_IP"),
			oneOf(forwardPackets + " Flow_IAT_Mean Flow_Bytes/s flow_byts_s Fwd_Packet_Length_Max"),
		},
		keys: keys{
			start: "Timestamp", duration: "Flow_Duration", src: "Src_IP Source_IP", dst: "Dst_IP Destination_IP",
			srcPort: "Src_Port Source_Port", dstPort: "Dst_Port Destination_Port", protocol: "Protocol",
			sentBytes:    "Total_Length_of_Fwd_Packet Total_Length_of_Fwd_Packets totlen_fwd_pkts",
			replyBytes:   "Total_Length_of_Bwd_Packet Total_Length_of_Bwd_Packets totlen_bwd_pkts",
			sentPackets:  forwardPackets,
			replyPackets: "Total_Bwd_packets Total_Backward_Packets tot_bwd_pkts",
		},
		twoWay: true, unit: time.Microsecond, dateOrder: cell.DayFirst,
		headers: []string{`Flow_ID Src_IP Src_Port Dst_IP Dst_Port Protocol Timestamp Flow_Duration
			tot_fwd_pkts tot_bwd_pkts totlen_fwd_pkts totlen_bwd_pkts ...`},
	}
}

// tshark is the output of -T fields, which has a row for each packet.
func tshark() format {
	return format{
		family: "tshark", json: "tshark-json", table: "tshark-fields",
		signature: []need{
			oneOf("ip.src ipv6.src"),
			oneOf("frame.time_epoch frame.time frame.time_utc frame.time_relative"),
		},
		keys: keys{
			start: "frame.time_epoch frame.time_utc frame.time frame.time_relative",
			src:   "ip.src ipv6.src", dst: "ip.dst ipv6.dst",
			srcPort: "tcp.srcport udp.srcport", dstPort: "tcp.dstport udp.dstport", protocol: "ip.proto ipv6.nxt",
			sentBytes: "frame.len ip.len", tcpFlags: "tcp.flags",
			kind: "tcp.srcport tcp.dstport", state: "udp.srcport udp.dstport",
		},
		ragged:  true,
		sampled: when(src, "*"),
		refine: func(r *row, f *Flow) {
			f.Packets = 1
			if f.Protocol == 0 && r.value(kind) != nil {
				f.Protocol = tcp
			} else if f.Protocol == 0 && r.value(state) != nil {
				f.Protocol = udp
			}
		},
	}
}
