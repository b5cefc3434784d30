//go:build unix

package main

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/goflow"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/window"
)

// BenchmarkRoles gives the figures of docs/scaling.md. Each role runs as a process, on goflow2 protobuf in 4 partitions.
func BenchmarkRoles(b *testing.B) {
	if os.Getenv("FLOWPRISM_TEST_BROKER") == "" {
		b.Skip("needs a broker at FLOWPRISM_TEST_BROKER")
	}
	b.Run("campus", func(b *testing.B) {
		reader, err := ingest.Open([]string{filepath.Join(os.Getenv("FLOWPRISM_DATA"), "data", "campus.binetflow.gz")}, ingest.Options{})
		if err != nil {
			b.Skip("set FLOWPRISM_DATA to the folder of real data")
		}
		defer func() { _ = reader.Close() }()
		measureRoles(b, func(yield func([]ingest.Flow) bool) {
			batch := make([]ingest.Flow, 1<<16)
			for n, err := reader.Read(batch); err == nil && yield(batch[:n]); {
				n, err = reader.Read(batch)
			}
		})
	})
	b.Run("office", func(b *testing.B) {
		measureRoles(b, synth.Batches(synth.Office{Seed: 1, Workstations: 5000}.Flows(siegeMinute(0), siegeMinute(40)), 1<<16))
	})
}

func measureRoles(b *testing.B, batches iter.Seq[[]ingest.Flow]) {
	kafka, t := kafkatest.Config(b), newTraffic()
	for batch := range batches {
		kafkatest.Produce(b, kafka, kafka.Topics[0], t.add(batch)...)
	}
	aggregator := runUntil(b, kafka, "aggregate", func(string) bool {
		committed := 0
		for _, offset := range kafkatest.Committed(b, kafka, kafka.Group, kafka.Topics[0]) {
			committed += int(offset)
		}
		return committed == t.flows
	})
	var resident float64
	detector := runUntil(b, kafka, "detect", func(metrics string) bool {
		resident = max(resident, seriesIn(metrics, "process_resident_memory_bytes"))
		return seriesIn(metrics, "flowprism_event_timestamp_seconds") >= float64(t.minute.Unix()-60)
	})
	shipped := 0
	for _, message := range kafkatest.Messages(b, kafka, kafka.Group+"-slices") {
		shipped += len(message.Key) + len(message.Value)
	}
	perFlow := func(total int) float64 { return float64(total) / float64(t.flows) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(t.flows), "flows")
	b.ReportMetric(float64(aggregator)/float64(t.flows), "aggregator-cpu-ns/flow")
	b.ReportMetric(perFlow(t.bytes), "in-B/flow")
	b.ReportMetric(perFlow(shipped), "out-B/flow")
	b.ReportMetric(perFlow(t.liveBytes), "live-out-B/flow")
	b.ReportMetric(perFlow(t.pairs), "pairs/flow")
	b.ReportMetric(float64(detector)/float64(t.pairs), "detector-cpu-ns/pair")
	b.ReportMetric(resident/1e6, "detector-MB")
}

func seriesIn(metrics, name string) float64 {
	_, rest, _ := strings.Cut(metrics, "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, _ := strconv.ParseFloat(text, 64)
	return value
}

// runUntil returns the processor time of a node, from its start to its exit.
func runUntil(b *testing.B, kafka kafka.Config, role string, done func(metrics string) bool) time.Duration {
	address := programtest.FreeAddress(b)
	node := exec.Command("flowprism", "run", "--role", role, "--listen", address, "--config", programtest.WriteFile(b, "flowprism.yaml", fmt.Sprintf(
		"kafka: {brokers: [%q], topics: [%s], alert_topic: %s, group: %s, idle_after: 1s}", kafka.Brokers[0], kafka.Topics[0], kafka.AlertTopic, kafka.Group)))
	if err := node.Start(); err != nil {
		b.Fatal(err)
	}
	defer func() { _ = node.Process.Kill() }()
	for !programtest.Get("http://"+address+"/metrics", func(page []byte) bool { return done(string(page)) }) {
		time.Sleep(time.Second)
	}
	if err := errors.Join(node.Process.Signal(syscall.SIGTERM), node.Wait()); err != nil {
		b.Fatal(err)
	}
	return node.ProcessState.UserTime() + node.ProcessState.SystemTime()
}

// traffic counts what passes through it.
type traffic struct {
	flows, bytes int
	// pairs sums the distinct pairs of hosts in each minute.
	pairs  int
	minute time.Time
	seen   map[[2]netip.Addr]bool
	// liveBytes is the size of the slices when cut as in real time, three times a minute. A backlog is cut less often.
	liveBytes  int
	cut        time.Time
	partitions [4]*window.Partition
}

func newTraffic() *traffic {
	t := &traffic{seen: map[[2]netip.Addr]bool{}}
	for i := range t.partitions {
		t.partitions[i] = window.NewPartition(config.Default().Monitor.WindowOptions())
	}
	return t
}

func (t *traffic) add(batch []ingest.Flow) (records [][]byte) {
	ship := func(update window.Update) {
		if len(update.Slices) > 0 {
			data, _ := update.MarshalBinary()
			t.liveBytes += len(data)
		}
	}
	for i, f := range batch {
		if minute := f.Start.Truncate(time.Minute); minute.After(t.minute) {
			t.minute = minute
			clear(t.seen)
		}
		if !t.seen[[2]netip.Addr{f.Src, f.Dst}] && !t.seen[[2]netip.Addr{f.Dst, f.Src}] {
			t.seen[[2]netip.Addr{f.Src, f.Dst}] = true
			t.pairs++
		}
		if f.Start.Sub(t.cut) >= 20*time.Second {
			t.cut = f.Start
			for _, p := range t.partitions {
				ship(p.Drain())
			}
		}
		ship(t.partitions[t.flows%len(t.partitions)].Add(batch[i : i+1]))
		records = append(records, goflow.Append(nil, &f))
		t.flows, t.bytes = t.flows+1, t.bytes+len(records[i])
	}
	return records
}
