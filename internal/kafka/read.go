package kafka

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// ReadRange hands over a partition's records from an offset, or Earliest, until it has reached the offset end.
// The last batch may go beyond it. It joins no group and commits nothing.
func (c *Client) ReadRange(ctx context.Context, partition Partition, from, end int64, handle Handler) error {
	reader := cursor{client: c, partition: partition, at: Position{Offset: from}, lastStable: end}
	for reader.at.Offset < min(end, reader.lastStable) {
		if err := c.step(ctx, &reader, handle); err != nil {
			return err
		}
	}
	return nil
}

func (c *Client) step(ctx context.Context, reader *cursor, handle Handler) error {
	var delivery error
	err := c.retry(ctx, func() error {
		batches, err := reader.fetch(ctx)
		if err == nil {
			delivery = reader.deliver(batches, handle)
		}
		return err
	})
	if err != nil {
		return err
	}
	return delivery
}

// fetchWait is how long the broker holds a fetch that finds nothing.
func (c *Client) fetchWait() time.Duration { return min(500*time.Millisecond, c.config.IdleAfter/2) }

// Browse hands over the records of the configured topics, one batch at a time, from where Config.From says. It stops at
// the ends that the partitions had when it began, unless follow is set. It joins no group and commits nothing.
func (c *Client) Browse(ctx context.Context, follow bool, handle func(Partition, Batch) error) error {
	partitions, err := c.Partitions(ctx, c.config.Topics...)
	if err != nil {
		return err
	}
	if follow {
		return c.follow(ctx, partitions, handle)
	}
	var ends map[Partition]int64
	err = c.retry(ctx, func() (err error) {
		ends, err = c.Ends(ctx, partitions...)
		return err
	})
	if err != nil {
		return err
	}
	for _, p := range partitions {
		err := c.ReadRange(ctx, p, c.config.start(), ends[p], func(batch Batch) error { return handle(p, batch) })
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Client) follow(ctx context.Context, partitions []Partition, handle func(Partition, Batch) error) error {
	readers, ctx := errgroup.WithContext(ctx)
	var turn sync.Mutex
	for _, p := range partitions {
		readers.Go(func() (err error) {
			reader := cursor{client: c, partition: p, at: Position{Offset: c.config.start()}, follows: true}
			for err == nil {
				err = c.step(ctx, &reader, func(batch Batch) error {
					turn.Lock()
					defer turn.Unlock()
					return handle(p, batch)
				})
			}
			return err
		})
	}
	return readers.Wait()
}

func (c Config) start() int64 {
	if c.From == "latest" {
		return Latest
	}
	return Earliest
}
