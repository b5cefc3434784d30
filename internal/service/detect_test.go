package service

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
)

// These are in the middle of a step: before the mesh of attackedOffice, and while its incident is open.
var (
	beforeMesh = minute(33).Add(30 * time.Second)
	duringMesh = minute(36).Add(30 * time.Second)
	afterAll   = minute(attackedMinutes)
)

var printers = engine.Suppression{ID: "printers", Ports: network.PortsOf(9), Comment: "kept by an analyst"}

// withTwoScopes gives three desks a scope on the shard that does not own the other flows.
func withTwoScopes(t *testing.T, c config.Config) config.Config {
	t.Helper()
	name := "annex"
	for kafka.PartitionOf([]byte(name), 2) == kafka.PartitionOf([]byte{}, 2) {
		name += "+"
	}
	site := engine.Site{Name: name}
	for _, desk := range (synth.Office{Seed: 3, Workstations: 15}).Desks(minute(0))[12:] {
		site.Networks = append(site.Networks, network.Subnet{Prefix: netip.PrefixFrom(desk, desk.BitLen())})
	}
	c.Monitor.Scopes.Sites = []engine.Site{site}
	return c
}

func whenIdle(c config.Config) config.Config {
	c.Kafka.IdleAfter = 500 * time.Millisecond
	return c
}

// Each score holds its window's number of flows, so one flow lost or counted twice fails this.
func TestStateFollowsAChangeOfRoleAndBack(t *testing.T) {
	t.Parallel()
	c, got := withTwoScopes(t, brokerConfig(t, kafkatest.Config(t))), &outcome{}
	produce(t, c, minute(0), beforeMesh)
	all := start(t, c, "all", got.add)
	awaitCommitted(t, c)
	_, err := all.Monitors()[0].Suppress(printers)
	must(t, err)
	all.stop()
	const stateInKafka = "detectors have kept state in Kafka"
	if all.logged(stateInKafka) > 0 {
		t.Error("it warned of internal topics that do not exist")
	}

	records := produce(t, c, beforeMesh, duringMesh)
	aggregator, detector := start(t, withoutFolder(c), "aggregate", nil), start(t, c, "detect", got.add)
	detector.awaitScored(2, minute(36))
	if taken := detector.logged("took over a scope"); taken != 2 {
		t.Errorf("took over %d scopes", taken)
	}
	elsewhere := c
	elsewhere.StateDir = t.TempDir()
	if _, err := Gather(t.Context(), elsewhere, zap.NewNop()); err == nil || !strings.Contains(err.Error(), "stop every") {
		t.Errorf("gathering from running nodes gave %v", err)
	}
	// What the aggregator sends from now on is in no detector's state.
	detector.stop()
	records += produce(t, c, duringMesh, minute(40).Add(30*time.Second))
	kafkatest.Eventually(t, "the aggregator to catch up", func() bool {
		return aggregator.Overview().Records == records
	})
	aggregator.stop()

	// A script that is run again must not fail on its own result.
	for range 2 {
		_, err = Gather(t.Context(), c, zap.NewNop())
		must(t, err)
	}
	produce(t, c, minute(40).Add(30*time.Second), afterAll)
	all = start(t, whenIdle(c), "all", got.add)
	all.awaitScored(1, afterAll)
	if kept := all.Monitors()[0].Suppressions(); len(kept) != 1 || kept[0].ID != printers.ID {
		t.Errorf("the suppressions are %v", kept)
	}
	incidents := all.Monitors()[0].Incidents()
	kafkatest.Eventually(t, "a warning of the internal topics", func() bool { return all.logged(stateInKafka) == 1 })
	all.stop()

	// Gather scores the steps that it finds waiting, and reports them to nobody.
	want := replayed(t, c, attackedOffice())
	gathered := func(end time.Time) bool { return end.After(minute(36)) && !end.After(minute(40)) }
	want.drop(gathered)
	got.drop(gathered)
	want.expect(t, got)
	if !slices.ContainsFunc(incidents, func(i alert.Incident) bool { return i.Incident == want.Alerts[0].Incident }) {
		t.Error("the incident was lost on the way back")
	}
	if _, err := Gather(t.Context(), c, zap.NewNop()); err == nil || !strings.Contains(err.Error(), "would be lost") {
		t.Errorf("gathering over a newer checkpoint gave %v", err)
	}
}

func TestRecordsThatAggregatorsReadAgainAreNotCountedTwice(t *testing.T) {
	t.Parallel()
	c, got := brokerConfig(t, kafkatest.Config(t)), &outcome{}
	produce(t, c, minute(0), beforeMesh)
	all := start(t, c, "all", nil)
	awaitCommitted(t, c)
	all.stop()

	c.Kafka.Group += "-new" // so the aggregator starts from the first record
	produce(t, c, beforeMesh, afterAll)
	start(t, withoutFolder(whenIdle(c)), "aggregate", nil)
	detector := start(t, c, "detect", got.add)
	detector.awaitScored(2, afterAll)
	detector.stop()

	flows := map[time.Time]uint64{}
	for _, score := range replayed(t, c, attackedOffice()).Scores {
		if score.Graph == "all" {
			flows[score.WindowEnd] = score.Flows
		}
	}
	for _, score := range got.Scores {
		holdsTheSeam := score.WindowStart.Before(beforeMesh)
		want := flows[score.WindowEnd]
		if score.Graph == "all" && (score.Flows > want || score.Flows < want && !holdsTheSeam) {
			t.Errorf("the window that ends at %v has %d flows, not %d", score.WindowEnd, score.Flows, want)
		}
	}
	if len(got.Alerts) == 0 || got.Alerts[0].Shape != "mesh" || detector.logged("an aggregator began before it") == 0 {
		t.Errorf("want the mesh, and a word on the overlap; got %d alerts", len(got.Alerts))
	}
}

