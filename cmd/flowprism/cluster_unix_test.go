//go:build unix

package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// fleet is the processes of one group. Each has an empty state folder.
type fleet struct {
	t     *testing.T
	kafka kafka.Config
	// extra is added to each node's configuration file.
	extra string
	nodes map[string][]*daemon
}

func newFleet(t *testing.T, extra string) *fleet {
	if testing.Short() {
		t.Skip("starts many processes")
	}
	f := &fleet{t: t, kafka: kafkatest.Config(t), extra: extra, nodes: map[string][]*daemon{}}
	kafkatest.CreateTopic(t, f.kafka, f.kafka.Topics[0], 4)
	return f
}

func (f *fleet) add(roles ...string) {
	for _, role := range roles {
		s := newService(f.t, f.kafka)
		s.extra, s.checkpointInterval = "role: "+role+"\n"+f.extra, time.Second
		s.launch()
		f.nodes[role] = append(f.nodes[role], s)
	}
}

// replace kills the oldest node of each role, and starts another.
func (f *fleet) replace(roles ...string) {
	for _, role := range roles {
		f.nodes[role][0].kill()
		f.nodes[role] = f.nodes[role][1:]
	}
	f.add(roles...)
}

// awaitScored waits until the detectors, which between them must own so many scopes, have reached a time.
func (f *fleet) awaitScored(detectors []*daemon, scopes int, until time.Time) {
	f.t.Helper()
	detectors[0].await(fmt.Sprint("every scope is scored up to ", until), func() bool {
		owned := 0
		for _, s := range detectors {
			if s.metric("event_timestamp_seconds") >= float64(until.Unix()) {
				owned += int(s.metric("scopes"))
			}
		}
		return owned == scopes
	})
}

func (f *fleet) expectAlerts(want alertSet) {
	f.t.Helper()
	var last *daemon
	for _, nodes := range f.nodes {
		for _, last = range nodes {
			last.await("the alerts are delivered", func() bool { return len(last.delivered()) >= len(want) })
			if lost := last.metric("kafka_lost_records_total"); lost != 0 {
				f.t.Errorf("%v committed records were needed again", lost)
			}
			last.stop(0)
		}
	}
	want.expect(f.t, last.delivered())
	f.t.Logf("%d alerts", len(want))
}

// endure feeds the rows in portions, and does something to the nodes in the middle of each.
func (f *fleet) endure(rows [][]byte, timeOf func(row []byte) time.Time, scopes int) {
	var frozen []*daemon
	signal := func(signal syscall.Signal) {
		for _, s := range frozen {
			s.must(s.process.Process.Signal(signal))
		}
	}
	events := []struct {
		name string
		do   func()
	}{
		{"the start", func() {}},
		{"an aggregator is killed", func() { f.replace("aggregate") }},
		{"both detectors are killed", func() { f.replace("detect", "detect") }},
		{"two nodes join", func() { f.add("aggregate", "detect") }},
		{"two nodes freeze", func() {
			frozen = []*daemon{f.nodes["aggregate"][0], f.nodes["detect"][0]}
			signal(syscall.SIGSTOP)
			f.nodes["aggregate"], f.nodes["detect"] = f.nodes["aggregate"][1:], f.nodes["detect"][1:]
		}},
		{"they thaw, still taking themselves for owners", func() {
			logged := []int{len(frozen[0].log()), len(frozen[1].log())}
			signal(syscall.SIGCONT)
			// Unlike Kafka, the embedded broker never expires a member that is killed while it waits to join.
			for at, s := range frozen {
				s.await("it has joined again", func() bool { return strings.Contains(s.log()[logged[at]:], "the consumer group") })
			}
			f.nodes["aggregate"], f.nodes["detect"] = append(f.nodes["aggregate"], frozen[0]), append(f.nodes["detect"], frozen[1])
		}},
	}
	// Between the portions the stream has paused, not ended.
	f.kafka.IdleAfter = time.Hour
	f.add("aggregate", "aggregate", "detect", "detect")
	feeder, random, size := f.nodes["aggregate"][0], rand.New(rand.NewPCG(9, 2)), len(rows)/(len(events)+1)
	for _, event := range events {
		feeder.produce(rows[:size/2])
		time.Sleep(time.Duration(random.IntN(600)) * time.Millisecond)
		began := time.Now()
		event.do()
		feeder.produce(rows[size/2 : size])
		f.awaitScored(f.nodes["detect"], scopes, timeOf(rows[size]).Add(-2*time.Minute))
		f.t.Logf("caught up %v after %s", time.Since(began).Round(100*time.Millisecond), event.name)
		feeder.deleteCommitted()
		rows = rows[size:]
	}
	feeder.produce(rows)
	f.kafka.IdleAfter = time.Second
	began := time.Now()
	f.replace("aggregate", "aggregate", "aggregate", "detect", "detect", "detect")
	f.awaitScored(f.nodes["detect"], scopes, timeOf(rows[len(rows)-1]).Truncate(time.Minute).Add(time.Minute))
	f.t.Logf("finished %v after all were killed", time.Since(began).Round(100*time.Millisecond))
}

