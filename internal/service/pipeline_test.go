package service

import (
	"context"
	"errors"
	"io"
	"iter"
	"maps"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

const attackedMinutes = 60

func attackedOffice() iter.Seq[ingest.Flow] {
	office := synth.Office{Seed: 3, Workstations: 15}
	mesh := synth.Attack{Seed: 1, Start: minute(35), Duration: 2 * time.Minute, Port: 3389}
	return synth.Merge(office.Flows(minute(0), minute(attackedMinutes)), mesh.Mesh(office.Desks(minute(0))[:10], 0.9))
}

func replayed(t *testing.T, c config.Config, stream iter.Seq[ingest.Flow]) *outcome {
	t.Helper()
	flows, m, want := slices.Collect(stream), engine.New(c.Monitor, engine.Options{}), &outcome{}
	_, err := Replay(t.Context(), func(batch []ingest.Flow) (int, error) {
		n := copy(batch, flows)
		if flows = flows[n:]; n == 0 {
			return 0, io.EOF
		}
		return n, nil
	}, c.Monitor.WindowOptions(), func(step Step) error {
		report, err := m.Advance(t.Context(), step.Slices, step.Through)
		want.add(report)
		return err
	})
	must(t, err)
	if len(want.Alerts) == 0 {
		t.Fatal("there is no alert to compare")
	}
	return want
}

// expect allows repeats in got, as long as they are exact.
func (want *outcome) expect(t *testing.T, got *outcome) {
	t.Helper()
	set := func(scores []engine.Score) map[engine.Score]bool {
		distinct := map[engine.Score]bool{}
		for _, score := range scores {
			distinct[score] = true
		}
		return distinct
	}
	if a, b := set(want.Scores), set(got.Scores); !maps.Equal(a, b) {
		t.Errorf("the scores differ from replay's:\n%.2000s", cmp.Diff(a, b))
	}
	byID := func(alerts []alert.Alert) map[string]alert.Alert {
		distinct := map[string]alert.Alert{}
		for _, a := range alerts {
			distinct[a.ID] = a
		}
		return distinct
	}
	if diff := cmp.Diff(byID(want.Alerts), byID(got.Alerts), cmpopts.EquateEmpty(), cmpopts.EquateComparable(alert.Host{})); diff != "" {
		t.Errorf("the alerts differ from replay's:\n%s", diff)
	}
}

// Each score holds its window's number of flows, so one flow lost or counted twice fails this.
func TestNoInterleavingCheckpointOrCrashChangesAScore(t *testing.T) {
	want := replayed(t, testConfig(t), attackedOffice())
	seeds := []uint64{2, 0, 1, 3}
	if testing.Short() {
		seeds = seeds[:1]
	}
	for _, seed := range seeds {
		random := rand.New(rand.NewPCG(seed, 0))
		topic := make([][][]byte, 1+seed)
		for message := range messages(attackedOffice(), 1) {
			partition := random.IntN(len(topic))
			topic[partition] = append(topic[partition], message)
		}
		c, got := testConfig(t), &outcome{}
		r := openRig(t, c, len(topic), got.add)
		for partition := range topic {
			for int(r.offsets[partition]) < len(topic[partition]) {
				switch p := random.IntN(len(topic)); random.IntN(12) {
				case 0, 1:
					r.saveNow()
				case 2:
					r.crash()
					r = openRig(t, c, len(topic), got.add)
				default:
					unread := topic[p][r.offsets[p]:]
					r.feed(p, unread[:min(random.IntN(300), len(unread))]...)
				}
			}
		}
		for partition, values := range topic {
			r.feed(partition, values[r.offsets[partition]:]...)
		}
		r.end()
		r.crash()
		want.expect(t, got)
	}
}

func TestCheckpointsBesideReadingAreConsistent(t *testing.T) {
	c, got := testConfig(t), &outcome{}
	c.Kafka = kafkatest.Config(t)
	c.Kafka.IdleAfter, c.CheckpointInterval = time.Hour, 10*time.Millisecond
	values := slices.Collect(messages(attackedOffice(), 1))
	kafkatest.CreateTopic(t, c.Kafka, c.Kafka.Topics[0], 4)
	const parts = 3
	for part := range parts {
		if part == parts-1 {
			c.Kafka.IdleAfter = 200 * time.Millisecond
		}
		portion := values[len(values)*part/parts : len(values)*(part+1)/parts]
		kafkatest.Produce(t, c.Kafka, c.Kafka.Topics[0], portion...)
		node, err := NewNode(Options{Config: c, Log: zap.NewNop(), OnReport: got.add})
		must(t, err)
		ctx, stop := context.WithCancel(t.Context())
		stopped := make(chan error)
		go func() { stopped <- node.Run(ctx, RunAll, nil) }()
		kafkatest.Eventually(t, "some of the portion to be read", func() bool {
			status := node.Overview()
			return status.Flows > 0 && (part < parts-1 || status.Monitors[0].Through.Equal(minute(attackedMinutes)))
		})
		stop()
		must(t, <-stopped)
	}
	replayed(t, c, attackedOffice()).expect(t, got)
}

func TestAStepThatWasCutShortIsNeverSaved(t *testing.T) {
	c := testConfig(t)
	r := openRig(t, c, 1, nil)
	defer r.crash()
	r.feed(0, slices.Collect(messages(attackedOffice(), 100))[:20]...)
	must(t, r.detection.takeTurn(t.Context()))
	r.feed(0, slices.Collect(messages(attackedOffice(), 100))[20:]...)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for range 2 {
		r.detection.step(ended)
	}
	<-r.detection.turn
	if err := r.saveAndCommit(t.Context()); !errors.Is(err, errInterrupted) {
		t.Errorf("saving gave %v", err)
	}
	must(t, r.Finish())
	if entries, _ := os.ReadDir(c.StateDir); len(entries) != 1 {
		t.Errorf("the folder should hold only its lock: %v", entries)
	}
}

func TestAMonthRunsInLevelMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	c, office := testConfig(t), synth.Office{Seed: 9, Workstations: 20, Churn: 0.2}
	c.Monitor.Limits.History, c.Monitor.Limits.Hosts = 4000, 2000
	if os.Getenv("FLOWPRISM_LONG") == "" {
		// With longer steps, the nulls would still be filling at the end.
		office.Workstations, c.Monitor.Window, c.Monitor.Step = 5, 20*time.Minute, 10*time.Minute
		c.Monitor.Graphs = []engine.Graph{{Name: "all"}}
		c.Monitor.Limits.History, c.Monitor.Limits.Hosts = 1000, 500
	}
	r := openRig(t, c, 2, nil)
	defer r.crash()
	// Days a week apart have the same rhythm.
	const day, settled, last = 24 * 60, 16, 30
	var heap [last + 1]uint64
	var goroutines [last + 1]int
	for today := range last + 1 {
		turn := 0
		for message := range messages(office.Flows(minute(today*day), minute((today+1)*day)), 20) {
			r.feed(turn%2, message)
			turn++
		}
		r.awaitScoring()
		r.saveNow()
		if today == settled && r.node.Overview().Evicted == 0 {
			t.Fatal("history has not reached its bound")
		}
		runtime.GC()
		runtime.GC() // the second empties the pools
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		heap[today], goroutines[today] = memory.HeapAlloc>>10, runtime.NumGoroutine()
	}
	t.Logf("%d flows; live heap by day, in KiB: %v", r.node.Overview().Flows, heap)
	if before, after := slices.Max(heap[settled-6:settled+1]), slices.Max(heap[last-6:]); after > before+before/10 {
		t.Errorf("the heap grew from %d to %d KiB in two weeks", before, after)
	}
	if slices.Min(goroutines[last-6:]) > slices.Max(goroutines[:7]) {
		t.Errorf("goroutines by day: %v", goroutines)
	}
}
