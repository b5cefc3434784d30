package service

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/service/exchange"
)

// These are the internal topics as the first release left them. Its detector stopped during the mesh of attackedOffice,
// and its aggregator two minutes later. The file was written with:
//
//	FLOWPRISM_FIRST_RELEASE=PATH FLOWPRISM_WRITE_STATE=1 go test ./internal/service -run Version1Topics
const version1Topics = "testdata/state-v1/topics.json.gz"

var version1Stop = minute(38).Add(30 * time.Second)

// savedPartition has every record from offset 0, since journals and cursors refer to offsets.
type savedPartition struct {
	Partition kafka.Partition
	Messages  []kafka.Message
}

func fixtureConfig(t *testing.T) config.Config {
	_, settings := kafkatest.Embedded(t)
	settings.Group, settings.Topics = "flowprism", []string{"flow-messages"}
	return brokerConfig(t, settings)
}

// firstRelease prepares to run the binary that FLOWPRISM_FIRST_RELEASE names.
func firstRelease(t *testing.T, c config.Config, role string) *exec.Cmd {
	t.Helper()
	binary, file := os.Getenv("FLOWPRISM_FIRST_RELEASE"), filepath.Join(t.TempDir(), "config.yaml")
	if binary == "" {
		t.Skip("set FLOWPRISM_FIRST_RELEASE to the first release's binary")
	}
	must(t, os.WriteFile(file, fmt.Appendf(nil,
		"{kafka: {brokers: [%q], idle_after: 1h}, cluster: {partitions: 2}, checkpoint_interval: 1h, state_dir: "+
			"%q, role: %s}",
		c.Kafka.Brokers[0], c.StateDir, role), 0o600))
	return exec.CommandContext(t.Context(), binary, "run", "--config", file, "--listen", "127.0.0.1:0")
}

func writeVersion1Topics(t *testing.T) {
	c := withoutFolder(fixtureConfig(t))
	run := func(role string, until func()) {
		process := firstRelease(t, c, role)
		must(t, process.Start())
		until()
		must(t, process.Process.Signal(syscall.SIGTERM))
		must(t, process.Wait())
	}
	produce(t, c, minute(0), duringMesh)
	run("aggregate", func() { awaitCommitted(t, c) })
	run("detect", func() {
		kafkatest.Eventually(t, "an alert", func() bool {
			return len(kafkatest.Messages(t, c.Kafka, "flowprism-alerts")) > 0
		})
	})
	produce(t, c, duringMesh, version1Stop)
	run("aggregate", func() { awaitCommitted(t, c) })

	topics, settings := c.Cluster.Topics(c.Kafka.Group), c.Kafka
	settings.Topics = []string{topics.Slices.Name, topics.Progress.Name, topics.State.Name}
	var saved []savedPartition
	must(t, kafkatest.Client(t, settings).Browse(t.Context(), false, func(p kafka.Partition, batch kafka.Batch) error {
		part := savedPartition{Partition: p}
		for _, record := range batch.Records {
			part.Messages = append(part.Messages,
				kafka.Message{Key: bytes.Clone(record.Key), Value: bytes.Clone(record.Value)})
		}
		saved = append(saved, part)
		return nil
	}))
	var file bytes.Buffer
	packed := gzip.NewWriter(&file)
	must(t, json.NewEncoder(packed).Encode(saved))
	must(t, packed.Close())
	must(t, os.WriteFile(version1Topics, file.Bytes(), 0o644))
}

// withVersion1Topics returns the settings for a broker that holds them.
func withVersion1Topics(t *testing.T) config.Config {
	t.Helper()
	file, err := os.ReadFile(version1Topics)
	must(t, err)
	unpacked, err := gzip.NewReader(bytes.NewReader(file))
	must(t, err)
	var saved []savedPartition
	must(t, json.NewDecoder(unpacked).Decode(&saved))

	c := fixtureConfig(t)
	client, topics := kafkatest.Client(t, c.Kafka), c.Cluster.Topics(c.Kafka.Group)
	must(t, exchange.Require(client, topics.Slices, topics.Progress, topics.State)(t.Context()))
	for _, part := range saved {
		_, err := client.Append(t.Context(), part.Partition, part.Messages...)
		must(t, err)
	}
	return c
}

func TestVersion1TopicsOpen(t *testing.T) {
	if os.Getenv("FLOWPRISM_WRITE_STATE") != "" {
		writeVersion1Topics(t)
	}
	t.Parallel()
	c, got := withVersion1Topics(t), &outcome{}
	_, err := Gather(t.Context(), c, zap.NewNop())
	must(t, err)
	r := openRig(t, c, 2, nil)
	if through := r.detection.monitor.Status().Through; !through.Equal(minute(38)) || slices.Contains(r.offsets, 0) {
		t.Errorf("lost the unread chunks or the aggregator's offsets: scored up to %v, at %v", through, r.offsets)
	}
	r.crash()

	// The flow topic is new, and has only what follows.
	produce(t, c, version1Stop, afterAll)
	c = withoutFolder(whenIdle(c))
	start(t, c, "aggregate", nil)
	detector := start(t, c, "detect", got.add)
	detector.awaitScored(2, afterAll)
	incidents := slices.Concat(detector.Monitors()[0].Incidents(), detector.Monitors()[1].Incidents())
	detector.stop()

	if len(incidents) != 1 || incidents[0].Shape != "mesh" || incidents[0].Status != alert.Resolved {
		t.Errorf("want one resolved mesh among %d incidents", len(incidents))
	}
	if slices.ContainsFunc(got.Alerts, func(a alert.Alert) bool { return a.Status == alert.Open }) {
		t.Error("an incident was opened anew")
	}
	flows := map[time.Time]uint64{}
	for _, score := range slices.DeleteFunc(replayed(t, c, attackedOffice()).Scores, isNotMainTest) {
		flows[score.WindowEnd] = score.Flows
	}
	scores := slices.DeleteFunc(got.Scores, isNotMainTest)
	for _, score := range scores {
		if score.WarmUp != 1 || score.Flows != flows[score.WindowEnd] {
			t.Errorf("want a warm score of %d flows: %+v", flows[score.WindowEnd], score)
		}
	}
	if len(scores) != attackedMinutes-36 {
		t.Errorf("%d windows were scored", len(scores))
	}
}

func isNotMainTest(s engine.Score) bool {
	return s.Graph != "all" || s.Detector != "l1" || s.Residual != "history"
}

func TestTheFirstReleaseRefusesTodaysStateByName(t *testing.T) {
	t.Parallel()
	c := fixtureConfig(t)
	refusals := []*exec.Cmd{
		firstRelease(t, c, "all"), firstRelease(t, withoutFolder(c), "aggregate"),
		firstRelease(t, withoutFolder(c), "detect"),
	}
	produce(t, c, minute(0), minute(3))
	aggregator, detector := start(t, withoutFolder(c), "aggregate", nil), start(t, withoutFolder(c), "detect", nil)
	detector.awaitScored(2, minute(2))
	aggregator.stop()
	detector.stop()
	start(t, c, "all", nil).stop()
	for _, process := range refusals {
		said, err := process.CombinedOutput()
		if err == nil || !strings.Contains(string(said), "format 2: the data was written by a newer flowprism") {
			t.Errorf("got %v: %s", err, said)
		}
	}
}
