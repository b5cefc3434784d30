package kafka_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestAGroupResumesWhereItCommitted(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	topic := config.Topics[0]
	kafkatest.Produce(t, config, topic, numbers(0, 60000)...)
	first := join(t, config, true, nil)
	first.expect(numbers(0, 60000))
	first.stop()
	if got := kafkatest.Committed(t, config, config.Group, topic); !maps.Equal(got,
		map[int]int64{0: 15000, 1: 15000, 2: 15000, 3: 15000}) {
		t.Errorf("committed %v", got)
	}

	kafkatest.Produce(t, config, topic, numbers(60000, 60010)...)
	join(t, config, true, nil).expect(numbers(60000, 60010))
	if got := len(kafkatest.Messages(t, config, topic)); got != 60010 {
		t.Errorf("browsed %d records", got)
	}
}

func TestASoleMemberKeepsEveryPartitionUntilItLeaves(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 20)...)
	owner := join(t, config, true, nil)
	owner.expect(numbers(0, 20))
	standby := join(t, config, true, nil)
	standby.awaitPartitions(0)
	if !standby.Status().Standby {
		t.Error("the second member does not say that it stands by")
	}
	kafkatest.Produce(t, config, config.Topics[0], numbers(20, 40)...)
	owner.expect(numbers(0, 40))

	owner.stop()
	kafkatest.Produce(t, config, config.Topics[0], numbers(40, 60)...)
	standby.expect(numbers(40, 60))
}

func TestSpreadMembersShareThePartitionsAndMoveFew(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	kafkatest.CreateTopic(t, config, config.Topics[0], 6)
	first, second := join(t, config, false, nil), join(t, config, false, nil)
	first.awaitPartitions(3)
	second.awaitPartitions(3)
	before := first.session.Partitions

	third := join(t, config, false, nil)
	for _, m := range []*member{first, second, third} {
		m.awaitPartitions(2)
	}
	for _, p := range first.session.Partitions {
		if !slices.Contains(before, p) {
			t.Errorf("%v moved between members that stayed", p)
		}
	}
}

func TestAMemberCannotCommitAPartitionThatItHasLost(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	topic := config.Topics[0]
	partitions := kafkatest.CreateTopic(t, config, topic, 1)
	old := join(t, config, true, nil)
	old.awaitPartitions(1)
	old.stop()

	kafkatest.Produce(t, config, topic, numbers(0, 50)...)
	successor := join(t, config, true, nil)
	successor.expect(numbers(0, 50))
	must(t, successor.session.Commit(map[kafka.Partition]kafka.Position{partitions[0]: {Offset: 50}}))
	if old.session.Commit(map[kafka.Partition]kafka.Position{partitions[0]: {Offset: 5}}) == nil {
		t.Error("the old member's commit succeeded")
	}
	if got := kafkatest.Committed(t, config, config.Group, topic)[0]; got != 50 {
		t.Errorf("the group's offset is %d", got)
	}
}

func TestRolesCannotShareAGroup(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	kafkatest.CreateTopic(t, config, config.Topics[0], 2)
	join(t, config, true, nil).awaitPartitions(2)
	other := kafkatest.Client(t, config).Consumer(kafka.Group{Name: config.Group, Topics: config.Topics})
	wantError(t, other.Run(t.Context(), nil), "another --role", "--group")
}

func TestAMissingTopicIsAwaitedAndNeverCreated(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	m := join(t, config, true, nil)
	m.await("several attempts", func() bool { return m.Status().Failures > 3 })
	wantError(t, m.Status().Err, "topic "+config.Topics[0]+" does not exist", "--topic")
	if lines := m.logs.All(); len(lines) != 1 {
		t.Errorf("logged %v, want one line", lines)
	}
	if _, err := kafkatest.Client(t, config).Partitions(t.Context(), config.Topics...); !errors.Is(err,
		kafka.ErrNoTopic) {
		t.Errorf("looking for the topic gave %v", err)
	}
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 10)...)
	m.expect(numbers(0, 10))
	m.awaitPartitions(4)
}

func TestAddedPartitionsAreReadFromTheirStart(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	config.From = "latest"
	topic := config.Topics[0]
	kafkatest.Produce(t, config, topic, numbers(0, 8)...)
	m := join(t, config, true, nil)
	m.awaitIdle(4)

	admin, hangUp := kafkatest.Admin(config)
	defer hangUp()
	_, err := admin.CreatePartitions(t.Context(),
		&kafkago.CreatePartitionsRequest{Topics: []kafkago.TopicPartitionsConfig{{Name: topic, Count: 6}}})
	must(t, err)
	_, err = kafkatest.Client(t, config).Append(t.Context(), kafka.Partition{Topic: topic, ID: 5},
		kafka.Message{Value: numbers(8, 9)[0]})
	must(t, err)
	m.expect(numbers(8, 9))
	m.awaitPartitions(6)
}

// Otherwise one partition's burst would complete slices for which another's has yet to be fetched.
func TestNoRecordIsHandedOverWhileAPartitionIsWronglyIdle(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	config.IdleAfter = 100 * time.Millisecond
	partitions := kafkatest.CreateTopic(t, config, config.Topics[0], 2)
	client := kafkatest.Client(t, config)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()

	var secondIsIdle atomic.Bool
	var burst sync.Once
	handlers := []kafka.Handler{
		func(batch kafka.Batch) error {
			if len(batch.Records) > 0 {
				stop()
				if secondIsIdle.Load() {
					t.Error("the second partition counted as idle with a record unread")
				}
			}
			return nil
		},
		func(batch kafka.Batch) (err error) {
			secondIsIdle.Store(batch.Idle)
			if batch.Idle {
				burst.Do(func() {
					for _, p := range slices.Backward(partitions) {
						_, failure := client.Append(t.Context(), p, kafka.Message{Value: []byte("flow")})
						err = errors.Join(err, failure)
					}
					time.Sleep(300 * time.Millisecond) // this partition is slow to fetch again
				})
			}
			return err
		},
	}
	must(t, client.Consumer(kafka.Group{Name: config.Group, Topics: config.Topics}).Run(ctx,
		func(ctx context.Context, s *kafka.Session) error {
			return s.Read(ctx, nil, func(p kafka.Partition) kafka.Handler { return handlers[p.ID] })
		}))
}

func TestARestartedMemberDoesNotWaitForItsFormerSelf(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	config.SessionTimeout = 4 * time.Minute // longer than the test waits
	kafkatest.CreateTopic(t, config, config.Topics[0], 2)
	group := kafka.Group{Name: config.Group, Topics: config.Topics, Sole: true, Instance: "host:/state"}
	joinAs(t, config, group, nil).awaitPartitions(2)
	// The first member hears of this at its next heartbeat; had it stayed in the group, it would keep its partitions.
	joinAs(t, config, group, nil).awaitPartitions(2)
}
