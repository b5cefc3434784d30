// Package goflow writes flows as goflow2 puts them on Kafka.
package goflow

import (
	"net/netip"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec/flowpb"
)

// Append appends one length-prefixed protobuf message of goflow2 v2, which ingest reads back as the same flow.
func Append(out []byte, f *ingest.Flow) []byte {
	var space [224]byte
	m := message(space[:0])
	m = m.number(flowpb.Type, flowpb.IPFIX)
	m = m.address(flowpb.Src, f.Src).address(flowpb.Dst, f.Dst)
	m = m.number(flowpb.Bytes, f.Bytes).number(flowpb.Packets, f.Packets)
	m = m.address(flowpb.Exporter, f.Exporter)
	m = m.number(flowpb.Protocol, uint64(f.Protocol))
	m = m.number(flowpb.SrcPort, uint64(f.SrcPort)).number(flowpb.DstPort, uint64(f.DstPort))
	m = m.number(flowpb.EtherType, etherType(f.Src))
	start, end := f.Start.UnixNano(), f.Start.UnixNano()
	if f.End.After(f.Start) {
		end = f.End.UnixNano()
	}
	received := end
	if !f.Reported.IsZero() {
		received = f.Reported.UnixNano()
	}
	m = m.number(flowpb.ReceivedNanos, uint64(received))
	m = m.number(flowpb.StartNanos, uint64(start)).number(flowpb.EndNanos, uint64(end))
	m = m.number(flowpb.Traits, traits(f)).number(flowpb.Vantage, uint64(f.Vantage))
	m = m.number(flowpb.ReplyBytes, f.ReplyBytes).number(flowpb.ReplyPackets, f.ReplyPackets)
	return protowire.AppendBytes(out, m)
}

func etherType(addr netip.Addr) uint64 {
	if addr.Is4() {
		return 0x0800
	}
	return 0x86dd
}

func traits(f *ingest.Flow) uint64 {
	bit := func(trait uint64, set bool) uint64 {
		if set {
			return trait
		}
		return 0
	}
	return flowpb.Exact | bit(flowpb.TwoWay, f.TwoWay) | bit(flowpb.Continued, f.Continued) |
		bit(flowpb.Unanswered, f.Unanswered) | bit(flowpb.Denied, f.Denied) | bit(flowpb.Reported, !f.Reported.IsZero())
}

// message leaves out zero values, as protobuf does.
type message []byte

func (m message) number(field protowire.Number, value uint64) message {
	if value == 0 {
		return m
	}
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), value)
}

func (m message) address(field protowire.Number, addr netip.Addr) message {
	if !addr.IsValid() {
		return m
	}
	octets := addr.As16()
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), octets[16-addr.BitLen()/8:])
}
