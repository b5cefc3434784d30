package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

const (
	recordsInDatagram = 30
	// datagramsInBurst fit the smallest buffer that Linux gives a socket.
	datagramsInBurst = 64
	exportTime       = 18 * time.Minute
)

// export is what one router sends.
type export struct {
	datagrams [][]byte
	flows     int
}

// netflow gives the same IPFIX datagrams to run and to nfcapd, as fast as each takes them without loss.
// One sender cannot keep either busy, so it is their processor times that are compared.
func (b bench) netflow(ctx context.Context) ([]result, error) {
	product, err := b.product(ctx)
	if err != nil {
		return nil, err
	}
	end := morning(exportTime)
	e := exportIPFIX(repeated(office(streamWorkstations).Flows(morning(0), end.Add(time.Minute)), busyCopies))
	peer, err := fastest(2, func() (cost, error) { return e.toNfcapd(ctx, b.scratch) })
	if err != nil {
		return nil, err
	}
	ours, err := fastest(2, func() (cost, error) { return e.toRun(ctx, product, end) })
	describe := func(c cost) string {
		return fmt.Sprintf("%s, %.2f million flows a processor second", c, float64(e.flows)/1e6/c.CPU.Seconds())
	}
	return []result{{
		work: fmt.Sprintf("`run --netflow` on %s flows of IPFIX", amount(e.flows)),
		ours: describe(ours), peer: "nfcapd: " + describe(peer),
		outcome: fmt.Sprintf("%.1f× its processor time", ratio(ours.CPU, peer.CPU)),
	}}, err
}

func exportIPFIX(flows iter.Seq[ingest.Flow]) (e export) {
	const templateSet, template = 2, 256
	big := binary.BigEndian
	add := func(at time.Time, set uint16, content []byte) {
		d := big.AppendUint16([]byte{0, 10}, uint16(20+len(content)))
		d = big.AppendUint32(big.AppendUint32(big.AppendUint32(d, uint32(at.Unix())), uint32(e.flows)), 0)
		d = big.AppendUint16(big.AppendUint16(d, set), uint16(4+len(content)))
		e.datagrams = append(e.datagrams, append(d, content...))
	}
	// The elements and their lengths: addresses, ports, protocol, bytes, packets, start and end.
	var fields []byte
	for _, word := range []uint16{template, 9, 8, 4, 12, 4, 7, 2, 11, 2, 4, 1, 1, 4, 2, 4, 152, 8, 153, 8} {
		fields = big.AppendUint16(fields, word)
	}
	add(morning(0), templateSet, fields)

	for batch := range synth.Batches(flows, recordsInDatagram) {
		var records []byte
		count := 0
		for _, f := range batch {
			if !f.Src.Is4() {
				continue
			}
			records = append(append(records, f.Src.AsSlice()...), f.Dst.AsSlice()...)
			records = append(big.AppendUint16(big.AppendUint16(records, f.SrcPort), f.DstPort), f.Protocol)
			records = big.AppendUint32(big.AppendUint32(records, uint32(f.Bytes)), uint32(f.Packets))
			records = big.AppendUint64(records, uint64(f.Start.UnixMilli()))
			records = big.AppendUint64(records, uint64(f.End.UnixMilli()))
			count++
		}
		add(batch[len(batch)-1].End, template, records)
		e.flows += count
	}
	return e
}

// send waits after each burst until the collector has emptied its socket.
func (e export) send(ctx context.Context, to netip.AddrPort) error {
	socket, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return err
	}
	for i, datagram := range e.datagrams {
		if _, err := socket.Write(datagram); err != nil {
			return errors.Join(err, socket.Close())
		}
		endsBurst := i%datagramsInBurst == 0 || i == len(e.datagrams)-1
		for endsBurst && !programtest.IsDrained(socket.RemoteAddr()) && ctx.Err() == nil {
			time.Sleep(50 * time.Microsecond)
		}
	}
	return socket.Close()
}

// collect sends the export once the collector has its port.
func (e export) collect(ctx context.Context, collector *process, at netip.AddrPort) error {
	err := collector.await("it was listening", func() bool { return programtest.IsBound(net.UDPAddrFromAddrPort(at)) })
	if err != nil {
		return err
	}
	return e.send(ctx, at)
}

func (e export) toNfcapd(ctx context.Context, scratch string) (cost, error) {
	address, err := freeAddress()
	if err != nil {
		return cost{}, err
	}
	folder, err := os.MkdirTemp(scratch, "nfcapd")
	if err != nil {
		return cost{}, err
	}
	nfcapd, err := start(ctx, nil, "nfcapd", "-b", "127.0.0.1", "-p", fmt.Sprint(address.Port()), "-w", folder)
	if err != nil {
		return cost{}, err
	}
	err = e.collect(ctx, nfcapd, address)
	spent := nfcapd.stop()
	if err != nil {
		return spent, err
	}
	var summary strings.Builder
	_, err = execute(ctx, &summary, "nfdump", "-R", folder, "-I")
	if err == nil && !strings.Contains(summary.String(), fmt.Sprintf("\nFlows: %d\n", e.flows)) {
		err = fmt.Errorf("nfcapd did not keep all %d flows: %s", e.flows, &summary)
	}
	return spent, err
}

func (e export) toRun(ctx context.Context, product string, end time.Time) (cost, error) {
	address, err := freeAddress()
	if err != nil {
		return cost{}, err
	}
	s := stream{sent: e.flows, listen: address.String()}
	if s.node, err = start(ctx, nil, product, "run", "--netflow", s.listen, "--listen", s.listen); err != nil {
		return cost{}, err
	}
	if err = e.collect(ctx, s.node, address); err == nil {
		err = s.awaitScored(end)
	}
	return s.node.stop(), err
}
