package netflow

import (
	"bytes"
	"encoding/binary"

	"github.com/netsampler/goflow2/v2/decoders/sflow"
)

// decodeSFlow walks the samples itself, since the library gives up a datagram at the first kind that it does not know.
func (d *Datagram) decodeSFlow(data []byte) (failure error) {
	const headerWords = 4 // sub-agent, sequence number, uptime, count of samples
	in := bytes.NewBuffer(data[4:])
	_, agent, err := sflow.DecodeIP(in)
	if err != nil || in.Len() < 4*headerWords {
		return ErrDamaged
	}
	word := func() uint32 { return binary.BigEndian.Uint32(in.Next(4)) }
	if named := address(agent); !named.IsUnspecified() {
		d.Exporter = named
	}
	d.domain = word()
	d.sequence, d.advance, d.numbered = word(), 1, true
	word() // the uptime: a sample is of the moment at which it is received
	for range word() {
		if in.Len() < 8 {
			return ErrDamaged
		}
		header := sflow.SampleHeader{Format: word()}
		header.Length = word()
		if uint64(header.Length) > uint64(in.Len()) {
			return ErrDamaged
		}
		if !d.readSample(&header, in.Next(int(header.Length))) {
			failure = ErrDamaged
		}
	}
	return failure
}

// readSample passes over samples that are not of packets, such as an interface's counters.
func (d *Datagram) readSample(header *sflow.SampleHeader, body []byte) (ok bool) {
	countAt := 28
	if header.Format == sflow.SAMPLE_FORMAT_EXPANDED_FLOW {
		countAt = 40
	} else if header.Format != sflow.SAMPLE_FORMAT_FLOW {
		return true
	}
	// The library makes room for as many records as a sample claims. Each takes 8 bytes or more.
	if len(body) < countAt+4 || uint64(binary.BigEndian.Uint32(body[countAt:])) > uint64(len(body)/8) {
		return false
	}
	// An error in one of the later records leaves those before it, and the packet is usually the first.
	sample, err := sflow.DecodeSample(header, bytes.NewBuffer(body))
	var r Record
	switch sample := sample.(type) {
	case sflow.FlowSample:
		r = sampledPacket(sample.Records, sample.SamplingRate)
	case sflow.ExpandedFlowSample:
		r = sampledPacket(sample.Records, sample.SamplingRate)
	}
	if err != nil && !r.Src.IsValid() {
		return false
	}
	d.Records = append(d.Records, r)
	return true
}

func sampledPacket(parts []sflow.FlowRecord, rate uint32) Record {
	r := Record{Sent: Count{Packets: 1}, Delta: true, SamplingRate: uint64(rate)}
	for _, part := range parts {
		if r.Src.IsValid() {
			break
		}
		switch data := part.Data.(type) {
		case sflow.SampledHeader:
			r.Sent.Bytes = uint64(data.FrameLength)
			r.readPacket(data.Protocol, data.HeaderData)
		case sflow.SampledIPv4:
			r.readSummary(&data.SampledIPBase)
		case sflow.SampledIPv6:
			r.readSummary(&data.SampledIPBase)
		}
	}
	return r
}

// readSummary reads the form in which the switch has taken the headers apart itself.
func (r *Record) readSummary(ip *sflow.SampledIPBase) {
	r.Src, r.Dst = address(ip.SrcIP), address(ip.DstIP)
	r.SrcPort, r.DstPort = uint16(ip.SrcPort), uint16(ip.DstPort)
	r.Protocol, r.TCPFlags = uint8(ip.Protocol), uint8(ip.TcpFlags)
	r.Sent.Bytes = uint64(ip.Length)
}
