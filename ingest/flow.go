package ingest

import (
	"net/netip"
	"time"
)

// Flow is one flow record, with the same meaning whichever format it came in.
type Flow struct {
	// Start is when the flow began. End is never before it.
	Start, End time.Time
	// Src and Dst have no zone, and are never IPv4 mapped into IPv6.
	Src, Dst netip.Addr
	// Exporter is the device that reported the flow, or the zero value.
	Exporter netip.Addr
	// Bytes and Packets have the sampling rate applied. Zero means unknown.
	Bytes, Packets uint64
	// SrcPort and DstPort are zero where the protocol or the record has none.
	SrcPort, DstPort uint16
	// Protocol is the IANA number. Zero means unknown.
	Protocol uint8
	// TwoWay says that the record covers both directions, so that Src opened the flow.
	TwoWay bool
	// Continued marks a further report of a connection that was already reported.
	// It shows that the hosts still talk, but is not another flow.
	Continued bool
}
