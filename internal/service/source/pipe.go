package source

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/service/source/tail"
)

// Pipe is the Source for standard input or a named pipe. It has no position, and ends when its writer does.
type Pipe struct {
	decodedFeed
	path    string
	options Options
}

// NewPipe takes "-" for standard input.
func NewPipe(path string, options Options) *Pipe { return &Pipe{path: path, options: options} }

// Name implements Source.
func (p *Pipe) Name() string {
	if p.path == "-" {
		return "standard input"
	}
	return p.path
}

// Restore implements Source.
func (p *Pipe) Restore(cursor []byte) error { return p.restore(p.Name(), p.options, cursor) }

// Read implements Source.
func (p *Pipe) Read(ctx context.Context, out Output) error {
	p.begin(out)
	// A read from a pipe cannot be interrupted, so it must not be this goroutine's.
	texts, ended := make(chan []byte), make(chan error, 1)
	go func() { ended <- p.receive(ctx, texts) }()
	for {
		select {
		case text := <-texts:
			p.decodeAll(ctx, text, out)
		case <-time.After(pollPause):
			p.take(out, func() bool { return true })
		case err := <-ended:
			return p.end(err, out)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// receive sends whole lines, as many at a time as have come.
func (p *Pipe) receive(ctx context.Context, texts chan<- []byte) (err error) {
	in, err := textfile.Open(p.path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, in.Close()) }()
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, 64<<10), 2*tail.MaxLine)
	lines.Split(wholeLines)
	for first := true; lines.Scan(); first = false {
		if first && tail.IsBinary(lines.Bytes()) {
			return tail.ErrNotText
		}
		select {
		case texts <- bytes.Clone(lines.Bytes()):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return lines.Err()
}

// wholeLines is a bufio.SplitFunc. It gives a line that is too long in pieces, for the decoder to count.
func wholeLines(data []byte, atEnd bool) (advance int, token []byte, err error) {
	advance = bytes.LastIndexByte(data, '\n') + 1
	if atEnd || advance == 0 && len(data) >= tail.MaxLine {
		advance = len(data)
	}
	if advance == 0 {
		return 0, nil, nil
	}
	return advance, data[:advance], nil
}

func (p *Pipe) decodeAll(ctx context.Context, text []byte, out Output) {
	received := time.Now()
	for len(text) > 0 {
		_ = out.AwaitRoom(ctx, p.name) // at a stop, the rest goes into the checkpoint
		p.take(out, func() (caughtUp bool) {
			for len(text) > 0 && !p.isFull() {
				line := tail.FirstLine(text)
				p.flows, text = p.decoder.Decode(p.flows, line, received), text[len(line):]
				p.count(len(line))
			}
			p.batch.Stats = p.decoder.TakeStats()
			return false
		})
	}
}

func (p *Pipe) end(err error, out Output) error {
	defer out.Hold()()
	out.Add(p.name, p.stream.Idle())
	if err != nil {
		return fmt.Errorf("%s: %w", p.name, err)
	}
	p.options.Log.Info(p.name + " has ended")
	return nil
}

// Close implements Source.
func (*Pipe) Close() {}
