package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/window"
)

func TestSoftflowdGivesTheTotalsOfNfdumpAndAnAlert(t *testing.T) {
	t.Parallel()
	softflowd := programtest.Find(t, "softflowd")
	limit, _ := os.ReadFile("/proc/sys/net/core/rmem_max")
	if buffer, _ := strconv.Atoi(strings.TrimSpace(string(limit))); buffer < 1<<20 {
		t.Skip("softflowd sends all at once, which needs Linux with a net.core.rmem_max of a megabyte or more")
	}
	office := synth.Office{Seed: 3, Workstations: 15}
	attack := synth.Attack{Seed: 1, Start: siegeMinute(45), Duration: time.Minute, Port: 445}
	mesh := attack.Mesh(office.Desks(siegeMinute(0))[:12], 1)
	flows := slices.Collect(synth.Merge(office.Flows(siegeMinute(0), siegeMinute(55)), mesh))
	capture := programtest.WriteFile(t, "office.pcap", string(pcapOf(flows)))

	for _, version := range []string{"5", "9", "10"} {
		t.Run("version "+version, func(t *testing.T) {
			s := newService(t, kafka.Config{})
			nfcapd, totalsOfNfdump := s.startNfcapd()
			slicer, totalsOfSlices := s.startSlicer()
			collectors := fmt.Sprintf("%v,%s,%s", s.startNetFlow(2*time.Second), nfcapd, slicer)
			programtest.Run(t, exec.Command(softflowd, "-d", "-a", "-r", capture, "-v", version, "-n", collectors,
				"-c", "none", "-p", s.path("pid"), "-t", "tcp=300", "-t", "general=300"))
			want := totalsOfNfdump()
			s.awaitScored(siegeMinute(54))
			for series, count := range map[string]uint64{
				"flows_total": want.flows, "datagrams_lost_total": 0, "datagrams_undecodable_total": 0,
				`flows_dropped_total{reason="late"}`: 0,
			} {
				if got := s.metric(series); got != float64(count) {
					t.Errorf("%s is %v, want %d", series, got, count)
				}
			}
			alerts := s.printed()
			if alerts.count(`"open"`) != 1 || alerts.count(`"open"`, `"mesh"`, `"port":445`) != 1 {
				t.Errorf("want one incident, a mesh on port 445: %v", alerts)
			}
			if got := totalsOfSlices(); got != want {
				t.Errorf("the slices hold %+v, and nfdump has %+v", got, want)
			}
		})
	}
}

type totals struct{ flows, packets, bytes uint64 }

// startNfcapd returns its address, and a function that stops it and has nfdump sum what it collected.
func (s *daemon) startNfcapd() (address string, finish func() totals) {
	nfdump, folder := programtest.Find(s.t, "nfdump"), s.t.TempDir()
	free, err := net.ListenPacket("udp", "127.0.0.1:0")
	s.must(err)
	s.must(free.Close())
	address = free.LocalAddr().String()
	_, port, _ := net.SplitHostPort(address)

	log, err := os.Create(s.path("nfcapd.log"))
	s.must(err)
	nfcapd := exec.CommandContext(s.t.Context(), programtest.Find(s.t, "nfcapd"),
		"-b", "127.0.0.1", "-p", port, "-B", "4000000", "-w", folder)
	nfcapd.Stderr = log
	s.must(nfcapd.Start())
	s.must(log.Close())
	programtest.Eventually(s.t, "nfcapd to start", func() bool {
		return strings.Contains(programtest.ReadFile(s.t, log.Name()), "Startup")
	})

	return address, func() (sum totals) {
		programtest.Eventually(s.t, "nfcapd to empty its socket", func() bool {
			return programtest.IsDrained(free.LocalAddr())
		})
		s.must(nfcapd.Process.Signal(syscall.SIGTERM))
		s.must(nfcapd.Wait())
		summary := programtest.Run(s.t, exec.Command(nfdump, "-R", folder, "-I"))
		for name, count := range map[string]*uint64{"Flows": &sum.flows, "Packets": &sum.packets, "Bytes": &sum.bytes} {
			_, rest, _ := strings.Cut(summary, "\n"+name+": ")
			_, err := fmt.Sscan(rest, count)
			s.must(err)
		}
		return sum
	}
}

// startSlicer runs the source in this process, since the service shows no total of bytes or packets.
func (s *daemon) startSlicer() (address string, finish func() totals) {
	core, logged := observer.New(zap.InfoLevel)
	meter := source.NewMeter(zap.NewNop(), zap.NewNop(), func(source.Batch) {})
	options := source.Options{IdleAfter: time.Hour, Log: zap.New(core), Meter: meter}
	netflow, err := source.ListenNetFlow(source.NetFlowConfig{Listen: []string{"127.0.0.1:0"}}, options)
	s.must(err)
	s.must(netflow.Restore(nil))
	ctx, stop := context.WithCancel(s.t.Context())
	out, stopped := &summing{}, make(chan error, 1)
	go func() { stopped <- netflow.Read(ctx, out) }()

	return strings.TrimPrefix(logged.All()[0].Context[0].String, "udp://"), func() totals {
		defer netflow.Close()
		stop()
		if err := <-stopped; !errors.Is(err, context.Canceled) {
			s.t.Error(err)
		}
		netflow.Cut(out)
		return out.totals
	}
}

// summing is as much of a source.Output as the NetFlow source uses.
type summing struct {
	source.Output
	totals
}

func (*summing) Expect([]string)                         {}
func (*summing) AwaitRoom(context.Context, string) error { return nil }
func (*summing) Hold() func()                            { return func() {} }

func (s *summing) Add(_ string, update window.Update) {
	for _, slice := range update.Slices {
		for _, link := range slice.Links {
			s.flows += uint64(link.Requests + link.Replies)
			s.packets += uint64(link.Packets)
			s.bytes += link.Sent + link.Received
		}
	}
}

// pcapOf has a request for each flow, and its answer a millisecond later.
func pcapOf(flows []ingest.Flow) []byte {
	const rawIP = 101
	pcap := appendWords(nil, 0xa1b2c3d4, 4<<16|2, 0, 0, 65535, rawIP)
	for i, f := range flows {
		if !f.Src.Is4() || f.Protocol != syscall.IPPROTO_TCP && f.Protocol != syscall.IPPROTO_UDP {
			continue
		}
		client, server := netip.AddrPortFrom(f.Src, f.SrcPort), netip.AddrPortFrom(f.Dst, f.DstPort)
		pcap = appendPacket(pcap, f.Start, f.Protocol, client, server, 60+i%200)
		pcap = appendPacket(pcap, f.Start.Add(time.Millisecond), f.Protocol, server, client, 60+i%1400)
	}
	return pcap
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, word := range words {
		b = binary.LittleEndian.AppendUint32(b, word)
	}
	return b
}

// appendPacket captures only the headers of a packet of the size given.
func appendPacket(pcap []byte, at time.Time, protocol uint8, from, to netip.AddrPort, size int) []byte {
	const syn = 2
	packet := []byte{0x45, 0, byte(size >> 8), byte(size), 0, 0, 0, 0, 64, protocol, 0, 0}
	packet = append(append(packet, from.Addr().AsSlice()...), to.Addr().AsSlice()...)
	packet = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(packet, from.Port()), to.Port())
	packet = append(packet, 0, 0, 0, 0, 0, 0, 0, 0, 5<<4, syn, 0, 0, 0, 0, 0, 0)
	pcap = appendWords(pcap, uint32(at.Unix()), uint32(at.Nanosecond()/1000), uint32(len(packet)), uint32(size))
	return append(pcap, packet...)
}
