package service

import (
	"context"

	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/window"
)

// output is a pipeline as one of its sources sees it.
type output struct {
	pipeline *pipeline
	source   string
}

func (p *pipeline) output(s source.Source) source.Output { return output{p, s.Name()} }

func (o output) Expect(streams []string) { o.pipeline.expect(o.source, streams) }

func (o output) AwaitRoom(ctx context.Context, stream string) error {
	in := o.pipeline.detection.inbox
	return in.await(ctx, func() bool { return in.hasRoom(stream) })
}

func (o output) Hold() (release func()) {
	o.pipeline.held.RLock()
	return o.pipeline.held.RUnlock
}

func (o output) Add(stream string, update window.Update) {
	o.pipeline.node.arrivals.add(update)
	o.pipeline.node.meter.CountLosses(o.pipeline.detection.inbox.add(stream, update))
}

func (o output) SaveSoon() { o.pipeline.saveSoon() }

// Save leaves a failure that ends the work for the next checkpoint to meet.
func (o output) Save(ctx context.Context) { _ = o.pipeline.Checkpoint(ctx) }

func (o output) SetFault(err error) { o.pipeline.node.setFault("source "+o.source, err) }
