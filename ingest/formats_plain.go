package ingest

import (
	"math"
	"time"

	"github.com/flowprism/flowprism/ingest/internal/cell"
)

// plain is ts,src,dst under the names that people commonly give them, and also what the flows command prints.
func plain() format {
	f := format{
		family: "plain", json: "json", table: "csv", pairs: "key-value",
		keys: keys{
			start: `ts start start_time start_ts flow_start flow_start_time first_seen date_first_seen date_flow_start
				stime first timestamp_start session_start session_start_time flow_start_ms flowStartMilliseconds
				flowStartSeconds time timestamp datetime event_time epoch unix_time time_utc utc_time timestamp_utc
				time_generated frame.time_epoch`,
			day: "date day",
			end: `end end_time flow_end last_seen last timestamp_end flow_end_ms flowEndMilliseconds
				flowEndSeconds`,
			duration: "duration dur",
			received: "reported",
			logged:   envelopeTime,
			zone:     "tz timezone utc_offset",

			src: `src src_ip source_ip src_addr source_address src_address source_addr src_ip_addr src_ip_address
				source_ip_address saddr sip sa ip_src ipv4_src_addr ipv6_src_addr ipv6.src sourceIPv4Address
				sourceIPv6Address orig_h client_ip source src_host client from`,
			dst: `dst dst_ip dest_ip destination_ip dst_addr dest_addr destination_address dst_address dest_address
				destination_addr dst_ip_addr dst_ip_address destination_ip_address daddr dip da ip_dst ipv4_dst_addr
				ipv6_dst_addr ipv6.dst destinationIPv4Address destinationIPv6Address resp_h server_ip target_ip
				destination dest dst_host target server to`,
			srcPort: `sport src_port source_port src_pt spt sp port_src l4_src_port sourceTransportPort orig_p
				client_port tcp.srcport udp.srcport`,
			dstPort: `dport dst_port dest_port destination_port dst_pt dpt dp dsport port_dst l4_dst_port
				destinationTransportPort resp_p server_port tcp.dstport udp.dstport port`,
			protocol: "proto ip_proto ip_protocol protocol_number protocolIdentifier transport protocol prot pro pr",

			translatedDst: `post_nat_dst_addr post_nat_dst_ip post_nat_ip_dst postNATDestinationIPv4Address
				postNATDestinationIPv6Address post_nat_dst_ipv4_addr xlate_dst_addr_ipv4 nat_dst nat_dst_ip nat_dst_addr
				destination.nat.ip NAT_Destination NAT_Destination_IP destinationTranslatedAddress dest_translated_ip`,
			translatedPort: `post_nat_dst_port post_napt_dst_port post_nat_port_dst postNAPTDestinationTransportPort
				post_napt_dst_transport_port xlate_dst_port nat_dport nat_dst_port destination.nat.port
				NAT_Destination_Port destinationTranslatedPort dest_translated_port`,

			totalBytes:   "total_bytes tot_bytes",
			totalPackets: "total_packets tot_pkts",
			sentBytes:    "bytes octets byte_count num_bytes octetDeltaCount in_bytes " + sentByteNames,
			sentPackets: "packets pkts packet_count num_packets packetDeltaCount in_pkts in_packets " +
				sentPacketNames,
			replyBytes:   "reply_bytes",
			replyPackets: "reply_packets",
			samplingRate: "sampling_rate",

			exporter: "exporter exporter_ip peer_src_ip",
			vantage:  "vantage",
			action:   "action act verdict disposition fw_action log_subtype",
			kind:     "two_way",
			state:    "continued",
			flags:    "denied",
			category: "url request",
			code:     "service",
		},
		ragged: true,
		refine: refinePlain,
	}
	f.signature = []need{oneOf(f.keys[src]), oneOf(f.keys[dst])}
	return f
}

const (
	sentByteNames   = "bytes_sent sent_bytes src_bytes sbytes bytes_out orig_bytes"
	sentPacketNames = "packets_sent sent_packets sent_pkts src_packets spkts pkts_sent packets_out orig_pkts"
)

