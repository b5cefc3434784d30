package kafka_test

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"go.uber.org/goleak"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestAnUnreachableBrokerGivesOneLineAndIsAwaited(t *testing.T) {
	t.Parallel()
	port := kafkatest.FreePort(t)
	config := quick(kafka.DefaultConfig())
	config.Brokers = []string{fmt.Sprint("127.0.0.1:", port)}
	wantError(t, kafkatest.Client(t, config).Browse(t.Context(), false, nil),
		"cannot reach Kafka at "+config.Brokers[0], "--brokers")

	m := join(t, config, true, nil)
	m.await("several attempts", func() bool { return m.Status().Failures > 3 })
	if lines := m.logs.All(); len(lines) != 1 {
		t.Errorf("logged %v, want one line", lines)
	}
	kafkatest.Embedded(t, kfake.Ports(port))
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 10)...)
	m.expect(numbers(0, 10))
}

func TestOnlyABrokerCanSayThatATopicIsMissing(t *testing.T) {
	t.Parallel()
	port := kafkatest.FreePort(t)
	config := quick(kafka.DefaultConfig())
	config.Brokers = []string{fmt.Sprint("127.0.0.1:", port)}
	partition := kafka.Partition{Topic: "absent"}
	writeAndRead := func() []error {
		client := kafkatest.Client(t, config)
		_, err := client.Append(t.Context(), partition, kafka.Message{Value: []byte("one")})
		return []error{err, client.ReadRange(t.Context(), partition, 0, 1, nil)}
	}
	for _, err := range writeAndRead() {
		wantError(t, err, "cannot reach Kafka")
	}
	kafkatest.Embedded(t, kfake.Ports(port))
	for _, err := range writeAndRead() {
		wantError(t, err, "topic absent does not exist")
	}
}

// survive checks that a member reports an outage, and reads on from where it was once that is over.
func survive(t *testing.T, config kafka.Config, trouble string, begin, end func()) {
	t.Helper()
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 100)...)
	m := join(t, config, true, nil)
	m.expect(numbers(0, 100))
	producer := kafkatest.Client(t, config).Producer(kafka.Topic{Name: config.AlertTopic})
	must(t, producer.Send(t.Context(), kafka.Message{Value: []byte("before")}))

	begin()
	m.awaitTrouble(trouble)
	if producer.Send(t.Context(), kafka.Message{Value: []byte("during")}) == nil {
		t.Error("a send succeeded without an answer")
	}
	end()

	kafkatest.Produce(t, config, config.Topics[0], numbers(100, 200)...)
	m.expect(numbers(0, 200))
	m.awaitPartitions(4)
	must(t, producer.Send(t.Context(), kafka.Message{Value: []byte("after")}))
	if status := m.Status(); status.Rewinds+status.Lost > 0 {
		t.Errorf("status %+v", status)
	}
	m.stop()
}

func TestABrokerRestartIsSurvived(t *testing.T) {
	t.Parallel()
	options := []kfake.Opt{kfake.Ports(kafkatest.FreePort(t)), kfake.DataDir(t.TempDir())}
	server, config := kafkatest.Embedded(t, options...)
	survive(t, quick(config), "cannot reach", server.Close, func() { kafkatest.Embedded(t, options...) })
}

func TestARestartOfApacheKafkaIsSurvived(t *testing.T) {
	t.Parallel()
	server, config := kafkatest.StartApache(t)
	survive(t, config, "cannot reach", server.Stop, server.Start)
}

func TestAnOutageDoesNotCountTowardsIdleness(t *testing.T) {
	t.Parallel()
	options := []kfake.Opt{kfake.Ports(kafkatest.FreePort(t)), kfake.DataDir(t.TempDir())}
	server, config := kafkatest.Embedded(t, options...)
	config.IdleAfter = 3 * time.Second
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 4)...)
	m := join(t, config, true, nil)
	m.expect(numbers(0, 4))
	server.Close()
	time.Sleep(config.IdleAfter)
	back := time.Now()
	kafkatest.Embedded(t, options...)
	m.awaitIdle(4)
	if waited := time.Since(back); waited < config.IdleAfter/2 {
		t.Errorf("idle %v after the broker came back", waited)
	}
	m.stop()
}

// muffler is a listener whose replies vanish while it is on.
type muffler struct {
	net.Listener
	on atomic.Bool
}

type muffled struct {
	net.Conn
	on *atomic.Bool
}

func (m *muffler) listen(network, address string) (_ net.Listener, err error) {
	m.Listener, err = net.Listen(network, address)
	return m, err
}

func (m *muffler) Accept() (net.Conn, error) {
	conn, err := m.Listener.Accept()
	return muffled{conn, &m.on}, err
}

func (m muffled) Write(reply []byte) (int, error) {
	if m.on.Load() {
		return len(reply), nil
	}
	return m.Conn.Write(reply)
}

func TestAStalledBrokerIsSurvived(t *testing.T) {
	t.Parallel()
	var stall muffler
	_, config := kafkatest.Embedded(t, kfake.ListenFn(stall.listen))
	survive(t, quick(config), "does not answer in time", func() { stall.on.Store(true) },
		func() { stall.on.Store(false) })
}

func TestAStalledBrokerDoesNotHoldUpAShutdown(t *testing.T) {
	t.Parallel()
	var stall muffler
	_, config := kafkatest.Embedded(t, kfake.ListenFn(stall.listen))
	config.Timeout = time.Hour
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 4)...)
	m := join(t, config, true, nil)
	m.expect(numbers(0, 4))
	stall.on.Store(true)
	stopping, stopped := context.WithCancel(t.Context())
	go func() {
		m.stop()
		stopped()
	}()
	kafkatest.Eventually(t, "the member to stop", func() bool { return stopping.Err() != nil })
}

func TestMovedLeadersAndCoordinatorsAreFollowed(t *testing.T) {
	t.Parallel()
	server, config := kafkatest.Embedded(t, kfake.NumBrokers(3))
	config = quick(config)
	m := join(t, config, true, nil)
	for round := range 4 {
		kafkatest.Produce(t, config, config.Topics[0], numbers(20*round, 20*round+20)...)
		m.expect(numbers(0, 20*round+20))
		server.ShufflePartitionLeaders()
		server.RehashCoordinators()
	}
	m.awaitPartitions(4)
}
