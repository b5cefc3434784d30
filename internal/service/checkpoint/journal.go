package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/internal/kafka"
)

// partBytes keeps a record under the brokers' default limit of 1 MiB.
const partBytes = 800 << 10

// ErrFenced says that another process has claimed the journal since this one did.
var ErrFenced = errors.New("another process has taken over")

// Lost says that a journal can no longer be saved to, until it is claimed again.
func Lost(err error) bool { return errors.Is(err, ErrFenced) || errors.Is(err, kafka.ErrNoTopic) }

// Journal keeps one value of any size in a partition of a compacted topic, for one owner at a time.
//
// An owner begins by appending a claim, whose offset is its epoch. The value is the whole save of the highest epoch
// and number that precedes the claim. Keys hold both, so a replaced owner's late writes neither count nor make
// compaction drop its successor's. A save succeeds only if no later claim precedes it, so every successor sees it.
type Journal struct {
	client    *kafka.Client
	partition kafka.Partition
	name      string

	epoch, saves int64
	checked      int64           // no later claim lies before this offset
	stale        map[string]bool // keys to delete after the next save

	seed maphash.Seed
	hash uint64 // of the value, or 0 if that is in doubt
}

// NewJournal names a journal. Several may share a partition.
func NewJournal(client *kafka.Client, partition kafka.Partition, name string) *Journal {
	return &Journal{
		client: client, partition: partition, name: name, stale: map[string]bool{}, seed: maphash.MakeSeed(),
	}
}

func (j *Journal) String() string { return j.name + " in topic " + j.partition.Topic }

// Partition is where the journal is kept.
func (j *Journal) Partition() kafka.Partition { return j.partition }

// Epoch tells this owner from every other.
func (j *Journal) Epoch() int64 { return j.epoch }

// Claim takes over the journal, and returns its value, or nil if it has none.
func (j *Journal) Claim(ctx context.Context) (value []byte, err error) {
	j.epoch, err = j.client.Append(ctx, j.partition, kafka.Message{Key: j.key(claimKey), Value: NewValue().Data})
	if err != nil {
		return nil, err
	}
	j.checked = j.epoch + 1
	value, err = j.load(ctx, j.epoch)
	if value != nil {
		j.hash = maphash.Bytes(j.seed, value)
	}
	return value, err
}

// Peek returns the value, or nil, and leaves the journal to its owner.
func (j *Journal) Peek(ctx context.Context) ([]byte, error) {
	ends, err := j.client.Ends(ctx, j.partition)
	if err != nil {
		return nil, err
	}
	return j.load(ctx, ends[j.partition])
}

// Save replaces the value, unless it is the same. After any error but ErrFenced it may be called again.
func (j *Journal) Save(ctx context.Context, value []byte) (size int64, err error) {
	if hash := maphash.Bytes(j.seed, value); hash != j.hash {
		j.hash = 0 // a save that fails may still count
		if err := j.write(ctx, value); err != nil {
			return 0, fmt.Errorf("cannot save %v: %w", j, err)
		}
		j.hash = hash
	}
	return int64(len(value)), nil
}

func (j *Journal) write(ctx context.Context, value []byte) error {
	j.saves++
	count := max((len(value)+partBytes-1)/partBytes, 1)
	keys := make([]string, count)
	var first int64
	for i := range keys {
		data := value[i*partBytes : min((i+1)*partBytes, len(value))]
		p := part{save: saveID{j.epoch, j.saves}, index: i, count: count, data: data}
		keys[i] = p.key()
		j.stale[keys[i]] = true
		offset, err := j.client.Append(ctx, j.partition, kafka.Message{Key: j.key(keys[i]), Value: p.encode()})
		if err == nil {
			err = j.check(ctx, offset)
		}
		if err != nil {
			return err
		}
		if i == 0 {
			first = offset
		}
	}
	j.seal(ctx, first, keys)
	return nil
}

// check looks for a later claim among the records that others wrote before the one at offset.
func (j *Journal) check(ctx context.Context, offset int64) error {
	if offset < j.checked {
		return ErrFenced // the topic was recreated
	}
	err := j.scan(ctx, j.checked, offset, func(key string, value []byte) error {
		if key == claimKey {
			return ErrFenced
		}
		j.track(key, value)
		return nil
	})
	if err == nil {
		j.checked = offset + 1
	}
	return err
}

// seal deletes older saves, and tells the next owner where to start reading. If it fails, the next one makes up for it.
func (j *Journal) seal(ctx context.Context, first int64, current []string) {
	var messages []kafka.Message
	for key := range j.stale {
		if !slices.Contains(current, key) {
			messages = append(messages, kafka.Message{Key: j.key(key)})
		}
	}
	start := NewValue()
	start.Section(startTag, func() { start.Int(first) })
	messages = append(messages, kafka.Message{Key: j.key(startKey), Value: start.Data})
	last, err := j.client.Append(ctx, j.partition, messages...)
	if err != nil {
		return
	}
	if last+1 == j.checked+int64(len(messages)) {
		j.checked = last + 1
	}
	clear(j.stale)
	for _, key := range current {
		j.stale[key] = true
	}
}

func (j *Journal) track(key string, value []byte) {
	if value == nil {
		delete(j.stale, key)
	} else if strings.HasPrefix(key, partKey) {
		j.stale[key] = true
	}
}

func (j *Journal) key(rest string) []byte { return []byte(j.name + " " + rest) }

// scan visits this journal's records from one offset up to another, without the name in their keys.
func (j *Journal) scan(ctx context.Context, from, end int64, visit func(key string, value []byte) error) error {
	prefix := string(j.key(""))
	return j.client.ReadRange(ctx, j.partition, from, end, func(batch kafka.Batch) error {
		for _, record := range batch.Records {
			if key, ours := strings.CutPrefix(string(record.Key), prefix); ours && record.Offset < end {
				if err := visit(key, record.Value); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
