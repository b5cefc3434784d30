package kafka

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/segmentio/kafka-go"
)

// Partition names one partition of a topic.
type Partition struct {
	Topic string
	ID    int
}

// String gives TOPIC/ID.
func (p Partition) String() string { return p.Topic + "/" + strconv.Itoa(p.ID) }

// Compare orders partitions by topic, then by number.
func (p Partition) Compare(other Partition) int {
	return cmp.Or(cmp.Compare(p.Topic, other.Topic), cmp.Compare(p.ID, other.ID))
}

// Partitions lists the topics' partitions in order, as known a few seconds ago at most. It never creates a topic.
func (c *Client) Partitions(ctx context.Context, topics ...string) ([]Partition, error) {
	reply, err := c.api.Metadata(ctx, &kafka.MetadataRequest{Topics: topics})
	if err != nil {
		return nil, c.explain(err, "its list of topics")
	}
	var all []Partition
	for _, topic := range reply.Topics {
		if topic.Error == nil && len(topic.Partitions) == 0 {
			topic.Error = kafka.LeaderNotAvailable
		}
		if topic.Error != nil {
			return nil, c.explain(topic.Error, "topic "+topic.Name)
		}
		for _, partition := range topic.Partitions {
			all = append(all, Partition{topic.Name, partition.ID})
		}
	}
	slices.SortFunc(all, Partition.Compare)
	return all, nil
}

// Ends asks the brokers for the offset that each partition's next record will get.
func (c *Client) Ends(ctx context.Context, partitions ...Partition) (map[Partition]int64, error) {
	return c.offsets(ctx, Latest, partitions...)
}

// offsets looks up Earliest or Latest.
func (c *Client) offsets(ctx context.Context, which int64, partitions ...Partition) (map[Partition]int64, error) {
	found := map[Partition]int64{}
	if len(partitions) == 0 {
		return found, nil
	}
	request := kafka.ListOffsetsRequest{Topics: map[string][]kafka.OffsetRequest{}}
	for _, p := range partitions {
		request.Topics[p.Topic] = append(request.Topics[p.Topic], kafka.OffsetRequest{Partition: p.ID, Timestamp: which})
	}
	reply, err := c.api.ListOffsets(ctx, &request)
	if err != nil {
		return nil, c.explain(err, "topic "+partitions[0].Topic)
	}
	for topic, answers := range reply.Topics {
		for _, answer := range answers {
			if answer.Error != nil {
				return nil, c.explain(answer.Error, "topic "+topic)
			}
			found[Partition{topic, answer.Partition}] = max(answer.FirstOffset, answer.LastOffset)
		}
	}
	return found, nil
}
