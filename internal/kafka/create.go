package kafka

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"

	"github.com/segmentio/kafka-go"
)

const replicas = 3

// Topic describes a topic to create. It gets three replicas, or the brokers' default in a smaller cluster.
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
	if cluster, err := c.api.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{}}); err == nil && len(cluster.Brokers) >= replicas {
		wanted.ReplicationFactor = replicas
		command += " --replication-factor " + strconv.Itoa(replicas)
	}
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
		return nil, faultf(ErrRefused, "topic %s is missing or hidden, and Kafka refuses to create it (%s); run: %s && %s",
			topic.Name, code.Title(), command, c.grantCommand(topic.Name))
	}
	// Brokers learn of a new topic a moment after the controller.
	err = c.retry(ctx, func() (err error) {
		partitions, err = c.Partitions(ctx, topic.Name)
		return err
	})
	return partitions, err
}

func (c *Client) grantCommand(topic string) string {
	return "kafka-acls.sh --bootstrap-server " + c.address() + " --add --allow-principal User:" + cmp.Or(c.config.SASL.Username, "NAME") +
		" --operation Read --operation Write --operation DescribeConfigs --topic " + topic
}

// Require is Ensure for a topic that would lose data under other settings than its own: one that exists must have
// the same cleanup.policy, and the same number of partitions unless that is zero.
func (c *Client) Require(ctx context.Context, topic Topic) error {
	partitions, err := c.Ensure(ctx, topic)
	if err != nil {
		return err
	}
	if topic.Partitions > 0 && len(partitions) != topic.Partitions {
		return faultf(ErrRefused, "topic %s has %d partitions, not %d; set cluster.partitions to match, or choose another --group",
			topic.Name, len(partitions), topic.Partitions)
	}
	const name = "cleanup.policy"
	switch policy, err := c.setting(ctx, topic.Name, name); {
	case errors.Is(err, ErrRefused):
		return faultf(ErrRefused, "Kafka denies access to topic %s; run: %s", topic.Name, c.grantCommand(topic.Name))
	case err != nil:
		return err
	case policy != topic.Settings[name]:
		return faultf(ErrRefused, "topic %s has %s=%s, under which Kafka would drop records that are needed; run: "+
			"kafka-configs.sh --bootstrap-server %s --alter --topic %[1]s --add-config %[2]s=%[5]s", topic.Name, name, policy, c.address(), topic.Settings[name])
	}
	return nil
}

func (c *Client) setting(ctx context.Context, topic, name string) (string, error) {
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
