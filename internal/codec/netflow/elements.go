package netflow

import (
	"cmp"
	"math"
	"net/netip"

	wire "github.com/netsampler/goflow2/v2/decoders/netflow"
)

const (
	// reverseEnterprise marks the fields that count the other direction of a biflow (RFC 5103).
	reverseEnterprise = 29305
	// The values of biflowDirection that say who opened the flow: the record's source, or its destination.
	initiator, reverseInitiator = 1, 2

	// Cisco's ASA used these numbers before IANA gave it others.
	asaTranslatedDst, asaTranslatedPort, asaEvent = 40002, 40004, 40005

	// ntpEpoch is 1970 in seconds since 1900.
	ntpEpoch = 2208988800
)

// elements are the fields of one record that matter. NetFlow 9 and IPFIX give them the same numbers.
type elements struct {
	record Record
	// Exporters count in one of these ways, of which the first that is set is best.
	delta, total, egress Count
	// biflow says that there are reverse fields, and direction is their biflowDirection.
	biflow    bool
	direction uint64

	firstUptime, lastUptime uint32
	hasUptime               bool
	// The rest of the times are in nanoseconds. An age counts back from the export.
	booted, observed, duration, startAge, endAge int64

	sampler uint64
	// One packet in rate is sampled, or taken packets of every taken+skipped, or of every population.
	rate, taken, skipped, population uint64
}

func elementsOf(fields []wire.DataField) (e elements) {
	for _, field := range fields {
		value, _ := field.Value.([]byte)
		switch {
		case !field.PenProvided:
			e.readFlow(field.Type, value)
			e.readCounter(field.Type, number(value))
			e.readTime(field.Type, number(value))
		case field.Pen == reverseEnterprise:
			e.readReverse(field.Type, number(value))
		}
	}
	return e
}

// number reads an integer, which an exporter may send in fewer bytes than its type has.
func number(value []byte) (n uint64) {
	for _, b := range value {
		n = n<<8 | uint64(b)
	}
	return n
}

// setAddress keeps a real address, as a template for both versions of IP fills the other version's field with zeros.
func setAddress(addr *netip.Addr, value []byte) {
	if next := address(value); !addr.IsValid() || next.IsValid() && !next.IsUnspecified() {
		*addr = next
	}
}

func (e *elements) readFlow(field uint16, value []byte) {
	r := &e.record
	switch field {
	case wire.IPFIX_FIELD_sourceIPv4Address, wire.IPFIX_FIELD_sourceIPv6Address:
		setAddress(&r.Src, value)
	case wire.IPFIX_FIELD_destinationIPv4Address, wire.IPFIX_FIELD_destinationIPv6Address:
		setAddress(&r.Dst, value)
	case wire.IPFIX_FIELD_postNATDestinationIPv4Address, wire.IPFIX_FIELD_postNATDestinationIPv6Address,
		asaTranslatedDst:
		setAddress(&r.TranslatedDst, value)
	case wire.IPFIX_FIELD_sourceTransportPort, wire.IPFIX_FIELD_tcpSourcePort, wire.IPFIX_FIELD_udpSourcePort:
		r.SrcPort = cmp.Or(r.SrcPort, uint16(number(value)))
	case wire.IPFIX_FIELD_destinationTransportPort, wire.IPFIX_FIELD_tcpDestinationPort,
		wire.IPFIX_FIELD_udpDestinationPort:
		r.DstPort = cmp.Or(r.DstPort, uint16(number(value)))
	case wire.IPFIX_FIELD_postNAPTDestinationTransportPort, asaTranslatedPort:
		r.TranslatedPort = uint16(number(value))
	case wire.IPFIX_FIELD_protocolIdentifier:
		r.Protocol = uint8(number(value))
	case wire.IPFIX_FIELD_tcpControlBits:
		r.TCPFlags = uint8(number(value))
	case wire.IPFIX_FIELD_forwardingStatus:
		r.Forwarding = uint8(number(value))
	case wire.IPFIX_FIELD_firewallEvent, asaEvent:
		r.Event = Event(number(value))
	case wire.IPFIX_FIELD_natEvent:
		r.Event = cmp.Or(r.Event, natEvent(number(value)))
	case wire.IPFIX_FIELD_biflowDirection:
		e.direction = number(value)
	}
}

