// Package ingest turns the records of flow exporters into one type, Flow. It detects the format of each record,
// and counts by reason those that give no flow. Use Open for files, and NewTopic for Kafka messages.
package ingest

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// Flow is one flow record, with the same meaning whichever format it came in.
type Flow struct {
	// Start is when the flow began. End is never before it.
	Start, End time.Time
	// Reported is when the collector received the record or the log line was written.
	// It is zero if the record does not say.
	Reported time.Time
	// Skew is how far the exporter's clock was ahead of Reported, if that was too far to believe
	// and Start was set by Reported.
	Skew time.Duration
	// Src and Dst have no zone, and are never IPv4 mapped into IPv6.
	Src, Dst netip.Addr
	// Exporter is the device that reported the flow, or the zero value.
	Exporter netip.Addr
	// Bytes and Packets have the sampling rate applied. They sum both directions of a two-way record.
	// Zero means unknown.
	Bytes, Packets uint64
	// ReplyBytes and ReplyPackets are Dst's share of those in a two-way record, where the record tells it.
	ReplyBytes, ReplyPackets uint64
	// Vantage tells apart points of observation that have no address, such as a cloud's network interfaces.
	// It is a hash of the point's name, or zero.
	Vantage uint32
	// SrcPort and DstPort are zero where the protocol or the record has none.
	SrcPort, DstPort uint16
	// Protocol is the IANA number. Zero means unknown.
	Protocol uint8
	// TwoWay says that the record covers both directions, so that Src opened the flow.
	TwoWay bool
	// Continued marks a further report of a connection that was already reported.
	// It shows that the hosts still talk, but is not another flow.
	Continued bool
	// Unanswered says that a two-way record counts Dst's share, and that this is nothing.
	Unanswered bool
	// Denied says that a firewall or a policy stopped the flow.
	Denied bool
}

func (f *Flow) hasReply() bool { return f.ReplyBytes > 0 || f.ReplyPackets > 0 }

// lasts compares whole seconds, which is several times as fast as Time.Sub.
func (f *Flow) lasts(atLeast time.Duration) bool {
	return f.End.Unix()-f.Start.Unix() >= int64(atLeast/time.Second)
}

// connection hashes the ends of the flow and its observer. The hash is saved, so it must never change.
func (f *Flow) connection() uint64 {
	hash := uint64(f.SrcPort)<<48 | uint64(f.DstPort)<<32 | uint64(f.Vantage)
	for _, addr := range [...]netip.Addr{f.Src, f.Dst, f.Exporter} {
		octets := addr.As16()
		hash = mix(mix(hash, binary.BigEndian.Uint64(octets[:])), binary.BigEndian.Uint64(octets[8:]))
	}
	return mix(hash, uint64(f.Protocol))
}

// mix folds a word into a hash, with the steps of SplitMix64.
func mix(hash, word uint64) uint64 {
	hash = (hash ^ hash>>30) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>27 ^ word) * 0x94d049bb133111eb
	return hash ^ hash>>31
}
