package exchange

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/window"
)

// These two exporters' scopes fall on different partitions of two.
var exporters = []string{"192.0.2.1", "192.0.2.3"}

// toyReducer reads records of the form "MINUTE LINKS", as that many flows from each exporter.
type toyReducer struct{ *window.Partition }

func (r toyReducer) Add(batch kafka.Batch) window.Update {
	if batch.Idle {
		return r.Idle()
	}
	var all []ingest.Flow
	for _, record := range batch.Records {
		var at, links int
		_, _ = fmt.Sscan(string(record.Value), &at, &links)
		for _, exporter := range exporters {
			flow := ingest.Flow{
				Start: minute(at), Exporter: netip.MustParseAddr(exporter), Src: netip.MustParseAddr("10.0.0.0"),
			}
			for range links {
				flow.Dst = flow.Src.Next()
				all, flow.Src = append(all, flow), flow.Dst
			}
		}
	}
	return r.Partition.Add(all)
}

func (toyReducer) Stalled() bool { return false }

func (r toyReducer) Drain() (window.Update, []byte) {
	update := r.Partition.Drain()
	saved, _ := r.MarshalBinary()
	return update, saved
}

// site is a flow topic, and the internal topics that aggregators fill from it.
type site struct {
	t      *testing.T
	config kafka.Config
	topics Topics
}

func newSite(t *testing.T, config kafka.Config, partitions int) *site {
	config.IdleAfter = 200 * time.Millisecond
	kafkatest.CreateTopic(t, config, config.Topics[0], partitions)
	return &site{t: t, config: config, topics: Config{Partitions: 2}.Topics(config.Group)}
}

func (s *site) produce(partition, from, to, links int) {
	s.t.Helper()
	var messages []kafka.Message
	for at := from; at < to; at++ {
		messages = append(messages, kafka.Message{Value: fmt.Append(nil, at, links)})
	}
	_, err := kafkatest.Client(s.t, s.config).Append(s.t.Context(),
		kafka.Partition{Topic: s.config.Topics[0], ID: partition}, messages...)
	must(s.t, err)
}

// aggregate starts a node. Crash cuts its connections without a goodbye.
func (s *site) aggregate() (crash func()) {
	client, options := kafkatest.Client(s.t, s.config), windows
	options.ScopeByExporter = true
	member := Member{
		Client: client, Kafka: s.config, Topics: s.topics, Window: options,
		Join: client.Consumer, OnCommit: func(error) {}, Log: zap.NewNop(),
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		done <- (&Aggregator{Member: member, CutEvery: 20 * time.Millisecond,
			Open: func(_ kafka.Partition, saved []byte) (Reducer, error) {
				r := toyReducer{window.NewPartition(options)}
				if saved == nil {
					return r, nil
				}
				return r, r.UnmarshalBinary(saved)
			}}).Run(ctx)
	}()
	crash = sync.OnceFunc(func() {
		client.Close()
		cancel()
		if err := <-done; err != nil {
			s.t.Error(err)
		}
	})
	s.t.Cleanup(crash)
	return crash
}

// received reads the slices topic as detectors would. It returns the flows in complete slices.
func (s *site) received() (flows map[string]int) {
	config := s.config
	config.Topics, flows = []string{s.topics.Slices.Name}, map[string]int{}
	client := kafkatest.Client(s.t, config)
	defer client.Close()
	receivers := map[kafka.Partition]*receiver{}
	_ = client.Browse(s.t.Context(), false, func(p kafka.Partition, batch kafka.Batch) error {
		if receivers[p] == nil {
			r, counted := listen(zap.NewNop())
			receivers[p], counted.flows = r, flows
		}
		for _, record := range batch.Records {
			c, err := decodeChunk(record.Value)
			must(s.t, err)
			receivers[p].take(c)
		}
		return nil
	})
	return flows
}

func (s *site) expect(each int) {
	s.t.Helper()
	var got map[string]int
	kafkatest.Eventually(s.t, "the flows", func() bool {
		got = s.received()
		return got[exporters[0]] >= each && got[exporters[1]] >= each
	})
	if !maps.Equal(got, map[string]int{exporters[0]: each, exporters[1]: each}) {
		s.t.Fatalf("counted %v, want %d each", got, each)
	}
}

