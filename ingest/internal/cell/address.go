package cell

import (
	"bytes"
	"encoding/base64"
	"net"
	"net/netip"
)

// Address parses an IP address, without its zone and unwrapped if it is IPv4 mapped into IPv6.
// Padding zeros are decimal, not octal. Base64, as generic protobuf tools print addresses, is understood.
func Address(b []byte) (netip.Addr, bool) {
	if octets, ok := dotted(b); ok {
		return netip.AddrFrom4(octets), true
	}
	return otherAddress(b)
}

func dotted(b []byte) (octets [4]byte, ok bool) {
	var packed uint32
	i := 0
	for part := range 4 {
		if i >= len(b) || b[i]-'0' > 9 {
			return octets, false
		}
		value := uint32(b[i] - '0')
		if i++; i < len(b) && b[i]-'0' <= 9 {
			value = value*10 + uint32(b[i]-'0')
			if i++; i < len(b) && b[i]-'0' <= 9 {
				value = value*10 + uint32(b[i]-'0')
				i++
			}
		}
		if value > 255 || part < 3 && (i >= len(b) || b[i] != '.') {
			return octets, false
		}
		packed = packed<<8 | value
		i++
	}
	return [4]byte{byte(packed >> 24), byte(packed >> 16), byte(packed >> 8), byte(packed)}, i == len(b)+1
}

func otherAddress(b []byte) (netip.Addr, bool) {
	if len(b) > 2 && b[0] == '[' && b[len(b)-1] == ']' {
		b = b[1 : len(b)-1]
	}
	if zone := bytes.IndexByte(b, '%'); zone > 0 {
		b = b[:zone]
	}
	if octets, ok := colons(b); ok {
		return netip.AddrFrom16(octets).Unmap(), true
	}
	if (len(b) == 8 || len(b) == 24) && bytes.HasSuffix(b, []byte("==")) {
		var raw [18]byte
		if n, err := base64.StdEncoding.Decode(raw[:], b); err == nil {
			addr, ok := netip.AddrFromSlice(raw[:n])
			return addr.Unmap(), ok
		}
	}
	return netip.Addr{}, false
}

// colons parses IPv6. netip.ParseAddr would cost an allocation for each address.
func colons(b []byte) (octets [16]byte, ok bool) {
	filled, gap := 0, -1
	if bytes.HasPrefix(b, []byte("::")) {
		gap, b = 0, b[2:]
	}
	for len(b) > 0 {
		group, n := hexGroup(b)
		if n < len(b) && b[n] == '.' {
			tail, ok := dotted(b)
			if !ok || filled > 12 {
				return octets, false
			}
			filled += copy(octets[filled:], tail[:])
			break
		}
		if n == 0 || filled == 16 {
			return octets, false
		}
		octets[filled], octets[filled+1] = byte(group>>8), byte(group)
		filled += 2
		b = b[n:]
		switch {
		case len(b) == 0:
		case len(b) == 1 || b[0] != ':':
			return octets, false
		case b[1] == ':' && gap < 0:
			gap, b = filled, b[2:]
		default:
			b = b[1:]
		}
	}
	if gap < 0 {
		return octets, filled == 16
	}
	copy(octets[gap+16-filled:], octets[gap:filled])
	clear(octets[gap : gap+16-filled])
	return octets, filled < 16
}

func hexGroup(b []byte) (value uint16, length int) {
	for ; length < min(len(b), 4); length++ {
		switch c := b[length]; {
		case c-'0' <= 9:
			value = value<<4 | uint16(c-'0')
		case c|0x20-'a' < 6:
			value = value<<4 | uint16(c|0x20-'a'+10)
		default:
			return value, length
		}
	}
	return value, length
}

// Endpoint parses an address with its port, as in 192.0.2.1:443 or [2001:db8::1]:443.
// After IPv4 and its port, some firewalls add the name of an interface.
func Endpoint(b []byte) (addr netip.Addr, port uint16, ok bool) {
	host, rest, _ := bytes.Cut(b, []byte(":"))
	portText, _, hasMore := bytes.Cut(rest, []byte(":"))
	if octets, isIPv4 := dotted(host); isIPv4 && hasMore {
		number, n := digits(portText)
		return netip.AddrFrom4(octets), uint16(number), n == len(portText) && number <= 0xffff
	}
	colon := bytes.LastIndexByte(b, ':')
	if colon < 1 || b[0] != '[' && bytes.IndexByte(b, ':') != colon {
		return addr, 0, false
	}
	number, n := digits(b[colon+1:])
	addr, ok = Address(b[:colon])
	return addr, uint16(number), ok && n > 0 && colon+1+n == len(b) && number <= 0xffff
}

// IsHardwareAddress reports whether b is a MAC address, which some exporters print for traffic that is not IP.
func IsHardwareAddress(b []byte) bool {
	_, err := net.ParseMAC(string(b))
	return err == nil
}
