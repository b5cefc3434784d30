package kafka

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"go.uber.org/zap"
)

// leaveTime is how long a member tries to say goodbye to its group.
const leaveTime = 2 * time.Second

// Group says how to join a consumer group.
type Group struct {
	Name   string
	Topics []string
	// Sole gives every partition to one member. The others stand by.
	Sole bool
	// Instance, if set, is a name that no other live process has, such as the host and path of a locked folder.
	// A killed predecessor of that name is then put out of the group at once, not after its session's timeout.
	Instance string
	// Console is where people reach this member. Members tells it to the others.
	Console string
	// Prepare, if set, must succeed before each attempt to join.
	Prepare func(context.Context) error
}

// Consumer is one member of a consumer group.
type Consumer struct {
	client   *Client
	group    Group
	clientID string
	balancer balancer
	health   *health
}

// Consumer returns a member that joins when it is run.
func (c *Client) Consumer(group Group) *Consumer {
	consumer := &Consumer{client: c, group: group, clientID: clientID, health: newHealth(c.log)}
	if group.Instance != "" {
		consumer.clientID = fmt.Sprintf("%s-%.8x", clientID, sha256.Sum256([]byte(group.Instance)))
	}
	consumer.balancer.sole, consumer.balancer.console = group.Sole, group.Console
	return consumer
}

// Status may be called at any time, from any goroutine.
func (c *Consumer) Status() Status {
	status := c.health.status()
	status.Throttled, status.ThrottledFor = c.client.throttle.status()
	return status
}

// serveFunc does the work of one assignment.
type serveFunc = func(context.Context, *Session) error

// Run calls serve for each assignment of partitions, one at a time, until ctx ends or serve fails. The context of serve
// ends with the assignment; the partitions stay with this member until serve returns, so it can still commit.
//
// Run waits for missing topics and outlasts any fault of the brokers, which it logs and shows in Status.
// It gives up only on ErrRefused before the first assignment. It returns nil when ctx has ended.
func (c *Consumer) Run(ctx context.Context, serve func(context.Context, *Session) error) error {
	pauses := newBackOff()
	for {
		before := c.Status().Assignments
		trouble, err := c.join(ctx, serve)
		assignments := c.Status().Assignments
		switch {
		case err != nil:
			return err
		case ctx.Err() != nil:
			return nil
		case errors.Is(trouble, ErrRefused) && assignments == 0:
			return trouble
		case assignments > before:
			pauses.Reset()
		}
		c.health.reportGroup(trouble)
		if stopped := c.client.backOff(ctx, pauses); stopped != nil {
			return nil
		}
	}
}

func (c *Consumer) prepare(ctx context.Context) ([]Partition, error) {
	if c.group.Prepare != nil {
		if err := c.group.Prepare(ctx); err != nil {
			return nil, err
		}
	}
	return c.client.Partitions(ctx, c.group.Topics...)
}

// join is one membership of the group. It ends with some trouble with Kafka, or with the error of serve.
// It must not outlast the topics: on joining, kafka-go creates any that is missing.
func (c *Consumer) join(ctx context.Context, serve serveFunc) (trouble, err error) {
	partitions, trouble := c.prepare(ctx)
	if trouble != nil {
		return trouble, nil
	}
	if c.group.Instance != "" {
		c.evictPredecessors(ctx)
	}
	lifetime, hangUp := context.WithCancel(context.Background())
	defer hangUp()
	group, err := kafka.NewConsumerGroup(c.groupConfig(lifetime))
	if err != nil {
		return nil, err
	}
	release := func() {}
	defer func() {
		defer time.AfterFunc(leaveTime, hangUp).Stop()
		// Close waits for the generation, which must end a little later, or kafka-go would join again first.
		time.AfterFunc(10*time.Millisecond, release)
		_ = group.Close()
	}()

	for {
		generation, err := group.Next(ctx)
		if errors.Is(err, kafka.RebalanceInProgress) {
			continue
		}
		if err != nil {
			return c.client.explain(err, "group "+c.group.Name), nil
		}
		assigned, revoke := context.WithCancel(ctx)
		released := make(chan struct{})
		release = func() { close(released) }
		generation.Start(func(current context.Context) {
			defer context.AfterFunc(current, revoke)()
			<-released
		})
		err = c.serve(assigned, newSession(c, generation, assigned.Done()), partitions, serve)
		revoke()
		if err != nil || ctx.Err() != nil {
			return nil, err
		}
		partitions, trouble = c.prepare(ctx)
		if trouble != nil {
			return trouble, nil
		}
		release()
		release = func() {}
	}
}

func (c *Consumer) groupConfig(lifetime context.Context) kafka.ConsumerGroupConfig {
	config := c.client.config
	dialer := &kafka.Dialer{ClientID: c.clientID, Timeout: config.Timeout / 2, DialFunc: c.client.dialer(lifetime)}
	return kafka.ConsumerGroupConfig{
		ID: c.group.Name, Topics: c.group.Topics, Brokers: config.Brokers,
		Dialer:            dialer,
		GroupBalancers:    []kafka.GroupBalancer{&c.balancer},
		Timeout:           config.Timeout,
		SessionTimeout:    config.SessionTimeout,
		HeartbeatInterval: config.SessionTimeout / 10,
		RebalanceTimeout:  3 * config.SessionTimeout,
	}
}

// serve runs one assignment, and revokes it when the topics' partitions are no longer those known.
func (c *Consumer) serve(ctx context.Context, session *Session, known []Partition, serve serveFunc) error {
	ctx, revoke := context.WithCancel(ctx)
	defer revoke()
	log := c.client.log.With(zap.String("group", c.group.Name))
	if len(session.Partitions) > 0 {
		c.balancer.held.Store(&claim{Generation: session.Generation, Partitions: session.Partitions})
		log.Info("joined the consumer group", zap.Stringers("partitions", session.Partitions))
	} else {
		log.Info("standing by: other members of the consumer group hold every partition")
	}
	c.health.assign(session.Partitions)
	defer c.health.revoke()

	served := make(chan error, 1)
	go func() { served <- serve(ctx, session) }()
	watch := time.NewTicker(c.client.config.Timeout / 10)
	defer watch.Stop()
	for {
		select {
		case err := <-served:
			if ctx.Err() != nil && errors.Is(err, context.Canceled) {
				return nil
			}
			return err
		case <-watch.C:
			if c.partitionsChanged(ctx, known) {
				revoke()
			}
		}
	}
}

func (c *Consumer) partitionsChanged(ctx context.Context, known []Partition) bool {
	now, err := c.client.Partitions(ctx, c.group.Topics...)
	if err != nil {
		return errors.Is(err, ErrNoTopic)
	}
	return !slices.Equal(now, known)
}

// evictPredecessors only saves time, so its failures do not matter.
func (c *Consumer) evictPredecessors(ctx context.Context) {
	reply, err := c.client.api.DescribeGroups(ctx, &kafka.DescribeGroupsRequest{GroupIDs: []string{c.group.Name}})
	if err != nil {
		return
	}
	for _, group := range reply.Groups {
		for _, member := range group.Members {
			if member.ClientID == c.clientID {
				leaving := []kafka.LeaveGroupRequestMember{{ID: member.MemberID}}
				_, _ = c.client.api.LeaveGroup(ctx, &kafka.LeaveGroupRequest{GroupID: c.group.Name, Members: leaving})
			}
		}
	}
}
