// Package flowpb numbers the fields of goflow2's FlowMessage that flowprism reads and writes.
package flowpb

// The fields of version 2. Those below 100 are the same in version 1 and in Cloudflare's goflow.
const (
	Type             = 1
	SamplingRate     = 3
	Src              = 6
	Dst              = 7
	Bytes            = 9
	Packets          = 10
	Exporter         = 11
	Protocol         = 20
	SrcPort          = 21
	DstPort          = 22
	ForwardingStatus = 24
	TCPFlags         = 26
	EtherType        = 30
	ReceivedNanos    = 110
	StartNanos       = 111
	EndNanos         = 112
)

// Values of Type.
const (
	SFlow = 1
	IPFIX = 4
)

// Custom fields carry what a flow from another format knows and FlowMessage has no place for.
// They lie far from 1000, where users' own fields begin.
const (
	Traits       = 50001
	Vantage      = 50002
	ReplyBytes   = 50003
	ReplyPackets = 50004
)

// The bits of Traits.
const (
	// Exact says that flowprism wrote the message, so that its times need no repair.
	Exact = 1 << iota
	TwoWay
	Continued
	Unanswered
	Denied
	// Reported says that ReceivedNanos is a real time of receipt, and not a copy of the end.
	Reported
)
