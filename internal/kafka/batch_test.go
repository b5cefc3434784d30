package kafka

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/twmb/franz-go/pkg/kmsg"
	"go.uber.org/zap"
)

// packed is a batch of the offsets 10 to 14, as another library encodes it.
func packed(attributes int16, records []byte) []byte {
	batch := kmsg.RecordBatch{
		FirstOffset: 10, LastOffsetDelta: 4, Length: int32(atRecords - atEpoch + len(records)), Magic: 2,
		Attributes: attributes, FirstTimestamp: 1000, MaxTimestamp: 9000, Records: records,
	}
	data := batch.AppendTo(nil)
	binary.BigEndian.PutUint32(data[atChecksum:],
		crc32.Checksum(data[atAttributes:], crc32.MakeTable(crc32.Castagnoli)))
	return data
}

// twoRecords is what compaction has left of five.
func twoRecords() (data []byte) {
	for _, record := range []kmsg.Record{
		{OffsetDelta: 0, Key: []byte("deleted"), Headers: []kmsg.Header{{Key: "trace", Value: []byte("1")}}},
		{OffsetDelta: 2, TimestampDelta64: 5, Key: []byte{}, Value: []byte("flow")},
	} {
		record.Length = int32(len(record.AppendTo(nil)) - 1)
		data = record.AppendTo(data)
	}
	return data
}

func readAll(data []byte) (all Batch, err error) {
	batches, err := splitBatches(data, nil)
	reader := cursor{client: &Client{log: zap.NewNop()}, at: Position{Offset: 10}}
	_ = reader.deliver(batches, func(batch Batch) error {
		all = Batch{Records: append(all.Records, batch.Records...), Next: batch.Next, Lost: all.Lost + batch.Lost}
		return nil
	})
	return all, err
}

func TestBatchesAreRead(t *testing.T) {
	records := func(first, second int64) []Record {
		return []Record{
			{Offset: 10, Time: time.UnixMilli(first), Key: []byte("deleted")},
			{Offset: 12, Time: time.UnixMilli(second), Key: []byte{}, Value: []byte("flow")},
		}
	}
	plain, end := packed(0, twoRecords()), Position{Offset: 15}
	for name, c := range map[string]struct {
		data []byte
		want Batch
	}{
		"compacted":          {plain, Batch{Records: records(1000, 1005), Next: end}},
		"stamped by brokers": {packed(logAppendTime, twoRecords()), Batch{Records: records(9000, 9000), Next: end}},
		"before a cut one":   {slices.Concat(plain, plain[:40]), Batch{Records: records(1000, 1005), Next: end}},
		"with a bad tail": {packed(0, append(twoRecords(), 40, 0)),
			Batch{Records: records(1000, 1005), Next: end, Lost: 2}},
		"not gzip after all":  {packed(1, twoRecords()), Batch{Next: end, Lost: 5}},
		"unknown compression": {packed(7, twoRecords()), Batch{Next: end, Lost: 5}},
	} {
		if got, err := readAll(c.data); err != nil || !cmp.Equal(got, c.want) {
			t.Errorf("%s: %v\n%s", name, err, cmp.Diff(c.want, got))
		}
	}
}

func TestADamagedBatchIsNotPassed(t *testing.T) {
	for _, at := range []int{atMagic, atChecksum, atRecords + 8} {
		data := packed(0, twoRecords())
		data[at]--
		if got, err := readAll(data); err == nil || got.Next.Offset != 10 {
			t.Errorf("damage at byte %d gave %+v and %v", at, got, err)
		}
	}
}

func FuzzBatches(f *testing.F) {
	f.Add(twoRecords())
	f.Fuzz(func(t *testing.T, records []byte) {
		_, _ = readAll(records)
		if got, err := readAll(packed(0, records)); err != nil || got.Next.Offset != 15 {
			t.Errorf("stopped at %v with %v", got.Next, err)
		}
	})
}
