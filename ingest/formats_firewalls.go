package ingest

// This file describes the logs of firewalls and of Windows.

// fortiGate also reads FortiGate's CEF, in which out is what the source sent.
func fortiGate() format {
	return format{
		family: "fortigate", json: "fortigate-json", table: "fortigate-csv", pairs: "fortigate-key-value",
		signature: []need{
			oneOf("logid sentbyte rcvdbyte"),
			twoOf("logid devname devid vd srcintf trandisp sentbyte rcvdbyte sentpkt"),
		},
		keys: keys{
			start: "eventtime time", day: "date", zone: "tz", duration: "duration",
			src: "srcip src", dst: "dstip dst", srcPort: "srcport spt", dstPort: "dstport dpt", protocol: "proto",
			translatedDst: "tranip destinationTranslatedAddress", translatedPort: "tranport destinationTranslatedPort",
			sentBytes: "sentbyte out", sentPackets: "sentpkt packets_sent",
			replyBytes: "rcvdbyte in", replyPackets: "rcvdpkt packets_received",
			vantage: "devid devname deviceExternalId vd", action: "action act",
			kind: "type cat", state: "logid", identity: "sessionid externalId",
			flags: "sentdelta", code: "rcvddelta",
		},
		twoWay: true, stampedAtEnd: true,
		only: when(kind, "traffic*"),
		// The last two are notes on a session that failed, which is logged again when it ends.
		preliminary: when(action, "start dns ip-conn"),
		refine:      refineFortiGate,
	}
}

func refineFortiGate(r *row, f *Flow) {
	const interimReport = 20
	f.Continued = r.count(state) == interimReport
	// The start is reckoned anew for each report, so it cannot help to name the session.
	if f.Continued || f.lasts(shortestWithInterim) {
		r.subtractEarlierReports(f, 0)
		// Where the earlier reports were not seen, only the firewall's own differences keep days of traffic out.
		if r.value(flags) != nil && r.value(code) != nil {
			f.limitBytes(r.count(flags), r.count(code))
		}
	}
}

// panOSColumns are the first columns of a traffic log, which has no header on syslog.
const panOSColumns = `syslog_header receive_time serial type subtype reserved time_generated src dst natsrc natdst
	rule srcuser dstuser app vsys from_zone to_zone inbound_if outbound_if logset reserved sessionid repeatcnt
	sport dport natsport natdport flags proto action bytes bytes_sent bytes_received packets start elapsed
	category reserved seqno actionflags srcloc dstloc reserved pkts_sent pkts_received`

// panOS knows the names of the manual, of the firewall's CSV export, and of the cloud's logging service.
func panOS() format {
	return format{
		family: "panos", json: "panos-json", table: "panos-csv",
		signature: []need{
			oneOf("type LogType"),
			twoOf(`receive_time time_generated generate_time generated_time serial elapsed elapsed_time natsrc natdst
				NATSource NAT_Source_IP vsys session_end_reason SessionStartTime SessionDuration PacketsTotal`),
			oneOf(`receive_time serial natsrc natdst NATSource NAT_Source_IP vsys session_end_reason SessionStartTime
				PacketsTotal LogType`),
		},
		keys: keys{
			start: "start start_time SessionStartTime session_start", duration: "elapsed elapsed_time SessionDuration",
			logged: "time_generated generate_time generated_time receive_time",
			src:    "src source_address", dst: "dst destination_address",
			srcPort: "sport source_port", dstPort: "dport destination_port", protocol: "proto ip_protocol protocol",
			translatedDst: "natdst", translatedPort: "natdport",
			totalBytes: "bytes", totalPackets: "packets PacketsTotal",
			sentBytes: "bytes_sent", sentPackets: "pkts_sent packets_sent",
			replyBytes: "bytes_received", replyPackets: "pkts_received packets_received",
			vantage: "serial DeviceSN vsys", action: "action",
			kind: "type LogType", state: "subtype Threat/Content_Type",
		},
		twoWay: true, ragged: true,
		only:        when(kind, "TRAFFIC"),
		preliminary: when(state, "start"),
	}
}

