package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/internal/service/source"
	"github.com/flowprism/flowprism/window"
)

// errNeedsSort ends a reading of files that have turned out not to be in order.
var errNeedsSort = errors.New("the flows are out of order")

// smallPart is the share of the input below which a result says little about it.
const smallPart = 0.5

// flowFiles is the input of replay and drill. Most files are in order, so they are first read as they are.
type flowFiles struct {
	config config.Config
	paths  []string
	// maySort says that this reading can be given up for a sorted one. A pipe cannot be read twice.
	maySort bool
}

// inOrder calls use, which reads the files. If they need sorting it calls use again, which must then start afresh.
func (f *flowFiles) inOrder(use func() error) error {
	err := use()
	if !errors.Is(err, errNeedsSort) {
		return err
	}
	fmt.Fprintln(os.Stderr, "The flows are not in order of time, so they are sorted first.")
	f.config.Input.Sort = true
	return use()
}

// reading is what became of the records.
type reading struct {
	stats  ingest.Stats
	losses window.Losses
	order  source.Order
}

// read passes the slices to take, and says on standard error what the records were read as.
func (f *flowFiles) read(ctx context.Context, take func(service.Step) error) (read reading, err error) {
	reader, err := ingest.Open(f.paths, f.config.Input.Options())
	if err != nil {
		return read, err
	}
	_, size := reader.Progress()
	f.maySort = size > 0 && !f.config.Input.Sort

	// An early end may leave a read under way, which a file soon finishes and a pipe may never.
	var inUse sync.Mutex
	next := func(flows []ingest.Flow) (int, error) {
		inUse.Lock()
		defer inUse.Unlock()
		return reader.Read(flows)
	}
	stopProgress := showProgress(reader)
	read.losses, err = service.Replay(ctx, next, f.config.Monitor.WindowOptions(), func(step service.Step) error {
		read.order.Add(step.Exporters, step.Repeats)
		if f.maySort && read.order.NeedsSort(false) {
			return errNeedsSort
		}
		return take(step)
	})
	stopProgress()
	if ctx.Err() != nil {
		return read, errors.New("interrupted")
	}
	if err == nil && f.maySort && read.order.NeedsSort(true) {
		err = errNeedsSort
	}
	if err != nil && !errors.Is(err, errNeedsSort) {
		return read, err
	}
	inUse.Lock()
	defer inUse.Unlock()
	if err = errors.Join(err, reader.Close()); err != nil {
		return read, err
	}
	read.stats = reader.Stats()
	read.order.NameSensors(read.stats.Sensors)
	source.Summarise(os.Stderr, read.stats)
	return read, read.order.Err()
}

// share is the part of the records that were meant to be flows and were scored.
func (r *reading) share() float64 {
	meant := r.stats.Flows
	for reason, count := range r.stats.Skipped {
		if reason.IsError() {
			meant += count
		}
	}
	return float64(r.stats.Flows-min(r.losses.Late, r.stats.Flows)) / float64(max(meant, 1))
}

func (r *reading) printLosses(w io.Writer) {
	r.order.Summarise(w)
	if r.losses.Shed > 0 {
		printShed(w, r.losses.Shed, "limits.slice_links")
	}
}

func printShed(w io.Writer, flows uint64, limits ...string) {
	fmt.Fprintf(w, "Left out: %s past a limit. Unless that was a flood or a scan, raise %s.\n",
		figure.Plural(flows, "flow"), strings.Join(limits, ", "))
}
