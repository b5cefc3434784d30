package kafka_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// otherClient shares no code with the one under test.
func otherClient(t *testing.T, config kafka.Config, options ...kgo.Opt) *kgo.Client {
	t.Helper()
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(config.Brokers...),
		kgo.DefaultProduceTopic(config.Topics[0]))...)
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func produceWith(t *testing.T, client *kgo.Client, values [][]byte) {
	t.Helper()
	produceAt(t, client, time.Now(), values)
}

func produceAt(t *testing.T, client *kgo.Client, at time.Time, values [][]byte) {
	t.Helper()
	records := make([]*kgo.Record, len(values))
	for i, value := range values {
		records[i] = &kgo.Record{Value: value, Timestamp: at}
	}
	must(t, client.ProduceSync(t.Context(), records...).FirstErr())
}

// appendTo writes the values as one batch.
func appendTo(t *testing.T, client *kafka.Client, p kafka.Partition, values [][]byte) {
	t.Helper()
	messages := make([]kafka.Message, len(values))
	for i, value := range values {
		messages[i].Value = value
	}
	_, err := client.Append(t.Context(), p, messages...)
	must(t, err)
}

func TestEveryCompressionIsReadFromTheMiddleOfABatch(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	partitions := kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	codecs := []kgo.CompressionCodec{kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(),
		kgo.ZstdCompression(), kgo.NoCompression()}
	for i, codec := range codecs {
		produceWith(t, otherClient(t, config, kgo.ProducerBatchCompression(codec)), numbers(500*i, 500*(i+1)))
	}
	join(t, config, true, map[kafka.Partition]kafka.Position{partitions[0]: {Offset: 35}}).expect(numbers(35, 2500))
}

func TestMarkersAndAbortedRecordsAreSkipped(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	partitions := kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	one, other := otherClient(t, config, kgo.TransactionalID(config.Group+"-1")), otherClient(t, config,
		kgo.TransactionalID(config.Group+"-2"))
	m := join(t, config, true, nil)

	must(t, errors.Join(one.BeginTransaction(), other.BeginTransaction()))
	produceWith(t, one, numbers(100, 105))
	produceWith(t, other, numbers(0, 5))
	produceWith(t, one, numbers(105, 110))
	must(t, errors.Join(one.EndTransaction(t.Context(), kgo.TryAbort),
		other.EndTransaction(t.Context(), kgo.TryCommit)))
	must(t, one.BeginTransaction())
	produceWith(t, one, numbers(5, 10))
	must(t, one.EndTransaction(t.Context(), kgo.TryCommit))

	const records, markers = 20, 3
	m.await("the trailing marker",
		func() bool { return m.idle[partitions[0]] && m.positions[partitions[0]].Offset == records+markers })
	m.expect(numbers(0, 10))
	if lag := m.Status().Lag[partitions[0]]; lag != 0 {
		t.Errorf("lag %d", lag)
	}
	if got := len(kafkatest.Messages(t, config, config.Topics[0])); got != 10 {
		t.Errorf("browsed %d records", got)
	}
}

func TestEmptyBatchesArePassed(t *testing.T) {
	t.Parallel()
	server, config := kafkatest.Embedded(t)
	kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 5)...)
	server.ControlKey(int16(kmsg.Fetch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		server.KeepControl()
		from := request.(*kmsg.FetchRequest).Topics[0].Partitions[0].FetchOffset
		if from >= 3 {
			return nil, nil, false
		}
		partition := kmsg.NewFetchResponseTopicPartition()
		partition.HighWatermark = 5
		for offset := from; offset < 3; offset++ {
			const headerLength, checksumEnd = 49, 21
			batch := (&kmsg.RecordBatch{FirstOffset: offset, Length: headerLength, Magic: 2,
				ProducerID: -1}).AppendTo(nil)
			binary.BigEndian.PutUint32(batch[checksumEnd-4:],
				crc32.Checksum(batch[checksumEnd:], crc32.MakeTable(crc32.Castagnoli)))
			partition.RecordBatches = append(partition.RecordBatches, batch...)
		}
		reply := request.ResponseKind().(*kmsg.FetchResponse)
		reply.Topics = []kmsg.FetchResponseTopic{{Topic: config.Topics[0],
			Partitions: []kmsg.FetchResponseTopicPartition{partition}}}
		return reply, nil, true
	})
	join(t, config, true, nil).expect(numbers(3, 5))
}

