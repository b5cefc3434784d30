package kafka

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// maxUnpackedBytes bounds what one batch may decompress to. Producers stay near 1 MiB.
const maxUnpackedBytes = 64 << 20

// The places of fields in a batch of Kafka's record format 2.
const (
	atLength     = 8
	atEpoch      = 12
	atMagic      = 16
	atChecksum   = 17
	atAttributes = 21
	atLastDelta  = 23
	atFirstTime  = 27
	atMaxTime    = 35
	atProducer   = 43
	atRecords    = 61

	logAppendTime = 1 << 3
)

var (
	errBadRecord = errors.New("a record is malformed")
	errOverLimit = fmt.Errorf("its batch decompresses to more than %d MiB", maxUnpackedBytes>>20)
)

// recordBatch is a batch as its producer packed it.
type recordBatch struct {
	data []byte
	// hidden says that it is a transaction's marker, or part of one that was aborted.
	hidden bool
}

func (b recordBatch) int64At(at int) int64 { return int64(binary.BigEndian.Uint64(b.data[at:])) }
func (b recordBatch) first() int64         { return b.int64At(0) }

// end follows the last offset that the batch had, even if compaction has removed that record.
func (b recordBatch) end() int64 {
	return b.first() + int64(binary.BigEndian.Uint32(b.data[atLastDelta:])) + 1
}

func (b recordBatch) attributes() protocol.Attributes {
	return protocol.Attributes(binary.BigEndian.Uint16(b.data[atAttributes:]))
}

func (b recordBatch) epoch() int32 { return int32(binary.BigEndian.Uint32(b.data[atEpoch:])) }

func (b recordBatch) intact() bool {
	if len(b.data) < atRecords {
		return false
	}
	checksum := crc32.Checksum(b.data[atAttributes:], crc32.MakeTable(crc32.Castagnoli))
	return checksum == binary.BigEndian.Uint32(b.data[atChecksum:])
}

func meanBytes(batches []recordBatch) int {
	total := 0
	for _, b := range batches {
		total += len(b.data)
	}
	return total / len(batches)
}

type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

// splitBatches returns the sound batches that data begins with. The last may have been cut off, which is no error.
func splitBatches(data []byte, aborted []abortedTransaction) (batches []recordBatch, err error) {
	for len(data) > atMagic {
		size := atEpoch + int64(binary.BigEndian.Uint32(data[atLength:]))
		if size > int64(len(data)) {
			break
		}
		if data[atMagic] != 2 {
			return batches, errors.New("its records are in a format from before Kafka 0.11")
		}
		b := recordBatch{data: data[:size]}
		if !b.intact() {
			return batches, errors.New("a batch has a wrong checksum")
		}
		begun := func(t abortedTransaction) bool {
			return t.ProducerID == b.int64At(atProducer) && t.FirstOffset <= b.first()
		}
		switch {
		case b.attributes().Control(): // a marker, which ends its producer's transaction
			b.hidden = true
			aborted = slices.DeleteFunc(aborted, begun)
		case b.attributes().Transactional():
			b.hidden = slices.ContainsFunc(aborted, begun)
		}
		batches = append(batches, b)
		data = data[size:]
	}
	return batches, nil
}

// unpack returns the batch's records one after another, as far as it could get. If it must decompress them,
// it appends them to scratch.
func (b recordBatch) unpack(scratch *bytes.Buffer) ([]byte, error) {
	packed, compression := b.data[atRecords:], b.attributes().Compression()
	if compression == 0 || len(packed) == 0 {
		return packed, nil
	}
	if compression.Codec() == nil {
		return nil, fmt.Errorf("compression %d is unknown", compression)
	}
	reader := compression.Codec().NewReader(bytes.NewReader(packed))
	defer func() { _ = reader.Close() }()
	start := scratch.Len()
	size, err := scratch.ReadFrom(io.LimitReader(reader, maxUnpackedBytes+1))
	if size > maxUnpackedBytes {
		err = errOverLimit
	}
	return scratch.Bytes()[start:], err
}

// next reads the first of the unpacked records, but for its headers.
func (b recordBatch) next(records []byte) (record Record, rest []byte, err error) {
	all := fields{data: records}
	f := fields{data: all.bytes()}
	if len(f.data) == 0 {
		return record, nil, errBadRecord
	}
	f.data = f.data[1:] // attributes, which are unused
	millis := b.int64At(atFirstTime) + f.int()
	if b.attributes()&logAppendTime != 0 {
		millis = b.int64At(atMaxTime)
	}
	record = Record{Offset: b.first() + f.int(), Key: f.bytes(), Value: f.bytes(), Time: time.UnixMilli(millis)}
	if f.bad || record.Offset < b.first() || record.Offset >= b.end() {
		return record, nil, errBadRecord
	}
	return record, all.data, nil
}

// fields reads varints, and the bytes whose length they give.
type fields struct {
	data []byte
	bad  bool
}

func (f *fields) int() int64 {
	value, size := binary.Varint(f.data)
	if size <= 0 {
		f.bad = true
		return 0
	}
	f.data = f.data[size:]
	return value
}

// bytes returns nil for the length -1, which stands for null.
func (f *fields) bytes() []byte {
	size := f.int()
	if size > int64(len(f.data)) {
		f.bad = true
		return nil
	}
	if size < 0 {
		return nil
	}
	value := f.data[:size:size]
	f.data = f.data[size:]
	return value
}
