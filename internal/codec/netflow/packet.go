package netflow

import "encoding/binary"

// The kinds of header that an sFlow sample may start with.
const headerEthernet, headerIPv4, headerIPv6 = 1, 11, 12

const (
	etherIPv4, etherIPv6, etherMPLS       = 0x0800, 0x86dd, 0x8847
	etherVLAN, etherOuterVLAN, etherQinQ  = 0x8100, 0x88a8, 0x9100
	hopByHop, routing, fragment, destOpts = 0, 43, 44, 60
	tcp                                   = 6
)

// readPacket takes what it can from the first bytes of a packet. One that is not IP leaves the addresses unset.
func (r *Record) readPacket(kind uint32, packet []byte) {
	if kind == headerEthernet {
		packet = ethernetPayload(packet)
	} else if kind != headerIPv4 && kind != headerIPv6 {
		return
	}
	var transport []byte
	switch {
	case len(packet) >= 20 && packet[0]>>4 == 4:
		transport = r.readIPv4(packet)
	case len(packet) >= 40 && packet[0]>>4 == 6:
		transport = r.readIPv6(packet)
	}
	if len(transport) >= 4 {
		r.SrcPort, r.DstPort = binary.BigEndian.Uint16(transport), binary.BigEndian.Uint16(transport[2:])
	}
	if r.Protocol == tcp && len(transport) > 13 {
		r.TCPFlags = transport[13]
	}
}

func after(b []byte, n int) []byte { return b[min(n, len(b)):] }

// ethernetPayload returns the IP packet behind any VLAN tags and MPLS labels, or nil.
func ethernetPayload(frame []byte) []byte {
	for rest := after(frame, 12); len(rest) >= 2; rest = after(rest, 4) {
		switch binary.BigEndian.Uint16(rest) {
		case etherVLAN, etherOuterVLAN, etherQinQ:
		case etherIPv4, etherIPv6:
			return rest[2:]
		case etherMPLS:
			return mplsPayload(rest[2:])
		default:
			return nil
		}
	}
	return nil
}

func mplsPayload(labels []byte) []byte {
	for ; len(labels) >= 4; labels = labels[4:] {
		if isLast := labels[2]&1 != 0; isLast {
			return labels[4:]
		}
	}
	return nil
}

// readIPv4 returns the transport header, which only the first fragment of a packet has.
func (r *Record) readIPv4(packet []byte) []byte {
	r.Protocol, r.Src, r.Dst = packet[9], address(packet[12:16]), address(packet[16:20])
	if offset := binary.BigEndian.Uint16(packet[6:]) & 0x1fff; offset != 0 {
		return nil
	}
	return after(packet, int(packet[0]&0x0f)*4)
}

// readIPv6 is readIPv4 for IPv6, whose extension headers it passes over.
func (r *Record) readIPv6(packet []byte) []byte {
	r.Protocol, r.Src, r.Dst = packet[6], address(packet[8:24]), address(packet[24:40])
	rest := packet[40:]
	for len(rest) >= 8 {
		switch r.Protocol {
		case hopByHop, routing, destOpts:
			r.Protocol, rest = rest[0], after(rest, 8+int(rest[1])*8)
		case fragment:
			r.Protocol = rest[0]
			if offset := binary.BigEndian.Uint16(rest[2:]) >> 3; offset != 0 {
				return nil
			}
			rest = rest[8:]
		default:
			return rest
		}
	}
	return rest
}
