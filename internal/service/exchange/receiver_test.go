package exchange

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"pgregory.net/rapid"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/window"
)

var windows = window.Options{Step: time.Minute, Length: 5 * time.Minute}

func minute(n int) time.Time { return time.Date(2026, 1, 1, 0, n, 0, 0, time.UTC) }

// tally is a merger that counts the flows in complete slices.
type tally struct {
	mutex   sync.Mutex
	merger  *window.Merger
	flows   map[string]int
	through time.Time
}

func newTally() *tally { return &tally{merger: window.NewMerger(windows), flows: map[string]int{}} }

func (t *tally) Expect(sources []string) { t.merger.Expect(sources) }

func (t *tally) Add(source string, update window.Update) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.merger.Add(source, update)
	var complete []window.Slice
	complete, t.through = t.merger.Complete()
	for _, slice := range complete {
		t.flows[slice.Scope] += int(slice.Flows())
	}
}

func slice(scope string, at, links int) window.Slice {
	s := window.Slice{Scope: scope, Start: minute(at)}
	for i := range links {
		s.Links = append(s.Links, window.Link{Client: window.Address{0, uint64(i)}, Requests: 1})
	}
	return s
}

func flows(id int) kafka.Partition { return kafka.Partition{Topic: "flows", ID: id} }

func chunksOf(t rapid.TB, id parcelID, update window.Update, from, to int64, offsets ...int64) (chunks []chunk) {
	for _, m := range pack(id, update, mark{from: from, to: to, step: windows.Step, ends: ends{"flows": offsets}}, 1)[0] {
		c, err := decodeChunk(m.Value)
		if err != nil {
			t.Fatal(err)
		}
		chunks = append(chunks, c)
	}
	return chunks
}

func listen(log *zap.Logger) (*receiver, *tally) {
	r, counted := newReceiver(windows.Step, log), newTally()
	r.merger = counted
	return r, counted
}

func (r *receiver) takeAll(chunks []chunk) {
	for _, c := range chunks {
		r.take(c)
	}
}

// Each parcel comes from several senders at once, which divide it differently, retry, and may die halfway.
// The receiver is saved and restored along the way.
func TestEachParcelCountsOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		core, logs := observer.New(zap.WarnLevel)
		r, counted := listen(zap.New(core))
		const parcels = 4
		var queues [][]chunk
		for serial := range int64(parcels) {
			parts := []window.Slice{slice("a", int(serial), 3), slice("b", int(serial), 2), slice("c", int(serial), 1)}
			for epoch := range int64(3) {
				update := window.Update{
					Slices: rapid.Permutation(parts).Draw(t, "order"), Clock: minute(int(serial)),
					Idle: serial == parcels-1,
				}
				chunks := chunksOf(t, parcelID{flows(0), serial + 1, epoch}, update, serial, serial+1, serial+1)
				sent := slices.Clone(chunks[:rapid.IntRange(0, len(chunks)).Draw(t, "sent")])
				if epoch == 2 {
					sent = append(sent, chunks...)
				}
				queues = append(queues, sent)
			}
			// The next parcel follows only once this one has been sent whole; the others' chunks may come any time
			// later.
			for last := len(queues) - 1; len(queues[last]) > 0; {
				if at := rapid.IntRange(0, last).Draw(t, "sender"); len(queues[at]) > 0 {
					r.take(queues[at][0])
					queues[at] = queues[at][1:]
				} else {
					r.take(queues[last][0])
					queues[last] = queues[last][1:]
				}
				if rapid.Bool().Draw(t, "restart") {
					cursor, successor := (&Shard{receiver: r}).encode(),
						Shard{member: Member{Window: windows}, log: r.log}
					if err := successor.Restore(cursor); err != nil {
						t.Fatal(err)
					}
					r = successor.receiver
					r.merger = counted
				}
			}
		}
		if diff := cmp.Diff(map[string]int{"a": 3 * parcels, "b": 2 * parcels, "c": parcels}, counted.flows); diff != "" || len(r.unmarked)+logs.Len() > 0 {
			t.Fatalf("%s%d parcels left over; logged %v", diff, len(r.unmarked), logs.All())
		}
	})
}

func TestAnIdleMarkCountsOnlyWhileNothingIsLeftToRead(t *testing.T) {
	for _, markIsLate := range []bool{false, true} {
		r, counted := listen(zap.NewNop())
		idle := chunksOf(t, parcelID{flows(1), 1, 0}, window.Update{Idle: true}, 0, 0, 0, 0)
		burst := chunksOf(t, parcelID{flows(0), 1, 0},
			window.Update{Slices: []window.Slice{slice("", 0, 5)}, Clock: minute(60)}, 0, 9, 9, 7)
		if markIsLate {
			idle, burst = burst, idle
		}
		r.takeAll(slices.Concat(idle, burst))
		if !counted.through.IsZero() {
			t.Fatalf("completed up to %v without the second partition's records", counted.through)
		}
		r.takeAll(chunksOf(t, parcelID{flows(1), 2, 0},
			window.Update{Slices: []window.Slice{slice("", 0, 7)}, Clock: minute(0), Idle: true}, 0, 7, 9, 7))
		if counted.flows[""] != 12 || !counted.through.Equal(minute(59)) {
			t.Errorf("counted %v up to %v", counted.flows, counted.through)
		}
	}
}

