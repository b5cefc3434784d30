package service

import (
	"context"
	"iter"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/goflow"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/source"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testConfig(t testing.TB) config.Config {
	c := config.Default()
	c.Web.Listen, c.Kafka.AlertTopic, c.StateDir = "127.0.0.1:0", "", t.TempDir()
	return c
}

// outcome is all that scoring has given.
type outcome struct {
	mutex  sync.Mutex
	Alerts []alert.Alert
	Scores []engine.Score
}

func (o *outcome) add(report engine.Report) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	for _, a := range report.Alerts {
		a.URL = ""
		o.Alerts = append(o.Alerts, a)
	}
	o.Scores = append(o.Scores, report.Scores...)
}

// rig is the role all with the test in the broker's place, so that the test decides how partitions interleave.
type rig struct {
	*pipeline
	folder   *checkpoint.Folder
	t        testing.TB
	from     map[kafka.Partition]kafka.Position
	handlers []kafka.Handler
	offsets  []int64
	caughtUp bool
}

func openRig(t testing.TB, c config.Config, partitions int, onReport func(engine.Report)) *rig {
	t.Helper()
	node, err := NewNode(Options{Config: c, Log: zap.NewNop(), OnReport: onReport})
	must(t, err)
	r := &rig{t: t}
	r.folder, err = checkpoint.Open(c.StateDir, node.log)
	must(t, err)
	flows := source.NewKafka(nil, c.Kafka.Topics, node.reducers)
	r.pipeline = node.newPipeline("test", r.folder, flows)
	found, err := r.folder.Load(t.Context(), r.Restore)
	must(t, err)
	if !found {
		must(t, r.Restore(nil))
	}
	var session kafka.Session
	for id := range partitions {
		session.Partitions = append(session.Partitions, kafka.Partition{Topic: c.Kafka.Topics[0], ID: id})
	}
	r.from, err = flows.Assign(&session, r.output(flows))
	must(t, err)
	for id, partition := range session.Partitions {
		r.handlers = append(r.handlers, flows.Handler(t.Context(), partition, r.output(flows)))
		r.offsets = append(r.offsets, r.from[partition].Offset)
		r.feed(id)
	}
	return r
}

func (r *rig) feed(partition int, values ...[]byte) {
	r.offsets[partition] += int64(len(values))
	batch := kafka.Batch{Next: kafka.Position{Offset: r.offsets[partition]}, CaughtUp: r.caughtUp}
	for _, value := range values {
		batch.Records = append(batch.Records, kafka.Record{Value: value})
	}
	must(r.t, r.handlers[partition](batch))
}

// end lets every partition go idle, and returns when all is scored.
func (r *rig) end() {
	for partition, handle := range r.handlers {
		must(r.t, handle(kafka.Batch{Next: kafka.Position{Offset: r.offsets[partition]}, Idle: true}))
	}
	r.detection.finish(context.Background())
}

func (r *rig) saveNow() {
	must(r.t, r.saveAndCommit(r.t.Context()))
}

// crash saves nothing.
func (r *rig) crash() {
	r.close()
	r.folder.Close()
	r.node.server.Close()
	r.node.client.Close()
}

// messages packs flows as goflow2 does, but several to a message.
func messages(flows iter.Seq[ingest.Flow], each int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for batch := range synth.Batches(flows, each) {
			var message []byte
			for i := range batch {
				message = goflow.Append(message, &batch[i])
			}
			if !yield(message) {
				return
			}
		}
	}
}

func minute(n int) time.Time { return time.Date(2026, 3, 2, 9, n, 0, 0, time.UTC) }

// awaitScoring returns when every complete slice has been scored.
func (r *rig) awaitScoring() {
	d := r.detection
	must(r.t, d.inbox.await(r.t.Context(), func() bool { return !d.inbox.hasWork() }))
	must(r.t, d.takeTurn(r.t.Context()))
	<-d.turn
}

// drop removes what concerns the windows with certain ends.
func (o *outcome) drop(ends func(time.Time) bool) {
	o.Scores = slices.DeleteFunc(o.Scores, func(s engine.Score) bool { return ends(s.WindowEnd) })
	o.Alerts = slices.DeleteFunc(o.Alerts, func(a alert.Alert) bool { return ends(a.WindowEnd) })
}
