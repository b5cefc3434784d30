package kafka

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/segmentio/kafka-go"
)

// CountMembers returns the number of processes in a consumer group. A group that does not exist has none.
func (c *Client) CountMembers(ctx context.Context, group string) (members int, err error) {
	err = c.retry(ctx, func() error {
		reply, err := c.api.DescribeGroups(ctx, &kafka.DescribeGroupsRequest{GroupIDs: []string{group}})
		if err != nil || len(reply.Groups) == 0 {
			return c.explain(err, "group "+group)
		}
		members, err = len(reply.Groups[0].Members), reply.Groups[0].Error
		if errors.Is(err, kafka.GroupIdNotFound) {
			return nil
		}
		return c.explain(err, "group "+group)
	})
	return members, err
}

// Member is one process of a consumer group.
type Member struct {
	// Console is what it gave as Group.Console.
	Console string
	// Partitions are the numbers of those that it holds.
	Partitions []int
}

// Members lists the processes of a consumer group. It asks once, since a person waits for the answer.
func (c *Client) Members(ctx context.Context, group string) (members []Member, err error) {
	reply, err := c.api.DescribeGroups(ctx, &kafka.DescribeGroupsRequest{GroupIDs: []string{group}})
	if err != nil || len(reply.Groups) == 0 {
		return nil, c.explain(err, "group "+group)
	}
	for _, described := range reply.Groups[0].Members {
		var own claim
		_ = json.Unmarshal(described.MemberMetadata.UserData, &own) // an unreadable claim names no console
		member := Member{Console: own.Console}
		for _, topic := range described.MemberAssignments.Topics {
			member.Partitions = append(member.Partitions, topic.Partitions...)
		}
		members = append(members, member)
	}
	return members, c.explain(reply.Groups[0].Error, "group "+group)
}