func TestABatchThatDecompressesPastTheLimitIsSkippedAndCounted(t *testing.T) {
	if testing.Short() {
		t.Skip("takes much memory under the race detector")
	}
	config := kafkatest.Config(t)
	kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	const huge = 65 << 20
	producer := otherClient(t, config, kgo.ProducerBatchCompression(kgo.ZstdCompression()),
		kgo.ProducerBatchMaxBytes(huge+1<<20))
	for _, values := range [][][]byte{numbers(0, 5), {make([]byte, huge)}, numbers(5, 10)} {
		produceWith(t, producer, values)
	}
	m := join(t, config, true, nil)
	m.expect(numbers(0, 10))
	if lost := m.Status().Lost; lost != 1 || m.logs.FilterMessageSnippet("cannot be read").Len() == 0 {
		t.Errorf("counted %d lost, and logged %v", lost, m.logs.All())
	}
}

func TestOffsetsLostToRetentionAreCounted(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	partitions := kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	kafkatest.Produce(t, config, config.Topics[0], numbers(0, 100)...)
	kafkatest.DeleteRecords(t, config, config.Topics[0], map[int]int64{0: 70})

	m := join(t, config, true, map[kafka.Partition]kafka.Position{partitions[0]: {Offset: 30, Stamp: 1}})
	m.expect(numbers(70, 100))
	if lost := m.Status().Lost; lost != 40 || m.logs.FilterField(zap.Int64("lost", 40)).Len() != 1 {
		t.Errorf("counted %d lost, and logged %v", lost, m.logs.All())
	}
}

func TestARecreatedTopicIsReadFromItsStart(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		records int
		// saved is what a restart keeps of a position. Without it, the member keeps running.
		saved func(kafka.Position) kafka.Position
	}{
		"shorter, while running":         {10, nil},
		"longer, while running":          {80, nil},
		"shorter, while stopped":         {10, whole},
		"longer, while stopped":          {80, whole},
		"shorter, without the topic id":  {10, firstRelease},
		"longer, without the topic id":   {80, firstRelease},
		"shorter, with the offset alone": {10, offsetAlone},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := kafkatest.Config(t)
			topic := config.Topics[0]
			kafkatest.Produce(t, config, topic, numbers(0, 40)...)
			m, first := join(t, config, true, nil), 0
			m.expect(numbers(0, 40))
			if c.saved != nil {
				m.stop()
			}
			kafkatest.DeleteTopic(t, config, topic)
			kafkatest.Produce(t, config, topic, numbers(40, 40+c.records)...)
			if c.saved != nil {
				m, first = join(t, config, true, m.saved(c.saved)), 40
			}
			m.expect(numbers(first, 40+c.records))
			if got := m.Status().Rewinds; got != 4 {
				t.Errorf("%d partitions were rewound", got)
			}
		})
	}
}

// By their times alone, these records would pass for what is left of the old log after a cut.
func TestARecreatedTopicIsNoticedThoughItsRecordsAreOlder(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	topic := config.Topics[0]
	kafkatest.CreateTopic(t, config, topic, 1)
	kafkatest.Produce(t, config, topic, numbers(0, 40)...)
	m := join(t, config, true, nil)
	m.expect(numbers(0, 40))
	m.stop()
	kafkatest.DeleteTopic(t, config, topic)
	kafkatest.CreateTopic(t, config, topic, 1)
	produceAt(t, otherClient(t, config), time.Now().Add(-3*time.Minute), numbers(40, 60))
	join(t, config, true, m.saved(whole)).expect(numbers(40, 60))
}

func TestAnOpenTransactionIsReportedAndHoldsOnlyItsOwnPartition(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	partitions := kafkatest.CreateTopic(t, config, config.Topics[0], 2)
	client := kafkatest.Client(t, config)
	appendTo(t, client, partitions[0], numbers(0, 3))
	open := otherClient(t, config, kgo.TransactionalID(config.Group), kgo.TransactionTimeout(10*time.Minute),
		kgo.RecordPartitioner(kgo.ManualPartitioner()))
	must(t, open.BeginTransaction())
	produceWith(t, open, numbers(10, 15))
	appendTo(t, client, partitions[0], numbers(15, 17))

	began := time.Now()
	m := join(t, config, true, nil)
	m.awaitIdle(2)
	m.await("the report", func() bool { return len(m.Status().Held) > 0 })
	status := m.Status()
	held := status.Held[partitions[0]]
	if len(status.Held) != 1 || held.Offset != 3 || held.Records != 7 || held.Since.Before(began) {
		t.Errorf("held: %+v", status.Held)
	}
	if status.Lag[partitions[0]] != 7 || m.logs.FilterMessageSnippet(kafka.TransactionRemedy).Len() != 1 {
		t.Errorf("lag %v, and logged %v", status.Lag, m.logs.All())
	}
	appendTo(t, client, partitions[1], numbers(3, 10))
	m.expect(numbers(0, 10))
	if got := len(kafkatest.Messages(t, config, config.Topics[0])); got != 10 {
		t.Errorf("browsed %d records", got)
	}

	must(t, open.EndTransaction(t.Context(), kgo.TryCommit))
	m.expect(numbers(0, 17))
	m.await("the report's end", func() bool { return len(m.Status().Held) == 0 })
}

