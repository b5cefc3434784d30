// Package netflow reads the datagrams of NetFlow 5 and 9, IPFIX and sFlow 5. goflow2's decoders take them apart, and
// this package gives the parts their meaning. ingest.Decoder.DecodeDatagram turns the records into flows.
package netflow

import (
	"encoding/binary"
	"errors"
	"net/netip"
)

// Version is the protocol of a datagram.
type Version uint8

// The protocols.
const (
	V5 Version = iota + 1
	V9
	IPFIX
	SFlow
)

// The reasons for which a datagram is not read, or not read whole.
var (
	ErrVersion = errors.New("the datagram is not NetFlow 5 or 9, IPFIX or sFlow 5; set the exporter to one of these")
	ErrDamaged = errors.New("the datagram is cut short or damaged")
	// ErrNoTemplate is usual for the first minutes after a first start.
	ErrNoTemplate   = errors.New("this record's template has not come yet; make the exporter send them every minute")
	ErrWideTemplate = errors.New("a template has over 512 fields; make the exporter send fewer")
)

// Event is what a firewall reports about a connection. The numbers are those of IPFIX's firewallEvent.
type Event uint8

// The events. An ordinary flow record has none.
const (
	Created Event = iota + 1
	Deleted
	Denied
	Alert
	Updated
)

// Count is the traffic in one direction, before any sampling rate is applied.
type Count struct{ Bytes, Packets uint64 }

// Record is one flow record or sampled packet. What it does not tell is zero.
type Record struct {
	// Start and End are in nanoseconds since 1970, by the exporter's clock.
	Start, End       int64
	Src, Dst         netip.Addr
	SrcPort, DstPort uint16
	// TranslatedDst and TranslatedPort are the destination after NAT.
	TranslatedDst  netip.Addr
	TranslatedPort uint16

	Protocol, TCPFlags uint8
	Event              Event
	// Forwarding is IPFIX's forwardingStatus.
	Forwarding uint8

	Sent, Reply Count
	// TwoWay says that Reply was counted. Delta says that no other record of the flow counts the same packets.
	TwoWay, Delta bool
	SamplingRate  uint64
}

// Datagram is what one datagram held. It can be used again for the next.
type Datagram struct {
	Version Version
	// Exporter is the sender, or the agent that an sFlow datagram names.
	Exporter netip.Addr
	Records  []Record

	// domain tells apart the parts of an exporter that number their datagrams separately.
	domain, sequence uint32
	// numbered says that the header was read.
	// advance is what the datagram adds to the sequence, or -1 if that is unknown.
	numbered bool
	advance  int
}

// Decode fills d, and learns the templates in data. After an error d has the records that could be read.
func (d *Datagram) Decode(data []byte, sender netip.Addr, templates *Templates) error {
	*d = Datagram{Version: versionOf(data), Exporter: sender, Records: d.Records[:0]}
	switch d.Version {
	case V5:
		return d.decodeV5(data)
	case V9, IPFIX:
		return d.decodeSets(data, templates)
	case SFlow:
		return d.decodeSFlow(data)
	}
	return ErrVersion
}

func versionOf(data []byte) Version {
	if len(data) < 4 {
		return 0
	}
	switch binary.BigEndian.Uint16(data) {
	case 5:
		return V5
	case 9:
		return V9
	case 10:
		return IPFIX
	}
	if binary.BigEndian.Uint32(data) == 5 {
		return SFlow
	}
	return 0
}

func address(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr.Unmap()
}

// clock is the moment of export, in nanoseconds since 1970 and in milliseconds since the exporter started.
type clock struct {
	now    int64
	uptime uint32
}

// at converts an uptime. The signed difference stays right when the counter wraps, as it does every 49.7 days.
func (c clock) at(uptime uint32) int64 { return c.now + int64(int32(uptime-c.uptime))*1e6 }
