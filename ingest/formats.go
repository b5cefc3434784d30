package ingest

import (
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// The formats that names of keys cannot describe.
const (
	goflow2Protobuf   = "goflow2-protobuf"
	goflow1Protobuf   = "goflow1-protobuf"
	netObservProtobuf = "netobserv-protobuf"
	zeekKafka         = "zeek-kafka-json"
	azureNSG          = "azure-nsg"
	azureVNet         = "azure-vnet"
)

// knownFormats lists the formats in the order in which they are tried.
func knownFormats() []format {
	return []format{
		strictPlain(), goflow2(), netObserv(), goflow1(), zeek(), pmacct(), suricata(), nfdump(), elastiFlow(), ecs(),
		gcp(), hubble(), aws(), argus(), cicFlowMeter(), plain(),
	}
}

func goflow2() format {
	return format{
		family: "goflow2", json: "goflow2-json", table: "goflow2-csv",
		signature: "time_received_ns|time_flow_start_ns",
		keys: keys{
			start: "time_flow_start_ns", end: "time_flow_end_ns", received: "time_received_ns",
			src: "src_addr", dst: "dst_addr", srcPort: "src_port", dstPort: "dst_port", protocol: "proto",
			sentBytes: "bytes", sentPackets: "packets", samplingRate: "sampling_rate", exporter: "sampler_address",
			kind: "type", flags: "tcp_flags",
		},
		refine: refineGoflow,
	}
}

func goflow1() format {
	f := goflow2()
	f.family, f.json, f.table = "goflow1", "goflow1-json", "goflow1-csv"
	f.signature = "SrcAddr|SamplerAddress TimeReceived|TimeRecvd|TimeFlowStart|TimeFlowStartMs|SamplerAddress"
	f.keys[start], f.keys[end], f.keys[received] = "TimeFlowStartMs TimeFlowStart", "TimeFlowEndMs TimeFlowEnd", "TimeReceived TimeRecvd"
	return f
}

func netObserv() format {
	return format{
		family: "netobserv", json: "netobserv-json", table: "netobserv-csv",
		signature: "AgentIP",
		keys: keys{
			start: "TimeFlowStartMs", end: "TimeFlowEndMs", received: "TimeReceived",
			src: "SrcAddr", dst: "DstAddr", srcPort: "SrcPort", dstPort: "DstPort", protocol: "Proto",
			sentBytes: "Bytes", sentPackets: "Packets", samplingRate: "Sampling", exporter: "AgentIP", state: "Duplicate",
		},
		refine: func(r *row, f *Flow) { f.Continued = r.is(state, "true") },
	}
}

func zeek() format {
	const (
		first = "ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto service duration orig_bytes resp_bytes conn_state local_orig "
		last  = "missed_bytes history orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes tunnel_parents"
	)
	return format{
		family: "zeek", json: "zeek-json", table: "zeek-tsv",
		signature: "id.orig_h id.resp_h",
		keys: keys{
			start: "ts", duration: "duration", logged: "_write_ts @timestamp",
			src: "id.orig_h", dst: "id.resp_h", srcPort: "id.orig_p", dstPort: "id.resp_p", protocol: "ip_proto proto",
			sentBytes: "orig_ip_bytes orig_bytes", sentPackets: "orig_pkts", replyBytes: "resp_ip_bytes resp_bytes", replyPackets: "resp_pkts",
			vantage: "_system_name", kind: "_path @stream", state: "conn_state",
		},
		twoWay:  true,
		headers: []string{first + last, first + "local_resp " + last, first + "local_resp " + last + " ip_proto", first + "local_resp " + last + " ..."},
		admit:   admitZeek,
		refine:  refineZeek,
	}
}

func suricata() format {
	return format{
		family: "suricata", json: "suricata-eve", table: "suricata-csv",
		signature: "event_type src_ip dest_ip timestamp|flow_id|flow.start|netflow.start",
		keys: keys{
			start: "flow.start netflow.start", end: "flow.end netflow.end", logged: "timestamp",
			src: "src_ip", dst: "dest_ip", srcPort: "src_port", dstPort: "dest_port", protocol: "proto",
			sentBytes: "flow.bytes_toserver netflow.bytes", sentPackets: "flow.pkts_toserver netflow.pkts",
			replyBytes: "flow.bytes_toclient", replyPackets: "flow.pkts_toclient",
			// With both event types on, each sees all of the traffic, like a second exporter.
			vantage: "event_type host", kind: "event_type", identity: "flow_id",
		},
		admit:  admitSuricata,
		refine: func(r *row, f *Flow) { f.TwoWay = r.is(kind, "flow") },
	}
}

func pmacct() format {
	return format{
		family: "pmacct", json: "pmacct-json", table: "pmacct-csv",
		signature: "ip_src|ip_dst|peer_ip_src|writer_id",
		keys: keys{
			start: "timestamp_start timestamp_min", end: "timestamp_end timestamp_max", received: "timestamp_arrival",
			logged: "timestamp_export stamp_inserted stamp_updated timestamp ts time",
			src:    "ip_src", dst: "ip_dst", srcPort: "port_src", dstPort: "port_dst", protocol: "ip_proto",
			sentBytes: "bytes", sentPackets: "packets", samplingRate: "sampling_rate", exporter: "peer_ip_src", kind: "event_type",
		},
		untimed: true,
		admit:   admitPmacct,
	}
}

func nfdump() format {
	return format{
		family: "nfdump", json: "nfdump-json", table: "nfdump-csv",
		signature: "src4_addr|src6_addr|sa|srcAddr src4_addr|src6_addr|te|firstSeen",
		keys: keys{
			start: "first t_first firstSeen ts", end: "last t_last lastSeen te", duration: "duration td", received: "received t_received tr", logged: "t_event",
			src: "src4_addr src6_addr srcAddr sa", dst: "dst4_addr dst6_addr dstAddr da",
			srcPort: "src_port sp", dstPort: "dst_port dp", protocol: "proto pr",
			sentBytes: "in_bytes bytes ibyt", sentPackets: "in_packets packets ipkt", replyBytes: "out_bytes obyt", replyPackets: "out_packets opkt",
			exporter: "ip4_router ip6_router routerIP ra", identity: "t_first",
		},
		headers: []string{
			"firstSeen duration proto srcAddr srcPort dstAddr dstPort packets bytes flows",
			"ts te td sa da sp dp pr flg fwd stos ipkt ibyt opkt obyt in out sas das smk dmk dtos dir nh nhb svln dvln " +
				"ismc odmc idmc osmc mpls1 mpls2 mpls3 mpls4 mpls5 mpls6 mpls7 mpls8 mpls9 mpls10 cl sl al ra eng exid tr",
		},
		refine: refineNfdump,
	}
}

func elastiFlow() format {
	return format{
		family: "elastiflow", json: "elastiflow-json", table: "elastiflow-csv",
		signature: "flow.src.ip.addr",
		// ElastiFlow has already applied the sampling rate.
		keys: keys{
			start: "flow.start.timestamp", end: "flow.end.timestamp", received: "flow.collect.timestamp @timestamp",
			src: "flow.src.ip.addr", dst: "flow.dst.ip.addr", srcPort: "flow.src.l4.port.id", dstPort: "flow.dst.l4.port.id",
			protocol: "l4.proto.name", sentBytes: "flow.bytes", sentPackets: "flow.packets", exporter: "flow.export.ip.addr",
		},
	}
}

func ecs() format {
	return format{
		family: "ecs", json: "ecs-json", table: "ecs-csv",
		signature: "source.ip destination.ip event.start|event.action|event.dataset|event.kind|ecs.version|flow.final|" +
			"network.transport|network.iana_number|network.bytes|netflow.type",
		keys: keys{
			start: "event.start netflow.flow_start_milliseconds netflow.flow_start_seconds", end: "event.end netflow.flow_end_milliseconds",
			duration: "event.duration", received: "event.created @timestamp",
			src: "source.ip", dst: "destination.ip", srcPort: "source.port", dstPort: "destination.port",
			protocol:   "network.iana_number network.transport",
			totalBytes: "network.bytes", totalPackets: "network.packets",
			sentBytes: "source.bytes", sentPackets: "source.packets", replyBytes: "destination.bytes", replyPackets: "destination.packets",
			exporter: "observer.ip netflow.exporter.address", vantage: "agent.id agent.name",
			kind: "event.dataset event.kind type", state: "flow.final", identity: "flow.id",
		},
		unit:   time.Nanosecond,
		admit:  admitECS,
		refine: refineECS,
	}
}

func gcp() format {
	return format{
		family: "gcp-vpc", json: "gcp-vpc", table: "gcp-vpc",
		signature: "jsonPayload.connection.src_ip|connection.src_ip",
		keys: keys{
			start: "jsonPayload.start_time start_time", end: "jsonPayload.end_time end_time", received: "receiveTimestamp timestamp",
			src: "jsonPayload.connection.src_ip connection.src_ip", dst: "jsonPayload.connection.dest_ip connection.dest_ip",
			srcPort: "jsonPayload.connection.src_port connection.src_port", dstPort: "jsonPayload.connection.dest_port connection.dest_port",
			protocol:  "jsonPayload.connection.protocol connection.protocol",
			sentBytes: "jsonPayload.bytes_sent bytes_sent", sentPackets: "jsonPayload.packets_sent packets_sent",
			vantage: "jsonPayload.reporter reporter",
		},
	}
}

func hubble() format {
	both := func(names ...string) (list string) {
		for _, name := range names {
			list += " flow." + name + " " + name
		}
		return list
	}
	return format{
		family: "hubble", json: "hubble-json", table: "hubble-csv",
		signature: anyOf(both("IP.source", "verdict")) + "|lost_events{} " + anyOf(both("IP.destination", "node_name")),
		keys: keys{
			start: both("time"), src: both("IP.source"), dst: both("IP.destination"),
			srcPort:  both("l4.TCP.source_port", "l4.UDP.source_port", "l4.SCTP.source_port"),
			dstPort:  both("l4.TCP.destination_port", "l4.UDP.destination_port", "l4.SCTP.destination_port"),
			protocol: both("l4.TCP{}", "l4.UDP{}", "l4.SCTP{}", "l4.ICMPv4{}", "l4.ICMPv6{}", "l4.VRRP{}", "l4.IGMP{}"),
			vantage:  both("node_name", "trace_observation_point", "event_type.type"),
			state:    both("is_reply", "reply"), flags: both("l4.TCP.flags.SYN"), kind: both("l4.TCP.flags.ACK"), identity: "lost_events{}",
		},
		untimed: true,
		admit:   admitHubble,
		refine:  refineHubble,
	}
}

func aws() format {
	const version2 = "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status"
	return format{
		family: "aws-vpc", json: "aws-vpc", table: "aws-vpc",
		signature: "srcaddr|pkt-srcaddr dstaddr|pkt-dstaddr start|end|interface-id|log-status",
		keys: keys{
			start: "start", end: "end", logged: "timestamp",
			src: "pkt-srcaddr srcaddr", dst: "pkt-dstaddr dstaddr", srcPort: "srcport", dstPort: "dstport", protocol: "protocol",
			sentBytes: "bytes", sentPackets: "packets", vantage: "interface-id tgw-attachment-id", state: "log-status",
		},
		// An export from CloudWatch puts a time before each line.
		headers: []string{version2, "timestamp " + version2},
		admit:   admitAWS,
	}
}

func argus() format {
	const first = "StartTime Dur Proto SrcAddr Sport Dir DstAddr Dport State sTos dTos TotPkts TotBytes SrcBytes"
	return format{
		family: "argus", json: "argus-json", table: "argus-csv",
		signature: "StartTime|stime|LastTime SrcAddr|saddr Dir|Sport|TotPkts|TotBytes|Dur",
		keys: keys{
			start: "StartTime stime", end: "LastTime ltime", duration: "Dur",
			src: "SrcAddr saddr", dst: "DstAddr daddr", srcPort: "Sport", dstPort: "Dport", protocol: "Proto",
			totalBytes: "TotBytes bytes", totalPackets: "TotPkts pkts packets",
			sentBytes: "SrcBytes sbytes", sentPackets: "SrcPkts spkts", replyBytes: "DstBytes dbytes", replyPackets: "DstPkts dpkts",
			exporter: "SrcId", state: "Dir", flags: "State", kind: "Proto",
		},
		twoWay: true, portNames: true,
		headers: []string{first + " Label", first, "StartTime Flgs Proto SrcAddr Sport Dir DstAddr Dport TotPkts TotBytes State"},
		admit:   admitArgus,
		refine:  refineArgus,
	}
}

func cicFlowMeter() format {
	const forwardPackets = "Total_Fwd_Packet Total_Fwd_Packets tot_fwd_pkts"
	return format{
		family: "cicflowmeter", json: "cicflowmeter-json", table: "cicflowmeter-csv",
		signature: anyOf(forwardPackets) + "|Flow_Duration Src_IP|Source_IP",
		keys: keys{
			start: "Timestamp", duration: "Flow_Duration", src: "Src_IP Source_IP", dst: "Dst_IP Destination_IP",
			srcPort: "Src_Port Source_Port", dstPort: "Dst_Port Destination_Port", protocol: "Protocol",
			sentBytes:   "Total_Length_of_Fwd_Packet Total_Length_of_Fwd_Packets totlen_fwd_pkts",
			replyBytes:  "Total_Length_of_Bwd_Packet Total_Length_of_Bwd_Packets totlen_bwd_pkts",
			sentPackets: forwardPackets, replyPackets: "Total_Bwd_packets Total_Backward_Packets tot_bwd_pkts",
		},
		twoWay: true, unit: time.Microsecond, dateOrder: cell.DayFirst,
		headers: []string{
			"Flow_ID Src_IP Src_Port Dst_IP Dst_Port Protocol Timestamp Flow_Duration tot_fwd_pkts tot_bwd_pkts totlen_fwd_pkts totlen_bwd_pkts ...",
		},
	}
}

// azure describes the tuples of NSG or VNet flow logs, whose parts have places but no names.
func azure(name, parts string) format {
	return format{
		family: name, table: name,
		keys: keys{
			start: "ts", src: "src", dst: "dst", srcPort: "sport", dstPort: "dport", protocol: "proto", vantage: "direction", state: "state",
			sentPackets: "spkts", sentBytes: "sbytes", replyPackets: "dpkts", replyBytes: "dbytes",
		},
		twoWay: true, ragged: true,
		headers: []string{"ts src dst sport dport proto direction " + parts + " spkts sbytes dpkts dbytes"},
		refine:  refineAzure,
	}
}

// strictPlain comes first, so that no further column can make ts,src,dst look like another format.
func strictPlain() format {
	f := plain()
	f.signature = "ts src dst"
	return f
}

// plain is ts,src,dst under the names that people commonly give them, and also what the flows command prints.
func plain() format {
	f := format{
		family: "plain", json: "json", table: "csv",
		keys: keys{
			start: "ts start start_time start_ts flow_start flow_start_time first_seen date_first_seen date_flow_start stime first " +
				"timestamp_start time timestamp datetime event_time epoch unix_time time_utc timestamp_utc time_generated frame.time_epoch",
			day: "date day",
			end: "end end_time flow_end last_seen last timestamp_end", duration: "duration dur",
			src: "src src_ip source_ip src_addr source_address src_address source_addr src_ip_addr src_ip_address source_ip_address " +
				"saddr sip sa ip_src ipv4_src_addr ipv6_src_addr ipv6.src sourceIPv4Address sourceIPv6Address orig_h client_ip source src_host client from",
			dst: "dst dst_ip dest_ip destination_ip dst_addr dest_addr destination_address dst_address dest_address destination_addr dst_ip_addr " +
				"dst_ip_address destination_ip_address daddr dip da ip_dst ipv4_dst_addr ipv6_dst_addr ipv6.dst destinationIPv4Address " +
				"destinationIPv6Address resp_h server_ip target_ip destination dest dst_host target server to",
			srcPort: "sport src_port source_port src_pt spt sp port_src l4_src_port sourceTransportPort orig_p client_port tcp.srcport udp.srcport",
			dstPort: "dport dst_port dest_port destination_port dst_pt dpt dp dsport port_dst l4_dst_port destinationTransportPort resp_p " +
				"server_port tcp.dstport udp.dstport port",
			protocol:   "proto ip_proto ip_protocol protocol_number protocolIdentifier transport protocol prot pr",
			totalBytes: "total_bytes tot_bytes", totalPackets: "total_packets tot_pkts",
			sentBytes:   "bytes octets byte_count num_bytes octetDeltaCount in_bytes bytes_sent sent_bytes src_bytes sbytes bytes_out",
			sentPackets: "packets pkts packet_count num_packets packetDeltaCount in_pkts in_packets packets_sent sent_packets src_packets spkts",
			replyBytes:  "reply_bytes", replyPackets: "reply_packets", logged: "reported", flags: "denied",
			exporter: "exporter exporter_ip peer_src_ip", samplingRate: "sampling_rate", vantage: "vantage", kind: "two_way", state: "continued",
		},
		ragged: true,
		refine: refinePlain,
	}
	f.signature = anyOf(f.keys[src]) + " " + anyOf(f.keys[dst])
	return f
}
