package main

import (
	"bytes"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/goflow"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

func TestASpoofedFloodHidesNothingAndEvictsNothing(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Config(t))
	sources := 100_000
	if os.Getenv("FLOWPRISM_LONG") != "" {
		sources = 20_000_000
	}
	office := synth.Office{Seed: 6, Workstations: 40}
	desks := office.Desks(siegeMinute(0))
	flood := synth.Attack{Seed: 1, Start: siegeMinute(45), Duration: time.Duration(min(sources/100_000, 10)) * time.Minute, Port: 445}
	mesh := synth.Attack{Seed: 2, Start: siegeMinute(46), Duration: 2 * time.Minute, Port: 445}
	var messages [][]byte
	for batch := range synth.Batches(synth.Merge(office.Flows(siegeMinute(0), siegeMinute(70)),
		flood.Spoofed(sources, office.Servers()[0]), mesh.Mesh(desks[:12], 0.8)), 100) {
		var message []byte
		for i := range batch {
			message = goflow.Append(message, &batch[i])
		}
		if messages = append(messages, message); len(messages) == 10_000 {
			s.produce(messages)
			messages = nil
		}
	}
	s.produce(messages)
	s.checkpointInterval = 20 * time.Second
	s.start()
	for minute := range 70 {
		s.awaitScored(siegeMinute(minute + 1))
	}

	peak := s.peakMemory()
	t.Logf("%d sources: peak memory %d MiB, %.0f flows shed", sources, peak>>20, s.metric(`flows_dropped_total{reason="shed"}`))
	if peak > 2<<30 {
		t.Error("the process took more than 2 GiB")
	}
	if s.metric("history_evicted_pairs_total") != 0 || s.metric(`flows_dropped_total{reason="shed"}`) == 0 {
		t.Error("the flood should be shed and counted, and the history kept")
	}
	s.stop(0)
	s.expectLog("were past a limit")
	if got := s.delivered(); got.count(`"open"`, `"fan-in"`, office.Servers()[0].String()) != 1 || got.count(`"open"`, `"mesh"`) != 1 {
		t.Error("want one fan-in and one mesh")
	}
}

// peakMemory is the most that the process has had resident. Its rusage would include that of the test, from before exec.
func (s *daemon) peakMemory() (size int64) {
	s.t.Helper()
	status, err := os.ReadFile("/proc/" + strconv.Itoa(s.process.Process.Pid) + "/status")
	s.must(err)
	size, err = strconv.ParseInt(string(bytes.TrimSpace(regexp.MustCompile(`VmHWM:(.*)kB`).FindSubmatch(status)[1])), 10, 64)
	s.must(err)
	return size << 10
}
