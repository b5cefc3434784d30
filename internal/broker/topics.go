package broker

import (
	"cmp"
	"context"
	"errors"
	"maps"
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

// Topic describes a topic to create. Its replication factor is the brokers' default.
type Topic struct {
	Name string
	// Partitions is zero for the brokers' default.
	Partitions int
	Settings   map[string]string
}

// Ensure creates the topic unless it exists, and returns its partitions.
func (c *Client) Ensure(ctx context.Context, topic Topic) ([]Partition, error) {
	partitions, err := c.Partitions(ctx, topic.Name)
	if !errors.Is(err, ErrNoTopic) {
		return partitions, err
	}
	wanted := kafka.TopicConfig{Topic: topic.Name, NumPartitions: cmp.Or(topic.Partitions, -1), ReplicationFactor: -1}
	command := "kafka-topics.sh --bootstrap-server " + c.address() + " --create --topic " + topic.Name
	if topic.Partitions > 0 {
		command += " --partitions " + strconv.Itoa(topic.Partitions)
	}
	for _, name := range slices.Sorted(maps.Keys(topic.Settings)) {
		wanted.ConfigEntries = append(wanted.ConfigEntries, kafka.ConfigEntry{ConfigName: name, ConfigValue: topic.Settings[name]})
		command += " --config " + name + "=" + topic.Settings[name]
	}
	reply, err := c.api.CreateTopics(ctx, &kafka.CreateTopicsRequest{Topics: []kafka.TopicConfig{wanted}})
	if err != nil {
		return nil, c.explain(err, "topic "+topic.Name)
	}
	if code, failed := errors.AsType[kafka.Error](reply.Errors[topic.Name]); failed && code != kafka.TopicAlreadyExists {
		if code.Temporary() {
			return nil, c.explain(code, "topic "+topic.Name)
		}
		return nil, faultf(ErrRefused, "topic %s is missing, and Kafka refuses to create it (%s); run: %s && %s",
			topic.Name, code.Title(), command, c.grantCommand(topic.Name))
	}
	// Brokers learn of a new topic a moment after the controller.
	err = c.persist(ctx, func() (err error) {
		partitions, err = c.Partitions(ctx, topic.Name)
		return err
	})
	return partitions, err
}

func (c *Client) grantCommand(topic string) string {
	return "kafka-acls.sh --bootstrap-server " + c.address() + " --add --allow-principal User:" + cmp.Or(c.config.SASL.Username, "NAME") +
		" --operation Read --operation Write --operation DescribeConfigs --topic " + topic
}

// Setting returns the value of one of a topic's settings, such as cleanup.policy.
func (c *Client) Setting(ctx context.Context, topic, name string) (string, error) {
	reply, err := c.api.DescribeConfigs(ctx, &kafka.DescribeConfigsRequest{Resources: []kafka.DescribeConfigRequestResource{
		{ResourceType: kafka.ResourceTypeTopic, ResourceName: topic, ConfigNames: []string{name}},
	}})
	if err != nil {
		return "", c.explain(err, "topic "+topic)
	}
	for _, resource := range reply.Resources {
		if resource.Error != nil {
			return "", c.explain(resource.Error, "topic "+topic)
		}
		for _, entry := range resource.ConfigEntries {
			if entry.ConfigName == name {
				return entry.ConfigValue, nil
			}
		}
	}
	return "", nil
}