func TestASuccessorFinishesAParcelThatReachedOnlySomeDetectors(t *testing.T) {
	t.Parallel()
	if kafka.PartitionOf([]byte(exporters[0]), 2) == kafka.PartitionOf([]byte(exporters[1]), 2) {
		t.Fatal("the scopes share a partition")
	}
	server, config := kafkatest.Embedded(t)
	s := newSite(t, config, 1)
	s.produce(0, 0, 20, 3)
	crash := s.aggregate()
	s.expect(60)

	var refusing atomic.Bool
	refusing.Store(true)
	server.ControlKey(int16(kmsg.Produce), func(request kmsg.Request) (kmsg.Response, error, bool) {
		server.KeepControl()
		to := request.(*kmsg.ProduceRequest).Topics[0]
		if !refusing.Load() || to.Topic != s.topics.Slices.Name || to.Partitions[0].Partition != 1 {
			return nil, nil, false
		}
		reply := request.ResponseKind().(*kmsg.ProduceResponse)
		reply.Topics = []kmsg.ProduceResponseTopic{{Topic: to.Topic,
			Partitions: []kmsg.ProduceResponseTopicPartition{{Partition: 1, ErrorCode: kerr.NotEnoughReplicas.Code}}}}
		return reply, nil, true
	})
	s.produce(0, 20, 40, 3)
	kafkatest.Eventually(t, "one scope to get the parcel", func() bool {
		return slices.Max(slices.Collect(maps.Values(s.received()))) > 60
	})
	crash()
	if committed := kafkatest.Committed(t, config, config.Group, config.Topics[0]); committed[0] != 20 {
		t.Errorf("committed %v, but the records from 20 on are needed again", committed)
	}
	kafkatest.DeleteRecords(t, config, config.Topics[0], map[int]int64{0: 20})

	refusing.Store(false)
	s.produce(0, 40, 60, 3) // the successor fetches these together with the planned ones
	s.aggregate()
	s.expect(180)
}

func TestFlowsOfARecreatedTopicAreNotTakenForRepeats(t *testing.T) {
	t.Parallel()
	s := newSite(t, kafkatest.Config(t), 1)
	s.produce(0, 0, 20, 1)
	s.aggregate()
	s.expect(20)
	kafkatest.DeleteTopic(t, s.config, s.config.Topics[0])
	kafkatest.CreateTopic(t, s.config, s.config.Topics[0], 1)
	s.produce(0, 20, 25, 1)
	s.expect(25)
}

func TestAggregatorsOutliveTheirProgressTopic(t *testing.T) {
	t.Parallel()
	s := newSite(t, kafkatest.Config(t), 1)
	s.produce(0, 0, 20, 1)
	s.aggregate()
	s.expect(20)
	kafkatest.Eventually(t, "a commit", func() bool {
		return kafkatest.Committed(t, s.config, s.config.Group, s.config.Topics[0])[0] == 20
	})
	kafkatest.DeleteTopic(t, s.config, s.topics.Progress.Name)
	s.produce(0, 20, 40, 1)
	s.expect(40)
}

func TestASourceWaitsForThoseThatAreFarBehind(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("sends many links")
	}
	const partitions, minutes = 32, 20
	s := newSite(t, kafkatest.Config(t), partitions)
	s.config.IdleAfter = time.Hour
	s.produce(0, 0, minutes, maxLead/partitions/minutes)
	s.aggregate()
	committed := func() int64 { return kafkatest.Committed(t, s.config, s.config.Group, s.config.Topics[0])[0] }
	kafkatest.Eventually(t, "the first parcel", func() bool { return committed() == minutes })
	s.produce(0, minutes, 2*minutes, 1)
	time.Sleep(time.Second)
	if got := committed(); got != minutes {
		t.Errorf("the source ran on to offset %d", got)
	}
	for other := 1; other < partitions; other++ {
		s.produce(other, 0, minutes, 10) // enough to start its clock
	}
	kafkatest.Eventually(t, "the source to go on", func() bool { return committed() == 2*minutes })
}
