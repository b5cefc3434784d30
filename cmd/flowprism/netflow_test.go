package main

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/health"
)

// startNetFlow returns the address at which the service takes datagrams.
func (s *daemon) startNetFlow(idleAfter time.Duration) netip.AddrPort {
	s.t.Helper()
	s.startWithoutKafka(idleAfter, "--netflow", "127.0.0.1:0")
	return netip.MustParseAddrPort(regexp.MustCompile(`udp://(127.0.0.1:[1-9]\d*)`).FindStringSubmatch(s.log())[1])
}

// send gives the datagrams from one port.
func (s *daemon) send(to netip.AddrPort, datagrams ...[]byte) {
	s.t.Helper()
	socket, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	s.must(err)
	for _, datagram := range datagrams {
		_, err = socket.Write(datagram)
		s.must(err)
	}
	s.must(socket.Close())
}

func (s *daemon) awaitMetric(series string, want float64) {
	s.t.Helper()
	s.await(fmt.Sprint(series, " is ", want), func() bool { return s.metric(series) == want })
}

// netFlow9 is a datagram of one set.
func netFlow9(sequence uint32, set uint16, content ...byte) []byte {
	b := []byte{0, 9, 0, 1, 0, 0, 0, 0}
	b = binary.BigEndian.AppendUint32(b, uint32(time.Now().Unix()))
	b = append(binary.BigEndian.AppendUint32(b, sequence), 0, 0, 0, 0)
	b = binary.BigEndian.AppendUint16(b, set)
	return append(binary.BigEndian.AppendUint16(b, uint16(4+len(content))), content...)
}

// addressTemplate describes the records of addressRecord: a source and a destination.
func addressTemplate(sequence uint32) []byte {
	return netFlow9(sequence, 0, 1, 0, 0, 2, 0, 8, 0, 4, 0, 12, 0, 4)
}

func addressRecord(sequence uint32) []byte { return netFlow9(sequence, 256, 10, 0, 0, 1, 10, 0, 0, 2) }

func TestTemplatesOutlastACrashAndLossesAreCountedByExporter(t *testing.T) {
	t.Parallel()
	s := newService(t, kafka.Config{})
	s.send(s.startNetFlow(time.Hour), addressRecord(1), addressTemplate(2), addressRecord(3))
	s.awaitMetric("datagrams_received_total", 3)
	flows, early := s.metric("flows_total"), s.metric(`records_skipped_total{reason="no_template"}`)
	if flows != 1 || early != 1 {
		t.Errorf("%v flows, and %v records before their template; want one of each", flows, early)
	}
	s.awaitCheckpoint()
	s.kill()

	s.send(s.startNetFlow(time.Hour), addressRecord(4), []byte("not NetFlow"), addressRecord(5), addressRecord(9))
	s.awaitMetric("flows_total", 3)
	var status struct {
		Health    health.Report
		Exporters []health.Exporter
	}
	want := health.Datagrams{Received: 4, Undecodable: 1, Lost: 3}
	s.await("the exporter's losses are shown", func() bool {
		_, body := s.get("/api/v1/status")
		s.must(json.Unmarshal([]byte(body), &status))
		return slices.ContainsFunc(status.Exporters, func(e health.Exporter) bool {
			return e.Name == "127.0.0.1" && e.Datagrams == want
		})
	})
	if !status.Health.Has(health.DatagramsLost) {
		t.Errorf("health does not tell of the loss: %+v", status.Health)
	}
	s.awaitLog("3 from 127.0.0.1")
}

func TestOnlyTheSendersThatAreListedAreHeard(t *testing.T) {
	t.Parallel()
	for senders, wantFlows := range map[string]float64{"127.0.0.0/8": 1, "192.0.2.0/24": 0} {
		s := newService(t, kafka.Config{})
		s.extra = "netflow: {senders: " + senders + "}"
		s.send(s.startNetFlow(time.Hour), addressTemplate(1), addressRecord(2))
		s.awaitMetric(`datagrams_dropped_total{reason="refused"}`, 2*(1-wantFlows))
		s.awaitMetric("flows_total", wantFlows)
		if told := strings.Contains(s.log(), "add it to netflow.senders"); told != (wantFlows == 0) {
			t.Errorf("with the senders %s, the log tells of a refusal: %v", senders, told)
		}
	}
}

func TestATakenPortIsNamedWithTheRemedy(t *testing.T) {
	t.Parallel()
	first, second := newService(t, kafka.Config{}), newService(t, kafka.Config{})
	address := first.startNetFlow(time.Hour).String()
	second.spawn("run", "--netflow", address, "--listen", "127.0.0.1:0")
	second.awaitExit(1)
	second.expectLog("cannot listen on "+address, "stop the collector that has this port")
}
