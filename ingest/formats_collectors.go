package ingest

import (
	"bytes"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// This file describes the collectors of NetFlow, IPFIX and sFlow.

func goflow2() format {
	return format{
		family: "goflow2", json: "goflow2-json", table: "goflow2-csv",
		signature: []need{oneOf("time_received_ns time_flow_start_ns")},
		keys: keys{
			start: "time_flow_start_ns", end: "time_flow_end_ns", received: "time_received_ns",
			src: "src_addr", dst: "dst_addr", srcPort: "src_port", dstPort: "dst_port", protocol: "proto",
			sentBytes: "bytes", sentPackets: "packets", samplingRate: "sampling_rate", exporter: "sampler_address",
			tcpFlags: "tcp_flags", firewallEvent: "firewall_event", kind: "type", state: "forwarding_status",
		},
		sampled: when(kind, "SFLOW_5 1"), activeTimeout: true,
		refine: func(r *row, f *Flow) { f.Denied = f.Denied || r.has(state) && isPolicyDrop(r.count(state)) },
	}
}

func goflow1() format {
	f := goflow2()
	f.family, f.json, f.table = "goflow1", "goflow1-json", "goflow1-csv"
	f.signature = []need{
		oneOf("SrcAddr SamplerAddress"),
		oneOf("TimeReceived TimeRecvd TimeFlowStart TimeFlowStartMs SamplerAddress"),
	}
	f.keys[start] = "TimeFlowStartMs TimeFlowStart"
	f.keys[end] = "TimeFlowEndMs TimeFlowEnd"
	f.keys[received] = "TimeReceived TimeRecvd"
	return f
}

func pmacct() format {
	return format{
		family: "pmacct", json: "pmacct-json", table: "pmacct-csv",
		signature: []need{oneOf("ip_src ip_dst peer_ip_src writer_id")},
		keys: keys{
			start: "timestamp_start timestamp_min", end: "timestamp_end timestamp_max",
			received: "timestamp_arrival",
			logged:   "timestamp_export stamp_inserted stamp_updated timestamp ts time",
			src:      "ip_src", dst: "ip_dst", srcPort: "port_src", dstPort: "port_dst", protocol: "ip_proto",
			sentBytes: "bytes", sentPackets: "packets", samplingRate: "sampling_rate", exporter: "peer_ip_src",
			tcpFlags: "tcp_flags", firewallEvent: "fw_event", kind: "event_type",
		},
		untimed: true, activeTimeout: true,
		admit: admitPmacct,
	}
}

func admitPmacct(r *row) *fault {
	event := r.value(kind)
	if event != nil && !r.is(kind, "purge") && r.value(src) == nil {
		return r.fail(NotFlow, "a record of type %s holds no flow", event)
	}
	return nil
}

func nfdump() format {
	return format{
		family: "nfdump", json: "nfdump-json", table: "nfdump-csv",
		signature: []need{
			oneOf("src4_addr src6_addr sa srcAddr"),
			oneOf("src4_addr src6_addr te firstSeen"),
			oneOf("src4_addr src6_addr te flows cnt routerIP"),
		},
		keys: keys{
			start: "first t_first firstSeen ts", end: "last t_last lastSeen te", duration: "duration td",
			received: "received t_received tr", logged: "t_event",
			src: "src4_addr src6_addr srcAddr sa", dst: "dst4_addr dst6_addr dstAddr da",
			srcPort: "src_port sp", dstPort: "dst_port dp", protocol: "proto pr",
			translatedDst: "dst4_xlt_ip dst6_xlt_ip", translatedPort: "dst_xlt_port",
			sentBytes: "in_bytes bytes ibyt", sentPackets: "in_packets packets ipkt",
			replyBytes: "out_bytes obyt", replyPackets: "out_packets opkt",
			exporter: "ip4_router ip6_router routerIP ra",
			tcpFlags: "tcp_flags flg flags", firewallEvent: "event event_id nat_event", identity: "t_first",
		},
		headers: []string{
			"firstSeen duration proto srcAddr srcPort dstAddr dstPort packets bytes flows",
			`ts te td sa da sp dp pr flg fwd stos ipkt ibyt opkt obyt in out sas das smk dmk dtos dir nh nhb svln dvln
			ismc odmc idmc osmc mpls1 mpls2 mpls3 mpls4 mpls5 mpls6 mpls7 mpls8 mpls9 mpls10 cl sl al ra eng exid tr`,
		},
		activeTimeout: true,
		refine:        refineNfdump,
	}
}

func refineNfdump(r *row, f *Flow) {
	// A record of one direction has zeros for the other.
	f.TwoWay = f.hasReply() || r.has(firewallEvent) && r.has(replyBytes)

	// nfdump 1.6 wrote 12 ms as .12 until 1.6.24.
	first := r.value(identity)
	dot := bytes.LastIndexByte(first, '.')
	if dot < 0 || len(first)-dot > 3 {
		return
	}
	if millis, ok := cell.Count(first[dot+1:]); ok {
		f.Start = f.Start.Truncate(time.Second).Add(time.Duration(millis) * time.Millisecond)
		if f.End.Before(f.Start) {
			f.End = f.Start
		}
	}
}

func elastiFlow() format {
	return format{
		family: "elastiflow", json: "elastiflow-json", table: "elastiflow-csv",
		signature: []need{oneOf("flow.src.ip.addr")},
		// ElastiFlow has already applied the sampling rate.
		keys: keys{
			start: "flow.start.timestamp", end: "flow.end.timestamp", received: "flow.collect.timestamp @timestamp",
			src: "flow.src.ip.addr", dst: "flow.dst.ip.addr",
			srcPort: "flow.src.l4.port.id", dstPort: "flow.dst.l4.port.id", protocol: "l4.proto.name",
			translatedDst: "flow.dst.nat.ip.addr", translatedPort: "flow.dst.nat.l4.port.id",
			sentBytes: "flow.bytes", sentPackets: "flow.packets", exporter: "flow.export.ip.addr",
			tcpFlags: "tcp.flags.bits", kind: "flow.export.type",
		},
		sampled: when(kind, "sflow*"), activeTimeout: true,
	}
}

// telegraf takes no time from first_switched, which is an uptime, and leaves out in_total_packets, which in sFlow is not the flow's.
func telegraf() format {
	fields := keys{
		start: "flow_start_ms flow_start", end: "flow_end_ms flow_end",
		src: "src", dst: "dst", srcPort: "src_port", dstPort: "dst_port", protocol: "protocol",
		translatedDst: "xlat_dst", translatedPort: "xlat_dst_port",
		sentBytes: "in_bytes initiator_bytes l2_bytes ip_total_len", sentPackets: "in_packets initiator_packets",
		replyBytes: "responder_bytes rev_in_bytes", replyPackets: "responder_packets rev_in_packets",
		samplingRate: "sampling_interval", tcpFlags: "tcp_flags", firewallEvent: "fw_event",
		state: "first_switched", code: "last_switched",
	}.under("fields.")
	fields[received], fields[exporter], fields[kind] = "timestamp", "tags.source", "tags.version"
	return format{
		family: "telegraf", json: "telegraf-json", table: "telegraf-csv", pairs: "telegraf-line",
		signature: []need{allOf("fields.src fields.dst"), oneOf("tags.source tags.version name")},
		keys:      fields,
		sampled:   when(kind, "sFlow*"), activeTimeout: true,
		refine: refineTelegraf,
	}
}

// telegrafWithTotals is for the exporters of IPFIX that send totals in place of deltas. sFlow has no total of bytes.
func telegrafWithTotals() format {
	f := telegraf()
	f.signature, f.variant = append(f.signature, oneOf("fields.in_total_bytes")), true
	f.keys[sentBytes] += " fields.in_total_bytes"
	f.keys[sentPackets] += " fields.in_total_packets"
	f.keys[replyBytes] += " fields.rev_in_total_bytes"
	f.keys[replyPackets] += " fields.rev_in_total_packets"
	return f
}

func refineTelegraf(r *row, f *Flow) {
	twoWayIfCounted(r, f)
	isLong := r.count(code) >= r.count(state)+uint64(shortestActiveTimeout.Milliseconds())
	f.Continued = isLong && midConnection(f.Protocol, parseTCPFlags(r.value(tcpFlags)))
	if f.Packets == 0 && r.holds(&r.sampled) {
		f.Packets = max(r.count(samplingRate), 1)
	}
}

// twoWayIfCounted is for collectors that pass on whichever fields the exporter sends.
func twoWayIfCounted(r *row, f *Flow) { f.TwoWay = r.hasAny(replyBytes, replyPackets) }

func openTelemetry() format {
	return format{
		family: "opentelemetry", json: "opentelemetry-json",
		signature: []need{oneOf("source.address"), oneOf("flow.io.bytes flow.time_received flow.sampler_address")},
		keys: keys{
			start: "flow.start", end: "flow.end", received: "flow.time_received",
			src: "source.address", dst: "destination.address",
			srcPort: "source.port", dstPort: "destination.port", protocol: "network.transport",
			sentBytes: "flow.io.bytes", sentPackets: "flow.io.packets", samplingRate: "flow.sampling_rate",
			exporter: "flow.sampler_address", tcpFlags: "flow.tcp_flags", kind: "flow.type",
		},
		sampled: when(kind, "sflow*"), activeTimeout: true,
	}
}

// netFlowNames are the names that NetFlow 9, IPFIX and Cisco's ASA give to their fields.
func netFlowNames() keys {
	return keys{
		start: `flowStartMilliseconds flowStartMicroseconds flowStartNanoseconds flowStartSeconds flow_start_msec
			first_switched`,
		end: `flowEndMilliseconds flowEndMicroseconds flowEndNanoseconds flowEndSeconds flow_end_msec
			last_switched event_time_msec`,
		src:            "ipv4_src_addr ipv6_src_addr sourceIPv4Address sourceIPv6Address",
		dst:            "ipv4_dst_addr ipv6_dst_addr destinationIPv4Address destinationIPv6Address",
		srcPort:        "l4_src_port sourceTransportPort",
		dstPort:        "l4_dst_port destinationTransportPort",
		protocol:       "protocol protocolIdentifier",
		translatedDst:  "xlate_dst_addr_ipv4 postNATDestinationIPv4Address post_nat_dst_ipv4_addr",
		translatedPort: "xlate_dst_port postNAPTDestinationTransportPort post_napt_dst_transport_port",
		sentBytes: `in_bytes octetDeltaCount fwd_flow_delta_bytes initiatorOctets in_permanent_bytes
			octetTotalCount`,
		sentPackets:   "in_pkts packetDeltaCount initiatorPackets in_permanent_pkts packetTotalCount",
		replyBytes:    "rev_flow_delta_bytes responderOctets reverseOctetDeltaCount reverseOctetTotalCount",
		replyPackets:  "responderPackets reversePacketDeltaCount reversePacketTotalCount",
		samplingRate:  "sampling_interval",
		tcpFlags:      "tcp_flags tcpControlBits",
		firewallEvent: "fw_event firewallEvent",
	}
}

func logstash() format {
	names := netFlowNames().under("netflow.")
	// A router that meters only what leaves it sends these in place of the others.
	names[sentBytes] += " netflow.out_bytes"
	names[sentPackets] += " netflow.out_pkts"
	names[received], names[exporter] = "@timestamp", "host host.ip"
	return format{
		family: "logstash", json: "logstash-json", table: "logstash-csv",
		signature: []need{oneOf(names[src])},
		keys:      names, activeTimeout: true,
		refine: twoWayIfCounted,
	}
}

func nProbe() format {
	names := netFlowNames()
	names[replyBytes], names[replyPackets] = "OUT_BYTES", "OUT_PKTS"
	names[exporter] = "EXPORTER_IPV4_ADDRESS EXPORTER_IPV6_ADDRESS"
	return format{
		family: "nprobe", json: "nprobe-json", table: "nprobe-csv",
		signature: []need{
			oneOf("IPV4_SRC_ADDR IPV6_SRC_ADDR"),
			oneOf("FIRST_SWITCHED LAST_SWITCHED L7_PROTO OUT_BYTES"),
		},
		keys: names, activeTimeout: true,
		refine: twoWayIfCounted,
	}
}

// nProbeNumbered is nProbe without --json-labels, whose keys are the numbers of NetFlow 9's fields.
func nProbeNumbered() format {
	return format{
		family: "nprobe", json: "nprobe-json",
		signature: []need{oneOf("8 27"), oneOf("12 28"), oneOf("22 152"), oneOf("4")},
		keys: keys{
			start: "152 22", end: "153 21", src: "8 27", dst: "12 28", srcPort: "7", dstPort: "11", protocol: "4",
			translatedDst: "226", translatedPort: "228",
			sentBytes: "1", sentPackets: "2", replyBytes: "23", replyPackets: "24", exporter: "130 131", tcpFlags: "6",
		},
		activeTimeout: true,
		refine:        twoWayIfCounted,
	}
}

// silk is the output of rwcut, which cuts a title to the width of its column.
func silk() format {
	return format{
		family: "silk", json: "silk-json", table: "silk-rwcut",
		signature: []need{allOf("sIP dIP"), oneOf("sTime sTime+msec"), oneOf("pro sen sensor eTime eTime+msec")},
		keys: keys{
			start: "sTime sTime+msec", end: "eTime eTime+msec", duration: "duration dur+msec dur",
			src: "sIP", dst: "dIP", srcPort: "sPort", dstPort: "dPort", protocol: "protocol pro",
			sentBytes: "bytes", sentPackets: "packets pkts",
			vantage: "sensor sen", tcpFlags: "flags", state: "attributes attribut",
		},
		activeTimeout: true,
		headers: []string{
			"sIP dIP sPort dPort pro packets bytes flags sTime duration eTime sen after_the_last_bar",
		},
		refine: func(r *row, f *Flow) {
			const continuation = 'C'
			f.Continued = bytes.IndexByte(r.value(state), continuation) >= 0
		},
	}
}