func TestAFleetGivesTheAlertsOfReplayWhateverBefallsItsNodes(t *testing.T) {
	t.Parallel()
	desks, rows := synth.Office{Seed: 6, Workstations: 40}.Desks(siegeMinute(0)), siegeRows()
	list := func(from, to int) string { return strings.ReplaceAll(fmt.Sprint(desks[from:to]), " ", ", ") }
	sites := "scopes: {sites: [{name: north, networks: " + list(0, 12) + "}, {name: south, networks: " + list(12, 30) + "}]}\n"
	f := newFleet(t, sites+"cluster: {partitions: 3}\n")
	file := t.TempDir() + "/sites.yaml"
	if err := os.WriteFile(file, []byte(sites), 0o600); err != nil {
		t.Fatal(err)
	}
	want := replayRows(t, rows, "--config", file)
	if want.count(`"north"`) == 0 || want.count(`"south"`) == 0 {
		t.Fatalf("a site has no alert: %v", want)
	}
	f.endure(rows, func(row []byte) time.Time {
		at, _ := time.Parse(time.RFC3339Nano, string(row[bytes.LastIndexByte(row, ',')+1:]))
		return at
	}, 3)
	f.expectAlerts(want)
}

func TestAFleetGivesTheAlertsOfReplayOnCampus(t *testing.T) {
	t.Parallel()
	rows, end := campusWithMesh(t)
	want := replayRows(t, rows)
	t.Run("undisturbed", func(t *testing.T) {
		f := newFleet(t, "")
		kafkatest.Produce(t, f.kafka, f.kafka.Topics[0], rows...)
		f.add("aggregate", "aggregate", "detect", "detect")
		f.awaitScored(f.nodes["detect"], 1, end)
		f.expectAlerts(want)
	})
	t.Run("disturbed", func(t *testing.T) {
		if os.Getenv("FLOWPRISM_LONG") == "" {
			t.Skip("set FLOWPRISM_LONG=1")
		}
		f := newFleet(t, "")
		f.endure(rows, func(row []byte) time.Time {
			at, _ := time.Parse("2006/01/02 15:04", string(row[:16]))
			return at
		}, 1)
		f.expectAlerts(want)
	})
}

func TestAStandbyTakesOverInTheMiddleOfAnIncident(t *testing.T) {
	t.Parallel()
	f, rows := newFleet(t, "cluster: {standby: true, partitions: 1}\n"), siegeRows()
	want, half := replayRows(t, rows), rowsBefore(rows, 50)
	f.kafka.IdleAfter = time.Hour
	f.add("all")
	first := f.nodes["all"][0]
	first.produce(rows[:half])
	first.awaitScored(siegeMinute(48))
	first.awaitCommitted(half)
	first.stop(0)

	// Nothing that the first has read is left to learn from.
	first.deleteCommitted()
	slicesTopic := f.kafka.Group + "-slices"
	kafkatest.DeleteRecords(t, f.kafka, slicesTopic, kafkatest.Committed(t, f.kafka, f.kafka.Group+"-detect", slicesTopic))
	kafkatest.Produce(t, f.kafka, slicesTopic, []byte("a stray record"))
	first.produce(rows[half:])
	f.kafka.IdleAfter, f.nodes["all"] = time.Second, nil
	f.add("all")
	second := f.nodes["all"][0]
	second.awaitScored(siegeMinute(siegeMinutes))
	second.awaitLog("skipped a record that no aggregator wrote")
	f.expectAlerts(want)

	// A newer release's chunk is not skipped.
	kafkatest.Produce(t, f.kafka, slicesTopic, []byte("\xf1\x0bfp\x7f"))
	second.launch()
	second.awaitExit(1)
	second.expectLog("newer flowprism")
}

func TestAFleetDoesNotWaitForPartitionsThatBringOnlyGarbage(t *testing.T) {
	t.Parallel()
	f, rows := newFleet(t, "cluster: {partitions: 1}\n"), siegeRows()
	client, flows := kafkatest.Client(t, f.kafka), kafka.Partition{Topic: f.kafka.Topics[0]}
	var messages []kafka.Message
	for _, row := range rows[:rowsBefore(rows, 10)] {
		messages = append(messages, kafka.Message{Value: row})
	}
	if _, err := client.Append(t.Context(), flows, messages...); err != nil {
		t.Fatal(err)
	}
	var trickles sync.WaitGroup
	t.Cleanup(trickles.Wait)
	for id := 1; id < 4; id++ {
		trickles.Go(func() {
			for ; t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
				_, _ = client.Append(t.Context(), kafka.Partition{Topic: flows.Topic, ID: id}, kafka.Message{Value: []byte("not a flow")})
			}
		})
	}
	f.add("aggregate", "detect")
	f.awaitScored(f.nodes["detect"], 1, siegeMinute(10))
}