func TestAPartitionOfARecreatedTopicCanBeIdleAgain(t *testing.T) {
	r, counted := listen(zap.NewNop())
	r.takeAll(chunksOf(t, parcelID{flows(0), 1, 0}, window.Update{Clock: minute(1)}, 0, 100, 100, 100))
	r.takeAll(chunksOf(t, parcelID{flows(1), 1, 0}, window.Update{Clock: minute(1)}, 0, 100, 100, 100))
	r.takeAll(chunksOf(t, parcelID{flows(1), 2, 0}, window.Update{Clock: minute(1), Idle: true}, 0, 0, 5, 0))
	r.takeAll(chunksOf(t, parcelID{flows(0), 2, 0}, window.Update{Clock: minute(10)}, 0, 5, 5, 0))
	if !counted.through.Equal(minute(9)) {
		t.Errorf("complete up to %v", counted.through)
	}
}

func TestLossesAndAnotherStepAreLogged(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	r, _ := listen(zap.New(core))
	r.takeAll(chunksOf(t, parcelID{flows(0), 1, 0}, window.Update{}, 0, 10, 10))
	r.takeAll(chunksOf(t, parcelID{flows(0), 3, 0}, window.Update{}, 20, 30, 30))
	r.takeAll(chunksOf(t, parcelID{flows(0), 4, 0}, window.Update{Slices: []window.Slice{slice("", 0, 1)}}, 30, 40,
		40)[1:])
	r.step = time.Hour
	r.takeAll(chunksOf(t, parcelID{flows(0), 5, 0}, window.Update{}, 40, 50, 50))
	if logs.FilterMessageSnippet("never arrived").Len() != 2 || logs.FilterMessageSnippet("another length").Len() != 1 {
		t.Errorf("logged %v", logs.All())
	}
}

func TestTheLargestChunksFitKafkaAndJoinUpAgain(t *testing.T) {
	random, large := rand.New(rand.NewPCG(1, 2)), slice("site", 0, 2*chunkLinks+1)
	for i := range large.Links {
		large.Links[i] = window.Link{
			Client:   window.Address{uint64(i)<<49 | random.Uint64()>>15, random.Uint64()},
			Server:   window.Address{random.Uint64(), random.Uint64()},
			Exporter: random.Uint32(), Port: uint16(random.Uint32()), Protocol: 6, Requests: math.MaxUint32 - uint32(i),
			Replies: math.MaxUint32,
		}
	}
	update := window.Update{Slices: []window.Slice{large}}
	for _, m := range pack(parcelID{}, update, mark{}, 1)[0] {
		if len(m.Value) > 1<<20 {
			t.Errorf("a chunk has %d bytes", len(m.Value))
		}
	}
	if joined := join(chunksOf(t, parcelID{}, update, 0, 0)); len(joined) != 1 || !slices.Equal(joined[0].Links, large.Links) {
		t.Error("the links differ")
	}
}

// Nodes of different releases share the topics, so these bytes must stay readable.
func TestVersion1IsRead(t *testing.T) {
	fromHex := func(text string) []byte {
		data, err := hex.DecodeString(text)
		must(t, err)
		return data
	}
	wantChunk := chunk{
		parcel: parcelID{flows(1), 2, 3}, index: 4,
		update: window.Update{Slices: []window.Slice{slice("site", 5, 2)}, Clock: minute(6), Idle: true},
		mark:   &mark{from: 7, to: 8, step: time.Minute, stalled: true, ends: ends{"flows": {9, 10}}},
	}
	wantLedger := ledger{
		serial: 1, from: kafka.Position{Offset: 2, Stamp: 3}, reducer: []byte{4},
		plan: &plan{kafka.Position{Offset: 5, Stamp: 6}, true},
	}
	gotChunk, chunkErr := decodeChunk(fromHex("f10b66700105666c6f777302040608220180c0b0fab7a9b986310101047369746580e0f5f5f8a5b986310210010000010200010e1080e0ba84bf03010105666c6f7773021214"))
	gotLedger, ledgerErr := decodeLedger(fromHex("f10b6670010204060104010a0c01"))
	must(t, errors.Join(chunkErr, ledgerErr))
	if !reflect.DeepEqual(gotChunk, wantChunk) || !reflect.DeepEqual(gotLedger, wantLedger) {
		t.Errorf("read %+v and %+v", gotChunk, gotLedger)
	}
}

func FuzzChunks(f *testing.F) {
	for _, m := range pack(parcelID{flows(0), 1, 0}, window.Update{Slices: []window.Slice{slice("a", 0, 3)}}, mark{ends: ends{"flows": {1}}}, 1)[0] {
		f.Add(m.Value)
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		c, err := decodeChunk(value)
		if err == nil {
			r, _ := listen(zap.NewNop())
			r.take(c)
		} else if !checkpoint.Unreadable(err) {
			t.Error(err)
		}
	})
}

func FuzzProgress(f *testing.F) {
	f.Add((&ledger{serial: 1, reducer: []byte{2}, plan: &plan{idle: true}}).encode())
	f.Add(reading{clock: minute(1), offset: 2}.message(flows(3)).Value)
	f.Add([]byte("\xf1\x0bfp\x01\x02\x04\x06\x01\x04\x01\x0a\x0c\x01"))
	f.Fuzz(func(t *testing.T, value []byte) {
		if _, _, err := decodeReading(value); err != nil && !checkpoint.Unreadable(err) {
			t.Error(err)
		}
		l, err := decodeLedger(value)
		if err != nil {
			return
		}
		again, err := decodeLedger(l.encode())
		if err != nil || !bytes.Equal(l.encode(), again.encode()) {
			t.Errorf("%+v came back as %+v, %v", l, again, err)
		}
	})
}