func TestATopicRecreatedBetweenTwoFetchesLosesNothing(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	topic := config.Topics[0]
	fill := func(from, to int) {
		kafkatest.CreateTopic(t, config, topic, 1)
		kafkatest.Produce(t, config, topic, numbers(from, to)...)
	}
	fill(0, 10)
	var got []string
	enough := errors.New("the last record has come")
	err := kafkatest.Client(t, config).Browse(t.Context(), true, func(_ kafka.Partition, batch kafka.Batch) error {
		for _, record := range batch.Records {
			got = append(got, string(record.Value))
			switch string(record.Value) {
			case "000009":
				kafkatest.DeleteTopic(t, config, topic)
				fill(10, 40)
				time.Sleep(50 * time.Millisecond) // the embedded broker does it faster than any real one
			case "000039":
				return enough
			}
		}
		return nil
	})
	if !errors.Is(err, enough) || len(got) != 40 {
		t.Errorf("read %v, and then: %v", got, err)
	}
}

func TestKeysGoWhereKafkasOwnClientPutsThem(t *testing.T) {
	t.Parallel()
	reference := kgo.StickyKeyPartitioner(nil).ForTopic("")
	for _, key := range append(numbers(0, 1000), []byte{}) {
		if got, want := kafka.PartitionOf(key, 12), reference.Partition(&kgo.Record{Key: key}, 12); got != want {
			t.Fatalf("key %q goes to %d, want %d", key, got, want)
		}
	}
}

func TestLargeSendsAreSplitAndALargeMessageIsRefused(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	producer := kafkatest.Client(t, config).Producer(kafka.Topic{Name: config.AlertTopic, Partitions: 1})
	large := kafka.Message{Key: []byte("incident"), Value: noise(600 << 10)}
	must(t, producer.Send(t.Context(), large, large, large))
	if got := kafkatest.Messages(t, config, config.AlertTopic); len(got) != 3 ||
		!bytes.Equal(got[2].Value, large.Value) {
		t.Errorf("read %d messages back", len(got))
	}
	err := producer.Send(t.Context(), kafka.Message{Value: noise(2 << 20)})
	wantError(t, err, "max.message.bytes")
	if !errors.Is(err, kafka.ErrTooLarge) {
		t.Error("the error is not ErrTooLarge")
	}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestTheChosenCompressionIsWritten(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	kafkatest.CreateTopic(t, config, config.Topics[0], 1)
	inOrderOfCode := []string{"none", "gzip", "snappy", "lz4", "zstd"}
	for _, name := range inOrderOfCode {
		config.Compression = name
		kafkatest.Produce(t, config, config.Topics[0], []byte(name))
	}
	reader := otherClient(t, config, kgo.ConsumeTopics(config.Topics[0]))
	for read := 0; read < len(inOrderOfCode); {
		fetches := reader.PollFetches(t.Context())
		must(t, fetches.Err())
		for _, record := range fetches.Records() {
			read++
			if got := inOrderOfCode[record.Attrs.CompressionType()]; got != string(record.Value) {
				t.Errorf("%s was written as %s", record.Value, got)
			}
		}
	}
}

func TestARefusalToCreateATopicGivesTheBrokersReason(t *testing.T) {
	t.Parallel()
	server, config := kafkatest.Embedded(t)
	server.ControlKey(int16(kmsg.CreateTopics), func(request kmsg.Request) (kmsg.Response, error, bool) {
		reply := request.ResponseKind().(*kmsg.CreateTopicsResponse)
		reply.Topics = []kmsg.CreateTopicsResponseTopic{{
			Topic: "new", ErrorCode: kerr.PolicyViolation.Code, ErrorMessage: new("This plan allows\n10 topics."),
		}}
		return reply, nil, true
	})
	_, err := kafkatest.Client(t, config).Ensure(t.Context(), kafka.Topic{Name: "new"})
	wantError(t, err, "(This plan allows 10 topics.)")
}