// ciscoASA names the parts of the patterns in asa.go.
func ciscoASA() format {
	return format{
		family: "cisco-asa", json: "cisco-asa",
		signature: []need{oneOf("asa_verb")},
		variant:   true,
		keys: keys{
			start: envelopeTime, duration: "duration",
			src: "src", dst: "dst", srcPort: "sport", dstPort: "dport", protocol: "proto", totalBytes: "bytes",
			vantage: "devname", action: "asa_verb", state: "direction", flags: "asa_reason", identity: "sessionid",
		},
		twoWay: true, stampedAtEnd: true, untimed: true,
		refine: refineASA,
	}
}

// ciscoFTD is the connection events of Firepower: 430002 at the start, and 430003 at the end.
func ciscoFTD() format {
	return format{
		family: "cisco-ftd", json: "cisco-ftd", table: "cisco-ftd",
		signature: []need{allOf("SrcIP DstIP"), oneOf("AccessControlRuleAction")},
		keys: keys{
			start: "FirstPacketSecond", duration: "ConnectionDuration",
			src: "SrcIP", dst: "DstIP", srcPort: "SrcPort", dstPort: "DstPort", protocol: "Protocol",
			translatedDst: "NAT_ResponderIP", translatedPort: "NAT_ResponderPort",
			sentBytes: "InitiatorBytes", sentPackets: "InitiatorPackets",
			replyBytes: "ResponderBytes", replyPackets: "ResponderPackets",
			vantage: "DeviceUUID", action: "AccessControlRuleAction", code: "ftd_message",
		},
		twoWay: true, untimed: true,
		refine: func(r *row, f *Flow) {
			// A connection that is blocked has no end to log.
			if r.is(code, ftdStart) && !f.Denied {
				f.markPreliminary()
			}
		},
	}
}

// juniperSRX is the structured form of its RT_FLOW messages.
func juniperSRX() format {
	return format{
		family: "juniper-srx", json: "juniper-srx", table: "juniper-srx",
		signature: []need{allOf("source-address destination-address protocol-id"), oneOf("source-zone-name")},
		keys: keys{
			start: envelopeTime, duration: "elapsed-time",
			src: "source-address", dst: "destination-address",
			srcPort: "source-port", dstPort: "destination-port", protocol: "protocol-id",
			translatedDst: "nat-destination-address", translatedPort: "nat-destination-port",
			sentBytes: "bytes-from-client", sentPackets: "packets-from-client",
			replyBytes: "bytes-from-server", replyPackets: "packets-from-server",
			action: prefixWord,
		},
		twoWay: true, stampedAtEnd: true, untimed: true,
		preliminary: when(action, "create"),
	}
}

// netfilter is what iptables, nftables and ufw log: a line for each packet.
func netfilter() format {
	return format{
		family: "netfilter", json: "netfilter",
		signature: []need{allOf("SRC DST PROTO LEN"), oneOf("TTL HOPLIMIT")},
		variant:   true,
		keys: keys{
			src: "SRC", dst: "DST", srcPort: "SPT", dstPort: "DPT", protocol: "PROTO", sentBytes: "LEN",
			action: prefixWord,
		},
		untimed: true,
		sampled: when(src, "*"),
		refine:  func(_ *row, f *Flow) { f.Packets = 1 },
	}
}

func windowsFirewall() format {
	return format{
		family: "windows-firewall", json: "windows-firewall", table: "windows-firewall",
		signature: []need{allOf("src-ip dst-ip action"), twoOf("tcpsyn tcpack tcpwin")},
		keys: keys{
			start: "time", day: "date",
			src: "src-ip", dst: "dst-ip", srcPort: "src-port", dstPort: "dst-port", protocol: "protocol",
			sentBytes: "size", action: "action",
		},
		headers: []string{windowsFirewallColumns, windowsFirewallColumns + " pid"},
		sampled: when(action, "DROP"),
		admit: func(r *row) *fault {
			if r.is(action, "INFO-EVENTS-LOST") {
				return r.fail(SourceLoss, "the Windows firewall dropped some events", nil)
			}
			return nil
		},
		// What is allowed is a connection. What is dropped is a packet, which may be a stray reply.
		refine: func(_ *row, f *Flow) { f.TwoWay = !f.Denied },
	}
}

