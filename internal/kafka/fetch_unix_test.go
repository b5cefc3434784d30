//go:build unix

package kafka_test

import (
	"context"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkFetch reads 4 partitions as a member of a group, and has kcat read the same. A ratio above 1 beats kcat.
func BenchmarkFetch(b *testing.B) {
	if _, err := exec.LookPath("kcat"); err != nil || os.Getenv("FLOWPRISM_TEST_BROKER") == "" {
		b.Skip("needs kcat, and a broker at FLOWPRISM_TEST_BROKER")
	}
	const size, portion, portions = 128, 200_000, 15
	const records = portion * portions
	config := kafkatest.Config(b)
	values := slices.Collect(slices.Chunk(noise(size*portion), size))
	for _, value := range values {
		clear(value[size/2:]) // flow records compress to about half
	}
	for range portions {
		kafkatest.Produce(b, config, config.Topics[0], values...)
	}

	var ourWall, ourCPU, theirWall, theirCPU time.Duration
	for b.Loop() {
		ctx, stop := context.WithCancel(b.Context())
		var read atomic.Int64
		began, before := time.Now(), processorTime(b)
		consumer := kafkatest.Client(b, config).Consumer(kafka.Group{Name: config.Group, Topics: config.Topics})
		must(b, consumer.Run(ctx, func(ctx context.Context, session *kafka.Session) error {
			return session.Read(ctx, nil, func(kafka.Partition) kafka.Handler {
				return func(batch kafka.Batch) error {
					if read.Add(int64(len(batch.Records))) == records {
						stop()
					}
					return nil
				}
			})
		}))
		stop()
		ourWall, ourCPU = ourWall+time.Since(began), ourCPU+processorTime(b)-before

		// With its default queue, kcat would sleep for a second whenever that is full.
		kcat := exec.Command("kcat", "-C", "-q", "-b", config.Brokers[0], "-t", config.Topics[0], "-c",
			strconv.Itoa(records), "-f", "",
			"-X", "queued.min.messages=10000000", "-X", "queued.max.messages.kbytes=2000000")
		began = time.Now()
		must(b, kcat.Run())
		theirWall += time.Since(began)
		theirCPU += kcat.ProcessState.UserTime() + kcat.ProcessState.SystemTime()
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(ourCPU)/float64(records*b.N), "cpu-ns/record")
	b.ReportMetric(float64(theirCPU)/float64(ourCPU), "x-kcat-by-cpu")
	b.ReportMetric(float64(theirWall)/float64(ourWall), "x-kcat-by-wall")
}
