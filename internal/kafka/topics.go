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

// Ends asks the brokers where reading each partition would stop: at its end, or at a transaction that is open.
func (c *Client) Ends(ctx context.Context, partitions ...Partition) (map[Partition]int64, error) {
	return c.offsets(ctx, partitions, Latest, kafka.ReadCommitted)
}

func (c *Client) offset(ctx context.Context, p Partition, which int64, isolation kafka.IsolationLevel) (int64, error) {
	found, err := c.offsets(ctx, []Partition{p}, which, isolation)
	return found[p], err
}

// offsets looks up Earliest, Latest, or the first record since a time in Unix milliseconds. That is -1 if none is.
func (c *Client) offsets(
	ctx context.Context, partitions []Partition, which int64, isolation kafka.IsolationLevel,
) (map[Partition]int64, error) {
	found := map[Partition]int64{}
	if len(partitions) == 0 {
		return found, nil
	}
	request := kafka.ListOffsetsRequest{Topics: map[string][]kafka.OffsetRequest{}, IsolationLevel: isolation}
	for _, p := range partitions {
		lookup := kafka.OffsetRequest{Partition: p.ID, Timestamp: which}
		request.Topics[p.Topic] = append(request.Topics[p.Topic], lookup)
	}
	if err := c.throttle.wait(ctx); err != nil {
		return nil, err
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
			// kafka-go files the one answer in one of three places, and leaves the others negative or empty.
			offset := max(answer.FirstOffset, answer.LastOffset)
			for byTime := range answer.Offsets {
				offset = max(offset, byTime)
			}
			found[Partition{topic, answer.Partition}] = offset
		}
	}
	return found, nil
}
