package exchange

import (
	"maps"
	"slices"
	"time"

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
	// stalled says that the source is idle though records keep coming, as they hold no flows.
	stalled bool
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
		at := shardOf(slice.Scope, partitions)
		for links := range slices.Chunk(slice.Links, chunkLinks) {
			run := window.Slice{Scope: slice.Scope, Start: slice.Start, Era: slice.Era, Links: links}
			c := chunk{parcel: id, index: len(shares[at]), update: window.Update{Slices: []window.Slice{run}}}
			shares[at] = append(shares[at], kafka.Message{Key: []byte(slice.Scope), Value: c.encode()})
		}
	}
	update.Slices = nil
	for at, share := range shares {
		c := chunk{parcel: id, index: len(share), update: update, mark: &closing}
		shares[at] = append(share, kafka.Message{Value: c.encode()})
	}
	return shares
}

// shardOf gives the partition of the slices topic that carries a scope.
func shardOf(scope string, partitions int) int { return kafka.PartitionOf([]byte(scope), partitions) }
