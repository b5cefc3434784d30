//go:build unix

package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func TestSoftflowdAndPmacctCarryACaptureToAnAlert(t *testing.T) {
	t.Parallel()
	softflowd := programtest.Find(t, "softflowd")
	office := synth.Office{Seed: 3, Workstations: 8}
	members := synth.Office{Seed: 3, Workstations: 12}.Desks(siegeMinute(0))
	mesh := synth.Attack{Seed: 1, Start: siegeMinute(45), Duration: time.Minute, Port: 445}.Mesh(members, 1)
	flows := slices.Collect(synth.Merge(office.Flows(siegeMinute(0), siegeMinute(55)), mesh))
	capture := programtest.WriteFile(t, "office.pcap", string(pcapOf(flows)))

	s := newService(t, kafkatest.Config(t))
	kafkatest.CreateTopic(t, s.kafka, s.kafka.Topics[0], 4)
	s.start()
	programtest.Run(t, exec.Command(softflowd, "-d", "-a", "-r", capture, "-v", "10", "-A", "milli", "-n", s.startNfacctd(),
		"-c", "none", "-p", s.path("pid"), "-t", "tcp=300", "-t", "general=300"))
	s.awaitScored(siegeMinute(54))
	s.await("the mesh is named", func() bool { return s.delivered().meshesOn(445) > 0 })
	if alerts := s.delivered(); alerts.count(`"open"`) != 1 {
		t.Errorf("want no incident but the mesh: %v", alerts)
	}
	if late := s.metric(`flows_dropped_total{reason="late"}`); late > 0 {
		t.Errorf("%v flows were dropped as late", late)
	}
}

// startNfacctd starts pmacct's collector with the settings of docs/formats.md, and returns its address.
func (s *daemon) startNfacctd() string {
	free, err := net.ListenPacket("udp", "127.0.0.1:0")
	s.must(err)
	s.must(free.Close())
	_, port, _ := net.SplitHostPort(free.LocalAddr().String())
	brokerHost, brokerPort, _ := net.SplitHostPort(s.kafka.Brokers[0])
	settings := programtest.WriteFile(s.t, "nfacctd.conf", fmt.Sprintf(`nfacctd_ip: 127.0.0.1
nfacctd_port: %s
nfacctd_pipe_size: 4000000
plugins: kafka
plugin_pipe_size: 40960000
aggregate: src_host, dst_host, src_port, dst_port, proto, timestamp_start
timestamps_since_epoch: true
kafka_output: json
kafka_broker_host: %s
kafka_broker_port: %s
kafka_topic: %s
kafka_refresh_time: 2
`, port, brokerHost, brokerPort, s.kafka.Topics[0]))

	log, err := os.Create(s.path("nfacctd.log"))
	s.must(err)
	nfacctd := exec.Command(programtest.Find(s.t, "nfacctd"), "-f", settings)
	// Its plugin is a process of its own, which must end with it.
	nfacctd.Stderr, nfacctd.SysProcAttr = log, &syscall.SysProcAttr{Setpgid: true}
	s.must(nfacctd.Start())
	s.must(log.Close())
	s.t.Cleanup(func() {
		_ = syscall.Kill(-nfacctd.Process.Pid, syscall.SIGKILL)
		_ = nfacctd.Wait()
		if s.t.Failed() {
			s.t.Log("nfacctd logged:\n" + programtest.ReadFile(s.t, log.Name()))
		}
	})
	s.await("its plugin runs", func() bool { return strings.Contains(programtest.ReadFile(s.t, log.Name()), "Purging cache") })
	return free.LocalAddr().String()
}
