package netflow

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/netsampler/goflow2/v2/decoders/netflowlegacy"
)

const (
	v5HeaderSize, v5RecordSize = 24, 48
	// v5RateBits leaves out the two bits that name the way of sampling.
	v5RateBits = 0x3fff
)

func (d *Datagram) decodeV5(data []byte) error {
	// The library makes room for as many records as the header claims.
	if claimed := int(binary.BigEndian.Uint16(data[2:])); len(data) < v5HeaderSize+claimed*v5RecordSize {
		return ErrDamaged
	}
	var packet netflowlegacy.PacketNetFlowV5
	if netflowlegacy.DecodeMessageVersion(bytes.NewBuffer(data), &packet) != nil {
		return ErrDamaged
	}
	d.domain = uint32(packet.EngineType)<<8 | uint32(packet.EngineId)
	d.sequence, d.advance, d.numbered = packet.FlowSequence, len(packet.Records), true

	exported := clock{now: int64(packet.UnixSecs)*1e9 + int64(packet.UnixNSecs), uptime: packet.SysUptime}
	for _, r := range packet.Records {
		d.Records = append(d.Records, Record{
			Start: exported.at(r.First), End: exported.at(r.Last),
			Src: v5Address(r.SrcAddr), Dst: v5Address(r.DstAddr), SrcPort: r.SrcPort, DstPort: r.DstPort,
			Protocol: r.Proto, TCPFlags: r.TCPFlags,
			Sent: Count{Bytes: uint64(r.DOctets), Packets: uint64(r.DPkts)}, Delta: true,
			SamplingRate: uint64(packet.SamplingInterval & v5RateBits),
		})
	}
	return nil
}

func v5Address(number netflowlegacy.IPAddress) netip.Addr {
	var octets [4]byte
	binary.BigEndian.PutUint32(octets[:], uint32(number))
	return netip.AddrFrom4(octets)
}
