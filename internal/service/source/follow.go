package source

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"time"

	"go.uber.org/zap"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/service/source/tail"
)

const (
	followName = "files"
	// Files are polled after pollPause, or less often if that would take over one part in pollShare of the time.
	pollPause = 100 * time.Millisecond
	pollShare = 20
)

// Follow returns a source for each pipe among the paths, and one for all the files.
func Follow(config FollowConfig, options Options) (sources []Source, err error) {
	var patterns []string
	for _, path := range config.Paths {
		if isPipe(path) {
			sources = append(sources, NewPipe(path, options))
			continue
		}
		pattern, err := filepath.Abs(path)
		if err != nil {
			return nil, err
		}
		patterns = append(patterns, pattern)
	}
	if len(patterns) > 0 {
		sources = append(sources, &Files{patterns: patterns, options: options})
	}
	return sources, nil
}

func isPipe(path string) bool {
	info, err := os.Stat(path)
	return path == "-" || err == nil && info.Mode()&fs.ModeNamedPipe != 0
}

// Files is the Source that follows growing and rotated logs. It merges them by time into one stream, as replay does.
type Files struct {
	patterns []string
	options  Options

	// These change only under Output.Hold.
	*feed
	logs *tail.Set
	// decoders is by the logs' names, so that a header or an open connection outlasts a rotation.
	decoders map[string]*logDecoder
	merge    merge
	nextPoll time.Time
	known    int
}

// Name implements Source.
func (*Files) Name() string { return followName }

// Restore implements Source.
func (f *Files) Restore(cursor []byte) error {
	saved, err := decodeFeedCursor(cursor)
	if err != nil {
		return err
	}
	f.decoders = map[string]*logDecoder{}
	for name, state := range saved.decoders {
		if f.decoders[name], err = newLogDecoder(name, f.options.Input, state); err != nil {
			return err
		}
	}
	if f.feed, err = newFeed(followName, f.options, saved.stream); err != nil {
		return err
	}
	f.logs = tail.NewSet(f.patterns, tail.Events{Unreadable: f.countUnreadable, Lost: f.countLost})
	positions := codec.NewReader(saved.positions)
	f.logs.Read(positions)
	if err := positions.Close(); err != nil {
		return err
	}
	// Following begins before the node says that it is ready, or a log rotated just then would pass for an old one.
	_, _ = f.logs.Poll() // the next poll meets the same fault, and reports it
	return nil
}

// Read implements Source.
func (f *Files) Read(ctx context.Context, out Output) (err error) {
	f.options.Log.Info("following files", zap.Strings("paths", f.patterns))
	f.begin(out)
	for err == nil {
		caughtUp := f.take(out, func() bool {
			if !time.Now().Before(f.nextPoll) {
				err = f.poll(out)
			}
			return f.decodeSome()
		})
		if err == nil && caughtUp {
			err = pause(ctx, time.Until(f.nextPoll))
		}
		if err == nil {
			err = out.AwaitRoom(ctx, followName)
		}
		if err == nil {
			err = ctx.Err()
		}
	}
	return err
}

func (f *Files) poll(out Output) error {
	began := time.Now()
	matched, err := f.logs.Poll()
	if err != nil {
		err = fmt.Errorf("%w; let flowprism's user read the logs and their folders", err)
	} else if matched == 0 {
		f.options.Meter.capped.Warn("there is no file to follow yet; check the path", zap.Strings("paths", f.patterns))
	}
	out.SetFault(err)

	logs := f.logs.Logs()
	if f.nextPoll.IsZero() || len(logs) > f.known {
		out.SaveSoon() // after a crash, only a log that is known can be found under another name
	}
	f.known = len(logs)
	if err := f.matchDecoders(logs); err != nil {
		return err
	}
	f.merge.restart(logs, f.decoders)
	f.nextPoll = time.Now().Add(max(pollPause, pollShare*time.Since(began)))
	return nil
}

// matchDecoders leaves one for each name among the logs.
func (f *Files) matchDecoders(logs []*tail.Log) error {
	names := map[string]bool{}
	for _, log := range logs {
		name := log.Name()
		names[name] = true
		if f.decoders[name] != nil {
			continue
		}
		decoder, err := newLogDecoder(name, f.options.Input, nil)
		if err != nil {
			return err
		}
		f.decoders[name] = decoder
	}
	maps.DeleteFunc(f.decoders, func(name string, _ *logDecoder) bool { return !names[name] })
	return nil
}

func (f *Files) decodeSome() (caughtUp bool) {
	used := map[*ingest.Decoder]bool{}
	for !f.isFull() {
		log, line := f.merge.next()
		if line == nil {
			caughtUp = true
			break
		}
		f.flows, used[log.decoder.real] = log.decoder.real.Decode(f.flows, line, log.Modified()), true
		f.count(len(line))
	}
	for decoder := range used {
		f.batch.Stats.Add(decoder.TakeStats())
	}
	return caughtUp
}

func (f *Files) countUnreadable(path string, cause error) {
	detail := "the file was passed over: " + cause.Error()
	f.countSkip(ingest.Skip{Reason: ingest.Unrecognised, Source: path, Detail: detail})
}

func (f *Files) countLost(name string) {
	const detail = "the log was cut short or taken away, and whatever had been added since it was last read is lost; " +
		"keep rotated logs in the same folder, or follow theirs too"
	f.countSkip(ingest.Skip{Reason: ingest.SourceLoss, Source: name, Detail: detail})
}

func (f *Files) countSkip(skip ingest.Skip) {
	f.options.Log.Warn(skip.String())
	f.options.Meter.Count(Batch{Stats: ingest.Stats{
		Skipped: map[ingest.Reason]uint64{skip.Reason: 1}, Examples: map[ingest.Reason]ingest.Skip{skip.Reason: skip},
	}})
}

// Cut implements Source.
func (f *Files) Cut(out Output) (cursor []byte, commit func()) {
	var positions codec.Writer
	f.logs.Write(&positions)
	saved := feedCursor{stream: f.cut(out), positions: positions.Data}
	for name, decoder := range f.decoders {
		saved.addDecoder(name, decoder.real)
	}
	return saved.encode(), nil
}

// Close implements Source.
func (f *Files) Close() {
	if f.logs != nil {
		f.logs.Close()
	}
}