// natEvent knows the events that begin a translation: the historic one, and those of NAT44 and NAT64 (RFC 8158).
func natEvent(event uint64) Event {
	if event == 1 || event == 4 || event == 6 {
		return Created
	}
	return 0
}

func (e *elements) readCounter(field uint16, n uint64) {
	switch field {
	case wire.IPFIX_FIELD_octetDeltaCount:
		e.delta.Bytes = n
	case wire.IPFIX_FIELD_packetDeltaCount:
		e.delta.Packets = n
	case wire.IPFIX_FIELD_octetTotalCount, wire.IPFIX_FIELD_initiatorOctets:
		e.total.Bytes = n
	case wire.IPFIX_FIELD_packetTotalCount, wire.IPFIX_FIELD_initiatorPackets:
		e.total.Packets = n
	case wire.IPFIX_FIELD_postOctetDeltaCount:
		e.egress.Bytes = n
	case wire.IPFIX_FIELD_postPacketDeltaCount:
		e.egress.Packets = n
	case wire.IPFIX_FIELD_responderOctets:
		e.record.Reply.Bytes, e.record.TwoWay = n, true
	case wire.IPFIX_FIELD_responderPackets:
		e.record.Reply.Packets, e.record.TwoWay = n, true

	case wire.IPFIX_FIELD_samplerId, wire.IPFIX_FIELD_selectorId:
		e.sampler = n
	case wire.IPFIX_FIELD_samplingInterval, wire.IPFIX_FIELD_samplerRandomInterval:
		e.rate = cmp.Or(n, e.rate)
	case wire.IPFIX_FIELD_samplingPacketInterval, wire.IPFIX_FIELD_samplingSize:
		e.taken = n
	case wire.IPFIX_FIELD_samplingPacketSpace:
		e.skipped = n
	case wire.IPFIX_FIELD_samplingPopulation:
		e.population = n
	}
}

func (e *elements) readReverse(field uint16, n uint64) {
	reply := &e.record.Reply
	switch field {
	case wire.IPFIX_FIELD_octetDeltaCount:
		reply.Bytes = n
	case wire.IPFIX_FIELD_packetDeltaCount:
		reply.Packets = n
	case wire.IPFIX_FIELD_octetTotalCount:
		reply.Bytes = cmp.Or(reply.Bytes, n)
	case wire.IPFIX_FIELD_packetTotalCount:
		reply.Packets = cmp.Or(reply.Packets, n)
	default:
		return
	}
	e.record.TwoWay, e.biflow = true, true
}

func (e *elements) readTime(field uint16, n uint64) {
	r := &e.record
	switch field {
	case wire.IPFIX_FIELD_flowStartSysUpTime:
		e.firstUptime, e.hasUptime = uint32(n), true
	case wire.IPFIX_FIELD_flowEndSysUpTime:
		e.lastUptime = uint32(n)
	case wire.IPFIX_FIELD_flowStartSeconds:
		r.Start = cmp.Or(r.Start, nanos(n, 1e9))
	case wire.IPFIX_FIELD_flowEndSeconds:
		r.End = cmp.Or(r.End, nanos(n, 1e9))
	case wire.IPFIX_FIELD_flowStartMilliseconds:
		r.Start = nanos(n, 1e6)
	case wire.IPFIX_FIELD_flowEndMilliseconds:
		r.End = nanos(n, 1e6)
	case wire.IPFIX_FIELD_flowStartMicroseconds, wire.IPFIX_FIELD_flowStartNanoseconds:
		r.Start = fromNTP(n)
	case wire.IPFIX_FIELD_flowEndMicroseconds, wire.IPFIX_FIELD_flowEndNanoseconds:
		r.End = fromNTP(n)
	case wire.IPFIX_FIELD_flowStartDeltaMicroseconds:
		e.startAge = nanos(n, 1e3)
	case wire.IPFIX_FIELD_flowEndDeltaMicroseconds:
		e.endAge = nanos(n, 1e3)
	case wire.IPFIX_FIELD_systemInitTimeMilliseconds:
		e.booted = nanos(n, 1e6)
	case wire.IPFIX_FIELD_flowDurationMilliseconds:
		e.duration = nanos(n, 1e6)
	case wire.IPFIX_FIELD_flowDurationMicroseconds:
		e.duration = nanos(n, 1e3)
	case wire.IPFIX_FIELD_observationTimeSeconds:
		e.observed = nanos(n, 1e9)
	case wire.IPFIX_FIELD_observationTimeMilliseconds:
		e.observed = nanos(n, 1e6)
	}
}

