package ingest

import "time"

// This file describes the flow logs of clouds and of Kubernetes.

func aws() format {
	const version2 = `version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes
		start end action log-status`
	return format{
		family: "aws-vpc", json: "aws-vpc", table: "aws-vpc",
		signature: []need{
			oneOf("srcaddr pkt-srcaddr"), oneOf("dstaddr pkt-dstaddr"),
			oneOf("interface-id log-status account-id vpc-id subnet-id instance-id pkt-srcaddr pkt-dstaddr tgw-id"),
		},
		keys: keys{
			start: "start", end: "end", logged: "timestamp",
			src: "pkt-srcaddr srcaddr", dst: "pkt-dstaddr dstaddr",
			srcPort: "srcport", dstPort: "dstport", protocol: "protocol",
			sentBytes: "bytes", sentPackets: "packets",
			vantage: "interface-id tgw-attachment-id", action: "action", state: "log-status",
		},
		// An export from CloudWatch puts a time before each line.
		headers: []string{version2, "timestamp " + version2},
		repeats: longIntervals(),
		admit:   admitAWS,
	}
}

// longIntervals is for logs that report a connection once in each interval of a minute or more.
func longIntervals() *repetition {
	return &repetition{gap: 30 * time.Second, shortest: 20 * time.Second}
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

// ocsf is class 4001, Network Activity. The other classes share its keys.
func ocsf() format {
	return format{
		family: "ocsf", json: "ocsf", table: "ocsf",
		signature: []need{oneOf("class_uid src_endpoint.ip")},
		keys: keys{
			start: "start_time start_time_dt time time_dt", end: "end_time end_time_dt", duration: "duration",
			logged: "metadata.logged_time",
			src:    "src_endpoint.ip", dst: "dst_endpoint.ip",
			srcPort: "src_endpoint.port", dstPort: "dst_endpoint.port",
			protocol:   "connection_info.protocol_num connection_info.protocol_name",
			totalBytes: "traffic.bytes", totalPackets: "traffic.packets",
			sentBytes: "traffic.bytes_out", sentPackets: "traffic.packets_out",
			replyBytes: "traffic.bytes_in", replyPackets: "traffic.packets_in",
			vantage: "src_endpoint.interface_uid dst_endpoint.interface_uid device.uid",
			action:  "action disposition", kind: "class_uid", state: "activity_id", flags: "action_id",
			code: "disposition_id",
		},
		unit:   time.Millisecond,
		only:   when(kind, "4001 4001.0"),
		refine: refineOCSF,
	}
}

func refineOCSF(r *row, f *Flow) {
	const (
		opened, closed, reset, refused = 1, 2, 3, 5
		allowed, denied                = 1, 2
		blocked, dropped, rejected     = 2, 6, 25
	)
	activity, outcome := r.count(state), r.count(flags)
	f.TwoWay = r.value(replyBytes) != nil || r.value(replyPackets) != nil
	disposition := r.count(code)
	wasStopped := activity == refused || disposition == blocked || disposition == dropped || disposition == rejected
	f.Denied = f.Denied || outcome == denied || wasStopped && outcome != allowed

	switch activity {
	case opened:
		r.noteOpening(f)
	case closed, reset:
		f.Continued = r.wasOpened(f)
	default:
		f.Continued = r.recent.repeats(f, longIntervals())
	}
}

func gcp() format {
	names := keys{
		start: "start_time", end: "end_time",
		src: "connection.src_ip", dst: "connection.dest_ip",
		srcPort: "connection.src_port", dstPort: "connection.dest_port", protocol: "connection.protocol",
		sentBytes: "bytes_sent", sentPackets: "packets_sent", vantage: "reporter", action: "disposition",
	}.under("jsonPayload.", "")
	names[received] = "receiveTimestamp timestamp"
	return format{
		family: "gcp-vpc", json: "gcp-vpc", table: "gcp-vpc",
		signature: []need{oneOf(names[src])},
		keys:      names,
		// A busy connection has a record every 5 seconds.
		repeats: &repetition{gap: 30 * time.Second},
	}
}

// azure describes the tuples of NSG or VNet flow logs, whose parts have places but no names.
func azure(name, parts string) format {
	return format{
		family: name, table: name,
		keys: keys{
			start: "ts", src: "src", dst: "dst", srcPort: "sport", dstPort: "dport", protocol: "proto",
			sentPackets: "spkts", sentBytes: "sbytes", replyPackets: "dpkts", replyBytes: "dbytes",
			vantage: "direction", state: "state", flags: "decision",
		},
		twoWay: true, ragged: true,
		headers: []string{"ts src dst sport dport proto direction " + parts + " spkts sbytes dpkts dbytes"},
		refine:  refineAzure,
	}
}

func refineAzure(r *row, f *Flow) {
	f.Continued = r.is(state, "C") || r.is(state, "E")
	f.Denied = r.is(state, "D") || r.is(flags, "D")
	// The tuple that begins a connection has counted nothing yet.
	f.Unanswered = f.Unanswered && f.Packets > 0
}

func netObserv() format {
	return format{
		family: "netobserv", json: "netobserv-json", table: "netobserv-csv",
		signature: []need{oneOf("AgentIP"), oneOf("TimeFlowStartMs TimeFlowEndMs TimeReceived")},
		keys: keys{
			start: "TimeFlowStartMs", end: "TimeFlowEndMs", received: "TimeReceived",
			src: "SrcAddr", dst: "DstAddr", srcPort: "SrcPort", dstPort: "DstPort", protocol: "Proto",
			sentBytes: "Bytes", sentPackets: "Packets", samplingRate: "Sampling", exporter: "AgentIP",
			state: "Duplicate",
		},
		repeats: netObservIntervals(),
		refine:  func(r *row, f *Flow) { f.Continued = r.is(state, "true") },
	}
}

// netObservIntervals allows for an agent that empties its cache of flows every 5 or 15 seconds.
func netObservIntervals() *repetition { return &repetition{gap: 30 * time.Second} }

func hubble() format {
	names := keys{
		start: "time", src: "IP.source", dst: "IP.destination",
		srcPort:  "l4.TCP.source_port l4.UDP.source_port l4.SCTP.source_port",
		dstPort:  "l4.TCP.destination_port l4.UDP.destination_port l4.SCTP.destination_port",
		protocol: "l4.TCP{} l4.UDP{} l4.SCTP{} l4.ICMPv4{} l4.ICMPv6{} l4.VRRP{} l4.IGMP{}",
		vantage:  "node_name trace_observation_point event_type.type", action: "verdict",
		state: "is_reply reply", flags: "l4.TCP.flags.SYN",
		// An event with one of these, and without a SYN, is from within a connection.
		kind: "l4.TCP.flags.ACK l4.TCP.flags.RST l4.TCP.flags.FIN l7{}",
	}.under("flow.", "")
	names[identity] = "lost_events{}"
	return format{
		family: "hubble", json: "hubble-json", table: "hubble-csv",
		signature: []need{
			oneOf(under("IP.source verdict", "flow.", "") + " lost_events{}"),
			oneOf(under("IP.destination node_name", "flow.", "")),
		},
		keys:    names,
		untimed: true,
		admit:   admitHubble,
		refine:  refineHubble,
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
	switch {
	case r.is(state, "true"):
		f.Continued = true
	case r.is(flags, "true"):
	case r.has(kind) && r.value(kind) != nil && !r.is(kind, "false"):
		f.Continued = true
	default:
		f.Continued = r.recent.repeatsPacket(f, 0)
	}
}
