package kafka_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// member is a running consumer that keeps what it reads, and resumes from its own positions as a checkpoint would.
type member struct {
	*kafka.Consumer
	t    *testing.T
	logs *observer.ObservedLogs
	stop func()

	mutex     sync.Mutex
	values    []string
	positions map[kafka.Partition]kafka.Position
	idle      map[kafka.Partition]bool
	session   *kafka.Session
}

func join(t *testing.T, config kafka.Config, sole bool, from map[kafka.Partition]kafka.Position) *member {
	t.Helper()
	return joinAs(t, config, kafka.Group{Name: config.Group, Topics: config.Topics, Sole: sole}, from)
}

func joinAs(t *testing.T, config kafka.Config, group kafka.Group, from map[kafka.Partition]kafka.Position) *member {
	t.Helper()
	core, logs := observer.New(zap.InfoLevel)
	client, err := kafka.NewClient(config, zap.New(core))
	must(t, err)
	m := &member{t: t, logs: logs, positions: map[kafka.Partition]kafka.Position{}, idle: map[kafka.Partition]bool{}}
	maps.Copy(m.positions, from)
	m.Consumer = client.Consumer(group)

	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- m.Run(ctx, m.serve) }()
	m.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
		client.Close()
	})
	t.Cleanup(m.stop)
	return m
}

func (m *member) serve(ctx context.Context, session *kafka.Session) error {
	m.mutex.Lock()
	m.session = session
	from := maps.Clone(m.positions)
	m.mutex.Unlock()
	err := session.Read(ctx, from, func(p kafka.Partition) kafka.Handler {
		return func(batch kafka.Batch) error {
			m.mutex.Lock()
			defer m.mutex.Unlock()
			for _, record := range batch.Records {
				m.values = append(m.values, string(record.Value))
			}
			m.positions[p], m.idle[p] = batch.Next, batch.Idle
			return nil
		}
	})
	_ = session.Commit(m.positions)
	return err
}

// saved is what a checkpoint would keep of a stopped member's positions.
func (m *member) saved(keep func(kafka.Position) kafka.Position) map[kafka.Partition]kafka.Position {
	positions := map[kafka.Partition]kafka.Position{}
	for p, at := range m.positions {
		positions[p] = keep(at)
	}
	return positions
}

func whole(at kafka.Position) kafka.Position       { return at }
func offsetAlone(at kafka.Position) kafka.Position { return kafka.Position{Offset: at.Offset} }
func firstRelease(at kafka.Position) kafka.Position {
	return kafka.Position{Offset: at.Offset, Stamp: at.Stamp}
}

func (m *member) await(what string, holds func() bool) {
	m.t.Helper()
	kafkatest.Eventually(m.t, what, func() bool {
		m.mutex.Lock()
		defer m.mutex.Unlock()
		return holds()
	})
}

func (m *member) awaitPartitions(count int) {
	m.t.Helper()
	m.await(fmt.Sprint(count, " partitions"), func() bool {
		return m.session != nil && len(m.session.Partitions) == count && m.Status().Err == nil
	})
}

func (m *member) awaitTrouble(words string) {
	m.t.Helper()
	m.await("a status that says "+words, func() bool { return strings.Contains(fmt.Sprint(m.Status().Err), words) })
}

func (m *member) awaitIdle(partitions int) {
	m.t.Helper()
	m.await("idle partitions", func() bool {
		return len(m.idle) == partitions && !slices.Contains(slices.Collect(maps.Values(m.idle)), false)
	})
}

// expect waits until the member has read exactly these values, in any order.
func (m *member) expect(values [][]byte) {
	m.t.Helper()
	var got, want []string
	m.await("the records", func() bool {
		got = slices.Sorted(slices.Values(m.values))
		return len(got) >= len(values)
	})
	for _, value := range values {
		want = append(want, string(value))
	}
	slices.Sort(want)
	if !slices.Equal(got, want) {
		m.t.Fatalf("read %d records, want %d:\n%.300s\n%.300s", len(got), len(want), fmt.Sprint(got), fmt.Sprint(want))
	}
}

// numbers returns the values from first up to but not including end.
func numbers(first, end int) (values [][]byte) {
	for i := first; i < end; i++ {
		values = append(values, fmt.Appendf(nil, "%06d", i))
	}
	return values
}

// quick shortens the waits of a test that breaks its broker.
func quick(config kafka.Config) kafka.Config {
	config.Timeout = 3 * time.Second
	return config
}

// wantError checks for one line that has all the words.
func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want one line with %q", err, word)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