// pairedCounters are the common names of counters that come one for each direction. Beside them, bytes is the sum.
func pairedCounters() format {
	const replyByteNames = `bytes_received received_bytes bytes_rcvd rcvd_bytes recv_bytes bytes_recv dst_bytes dbytes
		bytes_in resp_bytes rcvd`
	return format{
		signature: []need{oneOf(sentByteNames + " sent"), oneOf(replyByteNames)},
		keys: keys{
			totalBytes:   "total_bytes tot_bytes bytes",
			totalPackets: "total_packets tot_pkts packets pkts",
			sentBytes:    sentByteNames + " sent",
			sentPackets:  sentPacketNames,
			replyBytes:   replyByteNames,
			replyPackets: `packets_received received_packets recv_pkts dst_packets dpkts pkts_received packets_in
				resp_pkts`,
		},
	}
}

// strictPlain comes early, so that no further column can make ts,src,dst look like another format.
func strictPlain() format {
	f := plain()
	f.signature = []need{allOf("ts src dst")}
	return f
}

// plainWithReplies comes early too, since no exporter uses these names.
func plainWithReplies() format {
	f := plain()
	f.signature = append(f.signature, oneOf("reply_bytes reply_packets"))
	return f
}

func refinePlain(r *row, f *Flow) {
	f.TwoWay = f.TwoWay || r.hasAny(replyBytes, replyPackets)
	if r.hasAny(kind, flags) {
		f.TwoWay = r.truth(kind, f.TwoWay)
		f.Continued = r.truth(state, false)
		f.Denied = r.truth(flags, f.Denied)
	}
	if r.has(category) && r.value(category) != nil && f.SrcPort != 0 {
		// It tells of one request, and a connection can carry thousands.
		f.Continued = r.recent.repeats(f, &repetition{gap: 5 * time.Minute, exactToo: true}) || f.Continued
	}
	if r.has(code) && f.DstPort == 0 && hasPorts(f.Protocol) && r.count(code) <= math.MaxUint16 {
		f.DstPort = uint16(r.count(code)) // Check Point's service is a port, and others' a name
	}
	if r.has(vantage) {
		if number := r.count(vantage); number > 0 {
			f.Vantage = uint32(number)
		}
	}
}

// truth reads a yes or a no. A cell that is neither gives the usual answer.
func (r *row) truth(of role, usual bool) bool {
	text := r.value(of)
	answer, ok := cell.Truth(text)
	if ok {
		return answer
	}
	r.passOver("%s is neither true nor false", text)
	return usual
}

// keys gives the names that the user has set.
func (f Fields) keys() keys {
	named := keys{
		start: f.Time, end: f.End, duration: f.Duration,
		src: f.Src, dst: f.Dst, srcPort: f.SrcPort, dstPort: f.DstPort, protocol: f.Protocol,
		sentBytes: f.Bytes, sentPackets: f.Packets, replyBytes: f.ReplyBytes, replyPackets: f.ReplyPackets,
		samplingRate: f.SamplingRate, exporter: f.Exporter,
	}
	for r, name := range named {
		named[r] = canonical(name)
	}
	return named
}

// format gives the user's names first place, and keeps the common names for the roles that have none.
func (f Fields) format() format {
	own := plain()
	own.family, own.json, own.table, own.pairs = "mapped", "mapped-json", "mapped-csv", "mapped-key-value"
	for r, name := range f.keys() {
		if name != "" {
			own.keys[r] = name
		}
	}
	if f.Bytes != "" {
		own.keys[totalBytes] = ""
	}
	if f.Packets != "" {
		own.keys[totalPackets] = ""
	}
	own.signature = []need{oneOf(own.keys[src]), oneOf(own.keys[dst])}
	if f.Time != "" {
		own.signature = append(own.signature, oneOf(own.keys[start]))
	}
	return own
}