func TestAFolderIsTakenOverOnceAndNeverOverridesKafka(t *testing.T) {
	t.Parallel()
	c := brokerConfig(t, kafkatest.Config(t))
	copyFile(t, version1, filepath.Join(c.StateDir, "checkpoint"))
	suppressions := func(detector *running) (found int) {
		detector.awaitScored(2, minute(38))
		for _, m := range detector.Monitors() {
			found += len(m.Suppressions())
		}
		return found
	}
	first := start(t, c, "detect", nil)
	if found := suppressions(first); found != 2 {
		t.Fatalf("the two shards have %d suppressions", found)
	}
	for _, m := range first.Monitors() {
		m.Unsuppress("printers")
	}
	first.stop()
	second := start(t, c, "detect", nil)
	if found := suppressions(second); found != 0 || second.logged("state folder") != 0 {
		t.Errorf("the folder was taken over again, and brought %d suppressions back", found)
	}
	second.stop()

	must(t, os.RemoveAll(c.StateDir))
	must(t, Learn(c, c.StateDir, zap.NewNop(), func(m *engine.Monitor, save func() error) error {
		_, err := m.Advance(t.Context(), passing(0, 1).Slices, minute(1))
		must(t, err)
		return save()
	}))
	third := start(t, c, "detect", nil)
	third.awaitScored(2, minute(38))
	incidents := len(third.Monitors()[0].Incidents()) + len(third.Monitors()[1].Incidents())
	if incidents != 1 || third.logged("passed over a scope") != 1 {
		t.Errorf("another folder left %d incidents of the one in Kafka, or was passed over without a word", incidents)
	}
}

func TestADetectorCountsFailedSavesAndCommitsNothingMeanwhile(t *testing.T) {
	t.Parallel()
	server, settings := kafkatest.Embedded(t)
	c := withoutFolder(brokerConfig(t, settings))
	topics := c.Cluster.Topics(c.Kafka.Group)
	detector := start(t, c, "detect", nil)
	detector.awaitScored(2, time.Time{})

	var refusing atomic.Bool
	refusing.Store(true)
	server.ControlKey(int16(kmsg.Produce), func(request kmsg.Request) (kmsg.Response, error, bool) {
		server.KeepControl()
		to := request.(*kmsg.ProduceRequest).Topics[0]
		if !refusing.Load() || to.Topic != topics.State.Name {
			return nil, nil, false
		}
		refusal := kmsg.ProduceResponseTopicPartition{
			Partition: to.Partitions[0].Partition, ErrorCode: kerr.TopicAuthorizationFailed.Code,
		}
		reply := request.ResponseKind().(*kmsg.ProduceResponse)
		reply.Topics = []kmsg.ProduceResponseTopic{{Topic: to.Topic,
			Partitions: []kmsg.ProduceResponseTopicPartition{refusal}}}
		return reply, nil, true
	})
	produce(t, c, minute(0), minute(5))
	start(t, c, "aggregate", nil)
	committed := func() int64 {
		offsets := kafkatest.Committed(t, c.Kafka, c.Kafka.Group+"-detect", topics.Slices.Name)
		return offsets[0] + offsets[1]
	}
	detector.awaitScored(2, minute(4))
	kafkatest.Eventually(t, "a failed save", func() bool {
		_, series := scrape(t, detector.Node)
		return series["checkpoint_failures_total"] > 0 && detector.Ready() != nil
	})
	if committed() != 0 {
		t.Error("committed what is not saved")
	}
	refusing.Store(false)
	kafkatest.Eventually(t, "saving to work again", func() bool { return detector.Ready() == nil && committed() > 0 })
}

func TestAFencedDetectorJoinsAgainAndLosesNothing(t *testing.T) {
	t.Parallel()
	c, got := withoutFolder(brokerConfig(t, kafkatest.Config(t))), &outcome{}
	produce(t, c, minute(0), beforeMesh)
	aggregator, detector := start(t, c, "aggregate", nil), start(t, c, "detect", got.add)
	detector.awaitScored(2, minute(33))
	aggregator.stop()

	topics := c.Cluster.Topics(c.Kafka.Group)
	for id := range 2 {
		home, shard := kafka.Partition{
			Topic: topics.State.Name, ID: id}, kafka.Partition{Topic: topics.Slices.Name, ID: id}
		_, err := checkpoint.NewJournal(kafkatest.Client(t, c.Kafka), home, shard.String()).Claim(t.Context())
		must(t, err)
	}
	produce(t, c, beforeMesh, afterAll)
	start(t, whenIdle(c), "aggregate", nil)
	kafkatest.Eventually(t, "the detector to notice", func() bool {
		return detector.logged("joining the group again") > 0
	})
	detector.awaitScored(2, afterAll)
	detector.stop()
	replayed(t, c, attackedOffice()).expect(t, got)
}
