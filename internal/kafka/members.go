package kafka

import (
	"context"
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
