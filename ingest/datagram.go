package ingest

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/internal/codec/netflow"
)

// DecodeDatagram is Decode for a UDP datagram of NetFlow 5 or 9, IPFIX or sFlow. It also counts in Stats.Datagrams.
// Give one decoder all the datagrams of a sender, in the order in which they came.
func (d *Decoder) DecodeDatagram(flows []Flow, datagram []byte, sender netip.AddrPort, received time.Time) []Flow {
	s := &d.stream
	s.flows, s.arrived = flows, plausibleNanos(received)
	err := s.datagram.Decode(datagram, sender.Addr().Unmap().WithZone(""), s.templates)
	names := [...]string{netflow.V5: "netflow5", netflow.V9: "netflow9", netflow.IPFIX: "ipfix", netflow.SFlow: "sflow"}
	s.keepDatagram(names[s.datagram.Version], s.arrived, err, datagram)

	counts := DatagramCounts{Received: 1, Lost: d.sequences.Lost(&s.datagram, sender.Port())}
	if err != nil {
		counts.Undecodable = 1
	}
	s.stats.countDatagrams(s.datagram.Exporter, counts)
	flows, s.flows = s.flows, nil
	return flows
}

// Fields of Akvorado's RawFlow.
const akvoradoReceived, akvoradoPayload, akvoradoSender = 1, 2, 3

// decodeAkvorado reads the message that was parsed last. It does not look for lost datagrams, since those of
// one exporter are spread over the partitions.
func (d *decoder) decodeAkvorado(record []byte) {
	m := &d.message
	payload, sender := m.parts[akvoradoPayload], rawAddress(m.parts[akvoradoSender])
	received := cmp.Or(epoch(m.number(akvoradoReceived)), d.arrived)
	err := d.datagram.Decode(payload, sender, d.templates)
	if errors.Is(err, netflow.ErrNoTemplate) && d.shared != nil && d.shared.searchHeads() {
		err = d.datagram.Decode(payload, sender, d.templates)
	}
	d.keepDatagram(akvoradoProtobuf, received, err, record)
}

// keepDatagram takes in the datagram that was decoded last, and the error that this gave.
func (d *decoder) keepDatagram(format string, received int64, err error, record []byte) {
	for i := range d.datagram.Records {
		f := d.next()
		if fault := d.readDatagramRecord(&d.datagram.Records[i], received, f); fault != nil {
			d.skip(fault, record)
		} else {
			d.keep(f, format, false)
		}
	}
	if err == nil {
		return
	}
	failure := fault{reason: Malformed, detail: "from " + d.datagram.Exporter.String() + ":", cause: err}
	switch {
	case errors.Is(err, netflow.ErrNoTemplate):
		failure.reason = NoTemplate
	case errors.Is(err, netflow.ErrVersion):
		failure.reason = Unrecognised
	case errors.Is(err, netflow.ErrWideTemplate):
		failure.reason = TooLarge
	}
	d.skip(&failure, record)
}

func (d *decoder) readDatagramRecord(r *netflow.Record, received int64, f *Flow) *fault {
	f.Src, f.Dst, f.Exporter, f.Protocol = r.Src, r.Dst, d.datagram.Exporter, r.Protocol
	if fault := d.checkEnds(f); fault != nil {
		return fault
	}
	if hasPorts(f.Protocol) {
		f.SrcPort, f.DstPort = r.SrcPort, r.DstPort
	}
	f.undoNAT(r.TranslatedDst, r.TranslatedPort)

	isSample := d.datagram.Version == netflow.SFlow
	t := times{start: max(r.Start, 0), end: max(r.End, 0), received: received}
	if isSample {
		t.start = received
	}
	if !d.settle(f, t) {
		return d.fail(BadTime, "the datagram has no time", nil)
	}

	f.setVolume(volume{r.Sent.Bytes, r.Sent.Packets, r.Reply.Bytes, r.Reply.Packets})
	d.scale(f, r.SamplingRate)
	f.TwoWay, f.Unanswered = r.TwoWay, r.TwoWay && !f.hasReply()
	f.Denied = isPolicyDrop(uint64(r.Forwarding))
	if r.Event == 0 {
		f.Continued = d.continuesNetFlow(f, isSample, uint64(r.TCPFlags))
	}
	f.applyEvent(r.Event, r.Delta)
	return nil
}

// continuesNetFlow reports whether a sampled packet, or a piece of a long flow, is of a known connection.
func (d *decoder) continuesNetFlow(f *Flow, isSample bool, tcpFlags uint64) bool {
	if isSample {
		return d.recent.repeatsPacket(f, tcpFlags)
	}
	return f.lasts(shortestActiveTimeout) && d.recent.continuesLongFlow(f, tcpFlags)
}
