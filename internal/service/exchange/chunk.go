package exchange

import (
	"maps"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/window"
)

// chunkLinks keeps a chunk under the brokers' default limit of 1 MiB, at the 100 bytes that a link can take.
const chunkLinks = 1 << 13

// parcelID tells which parcel a chunk belongs to.
type parcelID struct {
	source kafka.Partition
	// serial rises with each cut of the source. Parcels of the same serial cover the same offsets.
	serial int64
	// epoch tells senders apart, as two may divide the same parcel into different chunks.
	epoch int64
}

// chunk is one record of the slices topic. Each of the topic's partitions gets a parcel's chunks for its
// scopes, and then one with a mark.
type chunk struct {
	parcel parcelID
	index  int
	// update has a run of one slice's links or, beside a mark, the source's clock and whether it is idle.
	update window.Update
	mark   *mark
}

// mark closes a parcel.
type mark struct {
	// from and to bound the source offsets that the parcel covers.
	from, to int64
	step     time.Duration
	// barren says that the source is idle though records keep coming, as they hold no flows.
	barren bool
	// ends are those of all the flow partitions, taken after the parcel's records were read.
	ends ends
}

// ends has the offset of the next record of each partition, by topic.
type ends map[string][]int64

func (e ends) partitions() (all []kafka.Partition) {
	for _, topic := range slices.Sorted(maps.Keys(e)) {
		for id := range e[topic] {
			all = append(all, kafka.Partition{Topic: topic, ID: id})
		}
	}
	return all
}

func (e ends) of(p kafka.Partition) int64 { return e[p.Topic][p.ID] }

// pack returns a parcel's messages for each partition of the slices topic.
func pack(id parcelID, update window.Update, closing mark, partitions int) [][]kafka.Message {
	shares := make([][]kafka.Message, partitions)
	for _, slice := range update.Slices {
		key := append([]byte{}, slice.Scope...)
		at := kafka.PartitionOf(key, partitions)
		for links := range slices.Chunk(slice.Links, chunkLinks) {
			run := window.Update{Slices: []window.Slice{{Scope: slice.Scope, Start: slice.Start, Links: links}}}
			shares[at] = append(shares[at], kafka.Message{Key: key, Value: chunk{parcel: id, index: len(shares[at]), update: run}.encode()})
		}
	}
	update.Slices = nil
	for at, share := range shares {
		shares[at] = append(share, kafka.Message{Value: chunk{parcel: id, index: len(share), update: update, mark: &closing}.encode()})
	}
	return shares
}

func (c chunk) encode() []byte {
	w := newValue()
	writePartition(w, c.parcel.source)
	w.Int(c.parcel.serial)
	w.Int(c.parcel.epoch)
	w.Int(int64(c.index))
	writeUpdate(w, c.update)
	if w.Bool(c.mark != nil); c.mark != nil {
		w.Int(c.mark.from)
		w.Int(c.mark.to)
		w.Int(int64(c.mark.step))
		w.Bool(c.mark.barren)
		w.Len(len(c.mark.ends))
		for _, topic := range slices.Sorted(maps.Keys(c.mark.ends)) {
			w.Text(topic)
			w.Len(len(c.mark.ends[topic]))
			for _, end := range c.mark.ends[topic] {
				w.Int(end)
			}
		}
	}
	return w.Data
}

func decodeChunk(value []byte) (chunk, error) {
	r := readValue(value)
	c := chunk{parcel: parcelID{source: readPartition(r), serial: r.Int(), epoch: r.Int()}, index: int(r.Int()), update: readUpdate(r)}
	if r.Bool() {
		c.mark = &mark{from: r.Int(), to: r.Int(), step: time.Duration(r.Int()), barren: r.Bool(), ends: ends{}}
		for range r.Len() {
			topic, offsets := r.Text(), make([]int64, r.Len())
			for i := range offsets {
				offsets[i] = r.Int()
			}
			c.mark.ends[topic] = offsets
		}
	}
	return c, r.Close()
}

func writePartition(w *codec.Writer, p kafka.Partition) {
	w.Text(p.Topic)
	w.Int(int64(p.ID))
}

func readPartition(r *codec.Reader) kafka.Partition {
	return kafka.Partition{Topic: r.Text(), ID: int(r.Int())}
}

func writeUpdate(w *codec.Writer, update window.Update) {
	data, _ := update.MarshalBinary() // it cannot fail
	w.Bytes(data)
}

func readUpdate(r *codec.Reader) (update window.Update) {
	r.Fail(update.UnmarshalBinary(r.Bytes()))
	return update
}
