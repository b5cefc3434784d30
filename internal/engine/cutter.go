package engine

import (
	"errors"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/window"
)

// Step is slices of one era that have become complete, and the time up to which all are: what a monitor's Follow takes.
type Step struct {
	Slices  []window.Slice
	Through time.Time
	// Exporters tells what became of the flows since the last step.
	Exporters []window.Exporter
	// Repeats is window.Partition.Repeats.
	Repeats int
}

// Cutter turns a lone stream of flows into steps, as one partition of a topic would be. It is for one goroutine.
type Cutter struct {
	partition *window.Partition
	merger    *window.Merger
	step      time.Duration
	reached   time.Time
	losses    window.Losses
}

// NewCutter returns a cutter whose clock has not started.
func NewCutter(options window.Options) *Cutter {
	return &Cutter{partition: window.NewPartition(options), merger: window.NewMerger(options), step: options.Step}
}

// Add takes the next flows, and does not keep the slice.
func (c *Cutter) Add(flows []ingest.Flow) []Step { return c.steps(c.partition.Add(flows)) }

// End completes the slices that are still open.
func (c *Cutter) End() []Step { return c.steps(c.partition.End()) }

// TakeLosses returns the flows lost since the last call.
func (c *Cutter) TakeLosses() window.Losses {
	losses := c.losses
	c.losses = window.Losses{}
	return losses
}

// steps returns none unless the clock has moved, flows were lost or the input has ended.
func (c *Cutter) steps(update window.Update) (steps []Step) {
	c.merger.Add("", update)
	complete, through := c.merger.Complete()
	before := c.losses.Late
	c.losses.Add(c.partition.TakeLosses())
	c.losses.Add(c.merger.TakeLosses())
	if len(complete) == 0 && through.Equal(c.reached) && c.losses.Late == before && !update.Idle {
		return nil
	}
	c.reached = through
	for at := 1; at < len(complete); at++ {
		if last := complete[at-1]; complete[at].Era != last.Era {
			steps = append(steps, Step{Slices: complete[:at], Through: last.Start.Add(c.step)})
			complete, at = complete[at:], 0
		}
	}
	last := Step{
		Slices: complete, Through: through, Exporters: c.partition.TakeExporters(), Repeats: c.partition.Repeats(),
	}
	return append(steps, last)
}

// MarshalBinary saves the clock and the open slices. It makes no difference to the steps that follow.
func (c *Cutter) MarshalBinary() ([]byte, error) {
	c.merger.Add("", c.partition.Drain())
	var w partWriter
	w.part(c.partition.MarshalBinary())
	w.part(c.merger.MarshalBinary())
	return w.Data, w.err
}

// UnmarshalBinary restores a new cutter.
func (c *Cutter) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	partition := r.Bytes()
	merger := r.Bytes()
	return errors.Join(r.Close(), c.partition.UnmarshalBinary(partition), c.merger.UnmarshalBinary(merger))
}
