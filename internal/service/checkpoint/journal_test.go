package checkpoint

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shelf is a compacted partition for journals.
type shelf struct {
	t         *testing.T
	client    *kafka.Client
	partition kafka.Partition
}

func newShelf(t *testing.T, config kafka.Config) shelf {
	t.Helper()
	client, topic := kafkatest.Client(t, config), kafka.Topic{Name: config.Group + "-state", Partitions: 1}
	topic.Settings = map[string]string{"cleanup.policy": "compact"}
	must(t, client.Require(t.Context(), topic))
	return shelf{t, client, kafka.Partition{Topic: topic.Name}}
}

func (s shelf) claim(name string, want []byte) *Journal {
	s.t.Helper()
	j := NewJournal(s.client, s.partition, name)
	got, err := j.Claim(s.t.Context())
	must(s.t, err)
	if !bytes.Equal(got, want) {
		s.t.Fatalf("claimed %.20q of %d bytes, want %.20q of %d", got, len(got), want, len(want))
	}
	return j
}

func (s shelf) save(j *Journal, value []byte) {
	s.t.Helper()
	_, err := j.Save(s.t.Context(), value)
	must(s.t, err)
}

func (s shelf) put(j *Journal, p part) {
	s.t.Helper()
	_, err := s.client.Append(s.t.Context(), s.partition, kafka.Message{Key: j.key(p.key()), Value: p.encode()})
	must(s.t, err)
}

func TestJournalsKeepValuesOfAnySizeApart(t *testing.T) {
	t.Parallel()
	s := newShelf(t, kafkatest.Config(t))
	large := make([]byte, 3*partBytes+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	one, ten := s.claim("flows/1", nil), s.claim("flows/10", nil)
	for _, value := range [][]byte{[]byte("small"), large, large[:partBytes], []byte("small again")} {
		s.save(one, value)
		s.save(ten, []byte("other"))
		one = s.claim("flows/1", value)
	}
	s.claim("flows/10", []byte("other"))
}

func TestAReplacedOwnerCannotOverwriteItsSuccessor(t *testing.T) {
	t.Parallel()
	server, config := kafkatest.Embedded(t)
	s := newShelf(t, config)
	old := s.claim("a", nil)
	s.save(old, []byte("first"))
	successor := s.claim("a", []byte("first"))
	s.save(successor, []byte("second"))
	for range 3 {
		if _, err := old.Save(t.Context(), []byte("late")); !errors.Is(err, ErrFenced) {
			t.Fatalf("the replaced owner's save gave %v", err)
		}
		server.Compact()
	}
	s.claim("a", []byte("second"))
}

func TestASaveThatWasCutShortDoesNotCount(t *testing.T) {
	t.Parallel()
	s := newShelf(t, kafkatest.Config(t))
	j := s.claim("a", nil)
	s.save(j, []byte("whole"))
	for range 2 {
		s.put(j, part{save: saveID{j.epoch, 2}, index: 0, count: 2, data: []byte("half")})
	}
	s.claim("a", []byte("whole"))
}

func TestCompactionLeavesOneSave(t *testing.T) {
	t.Parallel()
	server, config := kafkatest.Embedded(t)
	s := newShelf(t, config)
	var last []byte
	for owner := range byte(5) {
		j := s.claim("a", last)
		for save := range byte(5) {
			last = []byte{owner, save}
			s.save(j, last)
		}
		s.put(j, part{save: saveID{j.epoch, 9}, count: 2})
	}
	previous := last
	last = []byte("last")
	s.save(s.claim("a", previous), last)
	s.claim("b", nil) // compaction spares the newest batch
	server.Compact()
	var kept []string
	for _, m := range kafkatest.Messages(t, config, s.partition.Topic) {
		if m.Value != nil && strings.Contains(string(m.Key), partKey) {
			kept = append(kept, string(m.Key))
		}
	}
	if len(kept) != 1 {
		t.Errorf("kept %q", kept)
	}
	s.claim("a", last)
}

func TestANewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	s := newShelf(t, kafkatest.Config(t))
	_, err := s.client.Append(t.Context(), s.partition,
		kafka.Message{Key: []byte("a save 0.1.0"), Value: []byte(valueMagic + "\x03")})
	must(t, err)
	if _, err := NewJournal(s.client, s.partition, "a").Claim(t.Context()); !errors.Is(err, codec.ErrNewer) {
		t.Errorf("got %v", err)
	}
}

func TestApacheKafkasCleanerKeepsTheLastSave(t *testing.T) {
	t.Parallel()
	_, config := kafkatest.StartApache(t, "log.cleaner.backoff.ms=50")
	client, topic := kafkatest.Client(t, config), kafka.Topic{Name: config.Group + "-state", Partitions: 1}
	topic.Settings = map[string]string{"cleanup.policy": "compact", "segment.ms": "50", "delete.retention.ms": "50",
		"min.cleanable.dirty.ratio": "0"}
	must(t, client.Require(t.Context(), topic))
	s := shelf{t, client, kafka.Partition{Topic: topic.Name}}
	var last []byte
	owner := s.claim("a", nil)
	for round := range byte(20) {
		replaced := owner
		owner, last = s.claim("a", last), bytes.Repeat([]byte{round}, 2*partBytes)
		s.save(owner, last)
		if _, err := replaced.Save(t.Context(), []byte("late")); !errors.Is(err, ErrFenced) {
			t.Fatalf("the replaced owner's save gave %v", err)
		}
	}
	kafkatest.Eventually(t, "the cleaner to drop the old saves", func() bool {
		s.claim("b", nil) // closes the segment
		return len(kafkatest.Messages(t, config, topic.Name)) < 10
	})
	s.claim("a", last)
}

func TestAnUnchangedValueIsNotWrittenAgain(t *testing.T) {
	t.Parallel()
	config := kafkatest.Config(t)
	s := newShelf(t, config)
	records := func() int { return len(kafkatest.Messages(t, config, s.partition.Topic)) }
	s.save(s.claim("a", nil), []byte("same"))
	successor := s.claim("a", []byte("same"))
	before := records()
	s.save(successor, []byte("same"))
	if peeked, err := NewJournal(s.client, s.partition, "a").Peek(t.Context()); string(peeked) != "same" || records() != before {
		t.Errorf("peeked %q, %v; the topic went from %d records to %d", peeked, err, before, records())
	}
	s.save(successor, []byte("other"))
	s.claim("a", []byte("other"))
}

func FuzzParts(f *testing.F) {
	f.Add([]byte(valueMagic+"\x01\x02\x04\x00\x04\x01\x05"),
		part{save: saveID{1, 2}, index: 1, count: 2, data: []byte{6}}.encode())
	f.Fuzz(func(t *testing.T, first, second []byte) {
		saves := assembler{unfinished: map[saveID]map[int][]byte{}}
		for _, value := range [][]byte{first, second} {
			if err := saves.add(value); err != nil && !Unreadable(err) {
				t.Error(err)
			}
		}
		if len(saves.newest) > len(first)+len(second) {
			t.Errorf("made %d bytes of fewer", len(saves.newest))
		}
	})
}
