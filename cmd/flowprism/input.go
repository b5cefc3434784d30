package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/pflag"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
)

func inputFlags(flags *pflag.FlagSet, c *config.Config) {
	in := &c.Input
	flags.StringVar(&in.Format, "format", in.Format, "`name` of the records' format, such as zeek or goflow2-json (default: detected)")
	flags.StringVar(&in.Timezone, "timezone", in.Timezone, "`zone` of times that have none, such as Europe/Prague, +02:00 or local (default UTC)")
	flags.StringVar(&in.DateOrder, "date-order", in.DateOrder, "`order` of dates such as 02/01/2025: dmy or mdy")
	flags.StringSliceVar(&in.Columns, "columns", in.Columns, "`names` of the columns, for rows that have no header")
}

// fileFlags is for commands that read files. It goes with inputFlags.
func fileFlags(flags *pflag.FlagSet, c *config.Config) {
	flags.BoolVar(&c.Input.Sort, "sort", c.Input.Sort, "sort the flows by time first, as a pipe that is out of order needs")
}

// showProgress draws a bar for r on standard error, if that is a terminal, until stop is called.
// A read that ends within a moment shows none.
func showProgress(r *ingest.Reader) (stop func()) {
	if !isTerminal(os.Stderr) {
		return func() {}
	}
	_, total := r.Progress()
	bar := progressbar.NewOptions64(cmp.Or(total, -1), // -1 for a pipe, whose length is unknown
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription("reading"), progressbar.OptionShowBytes(true),
		progressbar.OptionShowCount(), progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionClearOnFinish())
	show := func() {
		done, _ := r.Progress()
		_ = bar.Set64(done)
	}
	return keepShowing(250*time.Millisecond, show, func() { _ = bar.Clear() })
}

// readFiles hands the flows of files to handle, a batch at a time, until they or ctx end.
// The counts are of what was read, also after an error.
func readFiles(ctx context.Context, paths []string, options ingest.Options, progress bool, handle func([]ingest.Flow) error) (ingest.Stats, error) {
	r, err := ingest.Open(paths, options)
	if err != nil {
		return ingest.Stats{}, err
	}
	if progress {
		defer showProgress(r)()
	}
	// A read from a pipe cannot be interrupted, so it must not be the goroutine that waits for ctx.
	type result struct {
		n     int
		stats ingest.Stats
		err   error
	}
	results, batch := make(chan result, 1), make([]ingest.Flow, 8192)
	var last result
	for last.err == nil {
		go func() {
			n, err := r.Read(batch)
			results <- result{n, r.Stats(), err}
		}()
		select {
		case <-ctx.Done():
			return last.stats, context.Cause(ctx)
		case last = <-results:
		}
		if last.err == nil {
			last.err = handle(batch[:last.n])
		}
	}
	if errors.Is(last.err, io.EOF) {
		last.err = nil
	}
	return last.stats, errors.Join(last.err, r.Close())
}
