package kafka_test

import (
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// meter counts what a broker sends, and the connections that it gets.
type meter struct {
	net.Listener
	bytes, connections atomic.Int64
}

type metered struct {
	net.Conn
	bytes *atomic.Int64
}

func (m *meter) listen(network, address string) (_ net.Listener, err error) {
	m.Listener, err = net.Listen(network, address)
	return m, err
}

func (m *meter) Accept() (net.Conn, error) {
	conn, err := m.Listener.Accept()
	if err != nil {
		return nil, err
	}
	m.connections.Add(1)
	return metered{conn, &m.bytes}, nil
}

func (m metered) Write(reply []byte) (int, error) {
	m.bytes.Add(int64(len(reply)))
	return m.Conn.Write(reply)
}

// relay passes the meter's connections on to a broker, until the test ends.
func (m *meter) relay(t *testing.T, broker string) {
	var running sync.WaitGroup
	t.Cleanup(func() {
		_ = m.Close()
		running.Wait()
	})
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	running.Go(func() {
		for {
			client, err := m.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", broker)
			if err != nil {
				_ = client.Close()
				continue
			}
			running.Go(func() { pipe(client, server) })
			running.Go(func() { pipe(server, client) })
		}
	})
}

// downloadsOnce writes batches at a live rate, and checks what reading them costs. Only the reader need be metered.
func downloadsOnce(t *testing.T, writer, reader kafka.Config, sent *meter) {
	const batches, perBatch, size = 40, 200, 256
	partitions := kafkatest.CreateTopic(t, writer, writer.Topics[0], 2)
	m := join(t, reader, true, nil)
	m.awaitIdle(2)
	before := sent.bytes.Load()

	client := kafkatest.Client(t, writer)
	values := slices.Collect(slices.Chunk(noise(batches*perBatch*size), size))
	pace := time.NewTicker(50 * time.Millisecond)
	defer pace.Stop()
	for i := range batches {
		<-pace.C
		appendTo(t, client, partitions[i%2], values[i*perBatch:(i+1)*perBatch])
	}
	m.expect(values)
	// The topic is larger than its values, so this is the stricter ratio.
	ratio := float64(sent.bytes.Load()-before) / float64(len(values)*size)
	t.Logf("downloaded %.3f times the values", ratio)
	if ratio < 1 || ratio > 1.1 {
		t.Errorf("downloaded %.2f times the values, want 1 to 1.1", ratio)
	}
}

func TestLiveRecordsAreDownloadedOnce(t *testing.T) {
	t.Parallel()
	var sent meter
	_, config := kafkatest.Embedded(t, kfake.ListenFn(sent.listen))
	downloadsOnce(t, config, config, &sent)
}

// withhold makes a broker answer fetches as one that enforces a quota does, for as long as on says.
func withhold(server *kfake.Cluster, pause time.Duration, on func() bool) {
	server.ControlKey(int16(kmsg.Fetch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		server.KeepControl()
		if !on() {
			return nil, nil, false
		}
		reply := request.ResponseKind().(*kmsg.FetchResponse)
		reply.ThrottleMillis = int32(pause.Milliseconds())
		return reply, nil, true
	})
}

func TestAThrottledFetchIsAPauseAndNoFailure(t *testing.T) {
	t.Parallel()
	const pause, pauses = 200 * time.Millisecond, 3
	server, config := kafkatest.Embedded(t)
	kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 10)...)
	var fetches atomic.Int64
	withhold(server.Cluster, pause, func() bool { return fetches.Add(1) <= pauses })

	began := time.Now()
	m := join(t, config, true, nil)
	m.expect(numbers(0, 10))
	if took := time.Since(began); took < pauses*pause {
		t.Errorf("the records came after %v, so a pause was ignored", took)
	}
	status := m.Status()
	if status.Failures != 0 || !status.Throttled || status.ThrottledFor != pauses*pause {
		t.Errorf("status %+v", status)
	}
	if m.logs.FilterMessageSnippet(kafka.QuotaRemedy).Len() != 1 {
		t.Errorf("logged %v", m.logs.All())
	}
}

// This is what a quota of less than a batch in ten seconds does.
func TestAQuotaThatLetsNothingThroughIsAFault(t *testing.T) {
	t.Parallel()
	server, config := kafkatest.Embedded(t)
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 10)...)
	var lifted atomic.Bool
	withhold(server.Cluster, 100*time.Millisecond, func() bool { return !lifted.Load() })
	config.Timeout = time.Second
	m := join(t, config, true, nil)
	m.awaitTrouble("raise consumer_byte_rate")
	lifted.Store(true)
	m.expect(numbers(0, 10))
}
