package source

import (
	"context"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// feed is the one stream of a source that reads without a broker. It is for one goroutine.
type feed struct {
	name    string
	options Options
	stream  *Stream

	// flows and batch are what has been decoded since the last flush.
	flows []ingest.Flow
	batch Batch

	lastRecord time.Time
	idle       bool
}

func newFeed(name string, options Options, saved []byte) (*feed, error) {
	stream, err := NewStream(name, options, saved)
	return &feed{name: name, options: options, stream: stream}, err
}

// begin makes the slices wait for the stream.
func (f *feed) begin(out Output) {
	out.Expect([]string{f.name})
	defer out.Hold()()
	out.Add(f.name, f.stream.Wake())
	f.lastRecord = time.Now()
}

// take calls decode under a Hold, and passes on the flows. decode reports whether it has left nothing to read.
func (f *feed) take(out Output, decode func() (caughtUp bool)) (caughtUp bool) {
	defer out.Hold()()
	began := time.Now()
	caughtUp = decode()
	if f.batch.Records > 0 {
		decoded := time.Now()
		update := f.stream.Add(f.flows)
		if caughtUp {
			update = f.stream.CaughtUp(update)
		}
		out.Add(f.name, update)
		f.batch.Decoding, f.batch.Reducing = decoded.Sub(began), time.Since(decoded)
		f.options.Meter.Count(f.batch)
		f.flows, f.batch, f.lastRecord, f.idle = f.flows[:0], Batch{}, time.Now(), false
	}
	isQuiet := time.Since(f.lastRecord) >= f.options.IdleAfter || f.stream.Stalled()
	if caughtUp && isQuiet && !f.idle {
		out.Add(f.name, f.stream.Idle())
		f.idle = true
	}
	return caughtUp
}

// count notes a record of a size, whose flows have been appended.
func (f *feed) count(size int) {
	f.batch.Records++
	f.batch.Bytes += size
}

// isFull says that it is time to pass the flows on.
func (f *feed) isFull() bool { return max(len(f.flows), f.batch.Records) >= flowsAtOnce }

// cut returns what newFeed restores.
func (f *feed) cut(out Output) (saved []byte) {
	update, saved := f.stream.Drain()
	out.Add(f.name, update)
	return saved
}

// newDecoder starts from what a decoder has saved, or afresh from nil.
func newDecoder(name string, options ingest.Options, saved []byte) (*ingest.Decoder, error) {
	topic, err := ingest.NewTopic(name, options, nil)
	if err != nil {
		return nil, err
	}
	decoder := topic.Decoder()
	return decoder, decoder.UnmarshalBinary(saved)
}

// pause returns early, with the error, if ctx ends.
func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
