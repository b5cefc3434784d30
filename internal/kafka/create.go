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

const (
	replicas       = 3
	brokersDefault = -1
)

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
	if err := c.create(ctx, topic); err != nil {
		return nil, err
	}
	// Brokers learn of a new topic a moment after the controller.
	err = c.retry(ctx, func() (err error) {
		partitions, err = c.Partitions(ctx, topic.Name)
		return err
	})
	return partitions, err
}

func (c *Client) create(ctx context.Context, topic Topic) error {
	wanted := kafka.TopicConfig{
		Topic:             topic.Name,
		NumPartitions:     cmp.Or(topic.Partitions, brokersDefault),
		ReplicationFactor: c.replicationFactor(ctx),
	}
	for _, name := range slices.Sorted(maps.Keys(topic.Settings)) {
		entry := kafka.ConfigEntry{ConfigName: name, ConfigValue: topic.Settings[name]}
		wanted.ConfigEntries = append(wanted.ConfigEntries, entry)
	}
	reply, err := c.api.CreateTopics(ctx, &kafka.CreateTopicsRequest{Topics: []kafka.TopicConfig{wanted}})
	if err != nil {
		return c.explain(err, "topic "+topic.Name)
	}
	refusal := reply.Errors[topic.Name]
	code, refused := errors.AsType[kafka.Error](refusal)
	switch {
	case !refused || code == kafka.TopicAlreadyExists:
		return nil
	case code.Temporary():
		return c.explain(refusal, "topic "+topic.Name)
	}
	return faultf(ErrRefused, "topic %s is missing or hidden, and Kafka refuses to create it (%s); run: %s && %s",
		topic.Name, brokersReason(refusal, code), c.createCommand(wanted), c.grantCommand(topic.Name))
}

func (c *Client) replicationFactor(ctx context.Context) int {
	cluster, err := c.api.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{}})
	if err != nil || len(cluster.Brokers) < replicas {
		return brokersDefault
	}
	return replicas
}

func (c *Client) createCommand(topic kafka.TopicConfig) string {
	command := "kafka-topics.sh --bootstrap-server " + c.address() + " --create --topic " + topic.Topic
	if topic.ReplicationFactor != brokersDefault {
		command += " --replication-factor " + strconv.Itoa(topic.ReplicationFactor)
	}
	if topic.NumPartitions != brokersDefault {
		command += " --partitions " + strconv.Itoa(topic.NumPartitions)
	}
	for _, entry := range topic.ConfigEntries {
		command += " --config " + entry.ConfigName + "=" + entry.ConfigValue
	}
	return command
}

func (c *Client) grantCommand(topic string) string {
	return "kafka-acls.sh --bootstrap-server " + c.address() +
		" --add --allow-principal User:" + cmp.Or(c.config.SASL.Username, "NAME") +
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
		return faultf(ErrRefused,
			"topic %s has %d partitions, not %d; set cluster.partitions to match, or choose another --group",
			topic.Name, len(partitions), topic.Partitions)
	}
	const name = "cleanup.policy"
	policy, err := c.setting(ctx, topic.Name, name)
	switch {
	case errors.Is(err, ErrRefused):
		return faultf(ErrRefused, "Kafka denies access to topic %s; run: %s", topic.Name, c.grantCommand(topic.Name))
	case err != nil:
		return err
	case policy != topic.Settings[name]:
		command := "kafka-configs.sh --bootstrap-server " + c.address() +
			" --alter --topic " + topic.Name + " --add-config " + name + "=" + topic.Settings[name]
		return faultf(ErrRefused, "topic %s has %s=%s, under which Kafka would drop records that are needed; run: %s",
			topic.Name, name, policy, command)
	}
	return nil
}

func (c *Client) setting(ctx context.Context, topic, name string) (string, error) {
	resources := []kafka.DescribeConfigRequestResource{
		{ResourceType: kafka.ResourceTypeTopic, ResourceName: topic, ConfigNames: []string{name}},
	}
	reply, err := c.api.DescribeConfigs(ctx, &kafka.DescribeConfigsRequest{Resources: resources})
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
