package service

import (
	"context"
	"slices"
	"strconv"
	"testing"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/service/checkpoint"
	"github.com/flowprism/flowprism/internal/service/source"
)

// list is the least that a source can be. It gives some flows from memory, and ends.
type list struct {
	name    string
	options source.Options
	flows   []ingest.Flow
	// last says that there will be no more flows after a restart either.
	last bool

	stream *source.Stream
	next   int
}

func (l *list) Name() string { return l.name }

func (l *list) Restore(cursor []byte) (err error) {
	var stream []byte
	if cursor != nil {
		r := codec.NewReader(cursor)
		l.next, stream = int(r.Uint()), r.Bytes()
	}
	l.stream, err = source.NewStream(l.name, l.options, stream)
	return err
}

func (l *list) Read(ctx context.Context, out source.Output) error {
	out.Expect([]string{l.name})
	for batch := range slices.Chunk(l.flows[l.next:], 50) {
		if err := out.AwaitRoom(ctx, l.name); err != nil {
			return err
		}
		release := out.Hold()
		out.Add(l.name, l.stream.Add(batch))
		l.next += len(batch)
		release()
		out.SaveSoon()
	}
	if l.last {
		defer out.Hold()()
		out.Add(l.name, l.stream.Idle())
	}
	return nil
}

func (l *list) Cut(out source.Output) (cursor []byte, commit func()) {
	update, stream := l.stream.Drain()
	out.Add(l.name, update)
	var w codec.Writer
	w.Uint(uint64(l.next))
	w.Bytes(stream)
	return w.Data, nil
}

func (*list) Close() {}

func TestSeveralSourcesWithoutKafkaGiveTheAlertsOfReplayAcrossARestart(t *testing.T) {
	t.Parallel()
	c, got := testConfig(t), &outcome{}
	var shares [3][]ingest.Flow
	for i, flow := range slices.Collect(attackedOffice()) {
		shares[i%3] = append(shares[i%3], flow)
	}
	for _, last := range []bool{false, true} {
		ended := make(chan struct{})
		node := startRole(t, c, func(ctx context.Context, node *Node) error {
			defer close(ended)
			folder, err := checkpoint.Open(c.StateDir, node.log)
			if err != nil {
				return err
			}
			defer folder.Close()
			var sources []source.Source
			for i, flows := range shares {
				if !last {
					flows = flows[:len(flows)/(i+2)]
				}
				sources = append(sources, &list{name: strconv.Itoa(i), options: node.sourceOptions(), flows: flows,
					last: last})
			}
			return node.newPipeline("test", folder, sources...).run(ctx)
		}, got.add)
		<-ended
		node.stop()
	}
	replayed(t, c, attackedOffice()).expect(t, got)
}