const windowsFirewallColumns = `date time action protocol src-ip dst-ip src-port dst-port size
	tcpflags tcpsyn tcpack tcpwin icmptype icmpcode info path`

// sysmon is event 3, a network connection, as the usual shippers write it.
func sysmon() format {
	places := []string{"", "winlog.event_data.", "EventData.", "Event.EventData."}
	names := keys{
		start: "UtcTime", src: "SourceIp", dst: "DestinationIp",
		srcPort: "SourcePort", dstPort: "DestinationPort", protocol: "Protocol", state: "Initiated",
	}.under(places...)
	names[vantage] = "Computer Hostname winlog.computer_name Event.System.Computer"
	return format{
		family: "sysmon", json: "sysmon-json", table: "sysmon-csv", pairs: "sysmon-xml",
		signature: []need{oneOf(names[start]), oneOf(under("Initiated ProcessGuid SourceIsIpv6", places...))},
		keys:      names,
		utc:       true,
		admit: func(r *row) *fault {
			if r.value(src) == nil && r.value(dst) == nil {
				return r.fail(NotFlow, "a Sysmon event other than 3", nil)
			}
			return nil
		},
		// Of a connection that came in, some versions give the local end as the source.
		refine: func(r *row, f *Flow) { f.TwoWay = r.is(state, "true") },
	}
}

// cef has the standard's meaning of in and out: in is what the source sent.
func cef() format {
	return format{
		family: "cef", json: "cef",
		signature: []need{oneOf("cef_class")},
		variant:   true,
		keys: keys{
			start: "start", end: "end", duration: "duration Elapsed_time_in_seconds",
			logged: "rt deviceReceiptTime", zone: "dtz",
			src: "src c6a2", dst: "dst c6a3", srcPort: "spt", dstPort: "dpt", protocol: "proto",
			totalBytes: "total_bytes", totalPackets: "packets total_packets",
			sentBytes: "in", sentPackets: "packets_sent PanOSPacketsSent",
			replyBytes: "out", replyPackets: "packets_received PanOSPacketsReceived",
			exporter: "dvc", vantage: "deviceExternalId dvchost", action: "act",
			kind: "cef_name cef_class cat", state: "cef_class cef_name",
		},
		admit:  admitEvent,
		refine: refineEvent,
	}
}

func leef() format {
	return format{
		family: "leef", json: "leef",
		signature: []need{oneOf("leef_event")},
		variant:   true,
		keys: keys{
			start: "StartTime", duration: "ElapsedTime", logged: "devTime",
			src: "src", dst: "dst", srcPort: "srcPort", dstPort: "dstPort", protocol: "proto",
			translatedDst: "dstPostNAT", translatedPort: "dstPostNATPort",
			totalBytes: "totalBytes", totalPackets: "totalPackets",
			sentBytes: "srcBytes", sentPackets: "srcPackets", replyBytes: "dstBytes", replyPackets: "dstPackets",
			action: "action leef_event", kind: "cat leef_event", state: "subtype leef_event",
		},
		admit:  admitEvent,
		refine: refineEvent,
	}
}

func refineEvent(r *row, f *Flow) {
	f.TwoWay = r.has(sentBytes) && r.has(replyBytes)
	for _, i := range r.at[state] {
		switch name := r.cells[i]; {
		case string(name) == "start":
			f.markPreliminary()
			return
		case hasSuffixFold(name, " opened"):
			r.noteOpening(f)
		case hasSuffixFold(name, " closed"):
			f.Continued = r.wasOpened(f)
		}
	}
}

// admitEvent turns away the events of CEF or LEEF that are not about a connection.
func admitEvent(r *row) *fault {
	if r.value(src) == nil || r.value(dst) == nil {
		return r.fail(NotFlow, "an event without a source and a destination", nil)
	}
	for _, i := range r.at[kind] {
		if r.otherEvents.matches(r.cells[i]) {
			return r.fail(NotFlow, "an event of type %s", r.cells[i])
		}
	}
	return nil
}

// otherEvents are the names and categories of events about what was said over a connection.
const otherEvents = `threat* utm* ips ids smartdefense alert* url* dns http* file* virus malware
	anti-virus* anti-bot* anti-malware* system config auth* login* event*`
