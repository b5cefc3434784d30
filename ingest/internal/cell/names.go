package cell

import (
	"bytes"
	"strings"
)

// Names finds the numbers of protocols and services. It does not ask the system, so that every machine agrees.
type Names struct {
	protocols map[string]uint8
	services  map[string]uint16
}

// ianaProtocols lists the keywords in order of number.
// Slashes separate other spellings; a dash marks a number without one.
const ianaProtocols = `
	hopopt/ip icmp/icmpv4/icmp4 igmp ggp ipv4/ipip/ipencap/ip-in-ip st tcp/t cbt egp igp bbn-rcc-mon nvp-ii/nvp pup
	argus emcon xnet chaos udp/u/rtp/rtcp/udt/quic mux dcn-meas hmp prm xns-idp trunk-1 trunk-2 leaf-1 leaf-2 rdp
	irtp iso-tp4 netblt mfe-nsp merit-inp dccp 3pc idpr xtp ddp idpr-cmtp tp++ il ipv6 sdrp ipv6-route ipv6-frag
	idrp rsvp gre dsr bna esp/ipsec-esp ah/ipsec-ah i-nlsp swipe narp mobile tlsp skip
	ipv6-icmp/icmpv6/icmp6/icmp-v6 ipv6-nonxt ipv6-opts - cftp - sat-expak kryptolan rvd ippc - sat-mon visa ipcv
	cpnx cphb wsn pvp br-sat-mon sun-nd wb-mon wb-expak iso-ip vmtp secure-vmtp vines iptm/ttp nsfnet-igp dgp tcf
	eigrp ospfigp/ospf sprite-rpc larp mtp ax.25 nos micp scc-sp etherip encap - gmtp ifmp pnni pim aris scps qnx -
	ipcomp snp compaq-peer ipx-in-ip vrrp/carp pgm - l2tp ddx iatp stp srp uti smp sm ptp isis fire crtp crudp
	sscopmce iplt sps pipe sctp fc rsvp-e2e-ignore mobility-header udplite mpls-in-ip manet hip shim6 wesp rohc
	ethernet aggfrag nsh`

// NewNames returns the tables.
func NewNames() Names {
	protocols := map[string]uint8{}
	for number, spellings := range strings.Fields(ianaProtocols) {
		for name := range strings.SplitSeq(spellings, "/") {
			protocols[name] = uint8(number)
		}
	}
	delete(protocols, "-")
	for name := range strings.FieldsSeq("tls ssl http https ssh smb smtp ftp imap pop telnet") {
		protocols[name] = protocols["tcp"]
	}
	// These say that there is no IP protocol, or that the exporter does not know it.
	for name := range strings.FieldsSeq("unknown arp rarp llc") {
		protocols[name] = 0
	}
	return Names{protocols: protocols, services: map[string]uint16{
		"echo": 7, "discard": 9, "chargen": 19, "ftp-data": 20, "ftp": 21, "ssh": 22, "telnet": 23, "smtp": 25,
		"whois": 43, "domain": 53, "dns": 53, "bootps": 67, "bootpc": 68, "tftp": 69, "finger": 79, "http": 80,
		"www": 80, "kerberos": 88, "pop3": 110, "sunrpc": 111, "auth": 113, "nntp": 119, "ntp": 123, "epmap": 135,
		"loc-srv": 135, "netbios-ns": 137, "netbios-dgm": 138, "netbios-ssn": 139, "imap": 143, "imap2": 143,
		"snmp": 161, "snmptrap": 162, "snmp-trap": 162, "bgp": 179, "ldap": 389, "https": 443, "microsoft-ds": 445,
		"kpasswd": 464, "submissions": 465, "smtps": 465, "isakmp": 500, "syslog": 514, "shell": 514,
		"printer": 515, "dhcpv6-client": 546, "dhcpv6-server": 547, "rtsp": 554, "submission": 587, "ipp": 631,
		"ldaps": 636, "domain-s": 853, "rsync": 873, "ftps": 990, "imaps": 993, "pop3s": 995, "socks": 1080,
		"openvpn": 1194, "ms-sql-s": 1433, "ms-sql-m": 1434, "radius": 1812, "ssdp": 1900, "nfs": 2049,
		"mysql": 3306, "ms-wbt-server": 3389, "ipsec-nat-t": 4500, "sip": 5060, "xmpp-client": 5222, "mdns": 5353,
		"llmnr": 5355, "postgresql": 5432, "amqp": 5672, "x11": 6000, "redis": 6379, "ircd": 6667, "http-alt": 8080,
	}}
}

// Protocol gives the IANA number of a protocol, and whether it is known.
// It takes a number or a name, alone or first in
// text such as TCP(6), tcp/443 or tcp6. The name of an application that runs only over TCP counts as that.
func (n Names) Protocol(b []byte) (uint8, bool) {
	if len(b) == 3 {
		switch [3]byte{b[0] | 0x20, b[1] | 0x20, b[2] | 0x20} {
		case [3]byte{'t', 'c', 'p'}:
			return 6, true
		case [3]byte{'u', 'd', 'p'}:
			return 17, true
		}
	}
	if number, ok := Count(b); ok && number <= 255 {
		return uint8(number), true
	}
	if number, known := lookUp(n.protocols, b); known {
		return number, true
	}
	if end := bytes.IndexAny(b, "(/:_ -"); end > 0 {
		return n.Protocol(b[:end])
	}
	number, _ := lookUp(n.protocols, bytes.TrimRight(b, "0123456789.vV"))
	return number, number != 0
}

// Port parses a port's number or the name of a well-known service.
func (n Names) Port(b []byte) (uint16, bool) {
	if number, ok := Count(b); ok {
		return uint16(number), number <= 0xffff
	}
	return lookUp(n.services, b)
}

func lookUp[T uint8 | uint16](table map[string]T, name []byte) (T, bool) {
	var lower [16]byte
	if len(name) > len(lower) {
		return 0, false
	}
	for i, c := range name {
		if 'A' <= c && c <= 'Z' {
			c |= 0x20
		}
		lower[i] = c
	}
	value, known := table[string(lower[:len(name)])]
	return value, known
}