// nanos gives zero for a time that is too large to be one.
func nanos(count, unit uint64) int64 {
	if count > math.MaxInt64/2/unit {
		return 0
	}
	return int64(count * unit)
}

// fromNTP converts seconds since 1900 and a binary fraction. The seconds wrap in 2036, and the subtraction with them.
func fromNTP(stamp uint64) int64 {
	if stamp == 0 {
		return 0
	}
	seconds := uint32(stamp>>32) - ntpEpoch
	return int64(seconds)*1e9 + int64((stamp&math.MaxUint32*1e9+1<<31)>>32)
}

func (e *elements) samplingRate() uint64 {
	if e.taken == 0 {
		return e.rate
	}
	return cmp.Or(e.population, e.taken+e.skipped) / e.taken
}

func (e *elements) finish(version Version, exported clock) Record {
	r := e.record
	r.Start, r.End = e.times(version, exported)
	r.Sent.Bytes = cmp.Or(e.delta.Bytes, e.total.Bytes, e.egress.Bytes)
	r.Sent.Packets = cmp.Or(e.delta.Packets, e.total.Packets, e.egress.Packets)
	r.Delta = e.delta != Count{}
	if e.biflow && isBackwards(&r, e.direction) {
		r.Src, r.Dst, r.SrcPort, r.DstPort = r.Dst, r.Src, r.DstPort, r.SrcPort
		r.Sent, r.Reply, r.TranslatedDst = r.Reply, r.Sent, netip.Addr{}
	}
	return r
}

// isBackwards reports whether a biflow's destination opened it. Some exporters, such as softflowd, do not say,
// and put the lower address first.
func isBackwards(r *Record, direction uint64) bool {
	const firstRegisteredPort, firstEphemeralPort = 1024, 32768
	switch {
	case direction == initiator || direction == reverseInitiator:
		return direction == reverseInitiator
	case r.Sent == Count{} || r.Reply == Count{}:
		return r.Reply != Count{}
	}
	return r.SrcPort < firstRegisteredPort && r.DstPort >= firstRegisteredPort ||
		r.SrcPort < firstEphemeralPort && r.DstPort >= firstEphemeralPort
}

func (e *elements) times(version Version, exported clock) (start, end int64) {
	r := &e.record
	switch {
	case r.Start != 0 && e.duration != 0:
		return r.Start, cmp.Or(r.End, r.Start+e.duration)
	case r.Start != 0:
		return r.Start, cmp.Or(r.End, max(e.observed, r.Start))
	case e.startAge != 0:
		return exported.now - e.startAge, exported.now - e.endAge
	case e.hasUptime:
		last := cmp.Or(e.lastUptime, e.firstUptime)
		// IPFIX's header has no uptime.
		// Until the exporter tells when it started, the flow is taken to have just ended.
		if version == IPFIX && e.booted != 0 {
			exported.uptime = uint32((exported.now - e.booted) / 1e6)
		} else if version == IPFIX {
			exported.uptime = last
		}
		return exported.at(e.firstUptime), exported.at(last)
	}
	end = cmp.Or(r.End, e.observed, exported.now)
	return end - e.duration, end
}
