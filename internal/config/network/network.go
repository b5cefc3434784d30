// Package network reads subnets, ports and protocols as people write them in settings.
package network

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Subnet is a prefix, or one address.
type Subnet struct{ netip.Prefix }

// UnmarshalText reads 10.0.0.0/8, 2001:db8::/32 or 10.1.2.3.
func (s *Subnet) UnmarshalText(text []byte) error {
	written := strings.TrimSpace(string(text))
	prefix, err := netip.ParsePrefix(written)
	if address, notAddress := netip.ParseAddr(written); notAddress == nil {
		prefix, err = address.Prefix(address.BitLen())
	}
	if err != nil {
		return fmt.Errorf("%q is not a subnet; write one like 10.1.0.0/16, or an address", written)
	}
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	s.Prefix = prefix.Masked()
	return nil
}

// Subnets is a set of addresses.
type Subnets []Subnet

// Contains says whether any of the subnets holds the address.
func (s Subnets) Contains(address netip.Addr) bool {
	return slices.ContainsFunc(s, func(subnet Subnet) bool { return subnet.Contains(address) })
}

// Set reads a list with commas between its subnets, as a flag does.
func (s *Subnets) Set(list string) error {
	var subnets Subnets
	for text := range strings.SplitSeq(list, ",") {
		var subnet Subnet
		if err := subnet.UnmarshalText([]byte(text)); err != nil {
			return err
		}
		subnets = append(subnets, subnet)
	}
	*s = subnets
	return nil
}

// String is the form that Set reads.
func (s Subnets) String() string {
	texts := make([]string, len(s))
	for at, subnet := range s {
		texts[at] = subnet.String()
	}
	return strings.Join(texts, ",")
}

// Type names the value in a command's help.
func (Subnets) Type() string { return "subnets" }

// Prefixes converts to the standard library's type.
func (s Subnets) Prefixes() (prefixes []netip.Prefix) {
	for _, subnet := range s {
		prefixes = append(prefixes, subnet.Prefix)
	}
	return prefixes
}

// PortRange is the ports from First to Last.
type PortRange struct{ First, Last uint16 }

// UnmarshalText reads 445 or 8000-8100.
func (r *PortRange) UnmarshalText(text []byte) error {
	from, to, isRange := strings.Cut(string(text), "-")
	if !isRange {
		to = from
	}
	first, badFirst := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, badLast := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if badFirst != nil || badLast != nil || first > last {
		return fmt.Errorf("%q is not a port; write a number up to 65535, or a range like 8000-8100", text)
	}
	*r = PortRange{uint16(first), uint16(last)}
	return nil
}

// UnmarshalJSON takes a number as well as a string.
func (r *PortRange) UnmarshalJSON(text []byte) error {
	return r.UnmarshalText([]byte(strings.Trim(string(text), `"`)))
}

// MarshalText writes what UnmarshalText reads.
func (r PortRange) MarshalText() ([]byte, error) {
	if r.First == r.Last {
		return fmt.Append(nil, r.First), nil
	}
	return fmt.Appendf(nil, "%d-%d", r.First, r.Last), nil
}

// Ports is a set of ports.
type Ports []PortRange

// PortsOf makes a set of single ports.
func PortsOf(numbers ...uint16) (ports Ports) {
	for _, n := range numbers {
		ports = append(ports, PortRange{n, n})
	}
	return ports
}

// Contains says whether any of the ranges holds the port.
func (p Ports) Contains(port uint16) bool {
	for _, r := range p {
		if r.First <= port && port <= r.Last {
			return true
		}
	}
	return false
}

// Protocol is an IANA protocol number, where 0 stands for unknown.
type Protocol uint8

// String gives the lower-case name of a common protocol, the number of another, and nothing for an unknown one.
func (p Protocol) String() string {
	switch p {
	case 0:
		return ""
	case 1:
		return "icmp"
	case 2:
		return "igmp"
	case 6:
		return "tcp"
	case 17:
		return "udp"
	case 47:
		return "gre"
	case 50:
		return "esp"
	case 58:
		return "icmpv6"
	case 132:
		return "sctp"
	}
	return strconv.Itoa(int(p))
}

// UnmarshalText reads a name or a number.
func (p *Protocol) UnmarshalText(text []byte) error {
	written := strings.ToLower(strings.TrimSpace(string(text)))
	for number := 1; number < 256; number++ {
		if written == Protocol(number).String() || written == strconv.Itoa(number) {
			*p = Protocol(number)
			return nil
		}
	}
	return fmt.Errorf("%q is not a protocol; write tcp, udp, icmp or a number from 1 to 255", text)
}

// MarshalText writes what UnmarshalText reads.
func (p Protocol) MarshalText() ([]byte, error) { return []byte(p.String()), nil }
