package exchange

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/window"
)

const (
	// maxLead bounds the links that all sources together send ahead of the slowest, which detectors must hold.
	maxLead = 1 << 21
	// parcelOverhead makes a parcel with few links count for something.
	parcelOverhead = 64
	// clockKey cannot begin the key of a journal, whose name has a slash.
	clockKey = "clock "
)

// lead is what a source has sent that detectors may still be unable to complete.
type lead struct {
	parcels []sent
	links   int
	ends    ends
}

type sent struct {
	clock time.Time
	links int
}

func (l *lead) add(clock time.Time, links int, ends ends) {
	l.parcels = append(l.parcels, sent{clock, links + parcelOverhead})
	l.links += links + parcelOverhead
	l.ends = ends
}

func (l *lead) excessive() bool {
	sources := 0
	for _, offsets := range l.ends {
		sources += len(offsets)
	}
	return l.links*sources > maxLead
}

func (l *lead) release(through time.Time) {
	n := 0
	for ; n < len(l.parcels) && !l.parcels[n].clock.After(through); n++ {
		l.links -= l.parcels[n].links
	}
	l.parcels = slices.Delete(l.parcels, 0, n)
}

// keepPace waits while the source is far ahead of another, as when catching up. The slowest source never waits.
func (f *forwarder) keepPace(ctx context.Context) error {
	for {
		f.mutex.Lock()
		excessive, ends := f.lead.excessive(), f.lead.ends
		f.mutex.Unlock()
		if !excessive {
			return nil
		}
		var slowest time.Time
		if err := retry(ctx, f.session, f.aggregator.clocks.partition, func() (err error) {
			slowest, err = f.aggregator.clocks.slowest(ctx, ends)
			return err
		}); err != nil {
			return err
		}
		f.mutex.Lock()
		f.lead.release(slowest.Add(f.aggregator.Window.Length))
		excessive = f.lead.excessive()
		f.mutex.Unlock()
		if excessive {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(cutPause / 2):
			}
		}
	}
}

// reading is a source's progress as other aggregators see it. It only sets their pace, so it is not fenced.
type reading struct {
	clock  time.Time
	idle   bool
	offset int64
}

const readingTag codec.Tag = 1

func (r reading) message(source kafka.Partition) kafka.Message {
	w := checkpoint.NewValue()
	w.Section(readingTag, func() {
		writePartition(w, source)
		writeUpdate(w, window.Update{Clock: r.clock, Idle: r.idle})
		w.Int(r.offset)
	})
	return kafka.Message{Key: []byte(clockKey + source.String()), Value: w.Data}
}

func decodeReading(value []byte) (source kafka.Partition, read reading, err error) {
	r, format := checkpoint.ReadValue(value)
	checkpoint.ReadSections(r, format, func(tag codec.Tag, section *codec.Reader) {
		if tag == readingTag {
			source = readPartition(section)
			update := readUpdate(section)
			read = reading{clock: update.Clock, idle: update.Idle, offset: section.Int()}
		}
	}, readingTag)
	return source, read, r.Close()
}

// clocks follows the readings of all sources, when asked to.
type clocks struct {
	client    *kafka.Client
	partition kafka.Partition

	mutex    sync.Mutex
	offset   int64
	readings map[kafka.Partition]reading
}

// slowest returns the earliest clock of the sources that are not idle. It is zero while one has yet to be heard from.
func (c *clocks) slowest(ctx context.Context, sources ends) (time.Time, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	ends, err := c.client.Ends(ctx, c.partition)
	if err != nil {
		return time.Time{}, err
	}
	if c.readings == nil || ends[c.partition] < c.offset {
		c.readings, c.offset = map[kafka.Partition]reading{}, 0
	}
	if err := c.client.ReadRange(ctx, c.partition, c.offset, ends[c.partition], c.take); err != nil {
		return time.Time{}, err
	}
	slowest := time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, p := range sources.partitions() {
		if r := c.readings[p]; (!r.idle || r.offset < sources.of(p)) && r.clock.Before(slowest) {
			slowest = r.clock
		}
	}
	return slowest, nil
}

func (c *clocks) take(batch kafka.Batch) error {
	for _, record := range batch.Records {
		if !bytes.HasPrefix(record.Key, []byte(clockKey)) {
			continue
		}
		if source, r, err := decodeReading(record.Value); err == nil {
			c.readings[source] = r
		}
	}
	c.offset = batch.Next.Offset
	return nil
}
