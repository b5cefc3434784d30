// Command bench measures flowprism against its peers, and prints the table of docs/performance.md.
// Run it from the top of the repository, on a Linux machine that is otherwise idle.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/pflag"
)

// bench holds what the rows share.
type bench struct {
	// data is the folder of the public data sets, and python the interpreter that has the solver's peers.
	data, python string
	scratch      string
}

// row is one measurement, which may give several lines of the table.
type row struct {
	name    string
	measure func(bench, context.Context) ([]result, error)
}

func allRows() []row {
	return []row{
		{"solver", bench.smallSolves},
		{"solver-large", bench.largeSolve},
		{"kafka", bench.kafka},
		{"netflow", bench.netflow},
		{"json", bench.decoding},
		{"replay", bench.replay},
		{"scale", bench.scaling},
		{"window", bench.largeWindow},
		{"memory", bench.memory},
		{"month", bench.month},
	}
}

func main() {
	var b bench
	var names []string
	for _, r := range allRows() {
		names = append(names, r.name)
	}
	chosen := pflag.StringSlice("rows", names, "`names` of the rows to measure")
	pflag.StringVar(&b.data, "data", filepath.Join(os.Getenv("FLOWPRISM_DATA"), "data"), "`folder` of the public data sets")
	pflag.StringVar(&b.python, "python", "python3", "`interpreter` that has internal/checks/bench/requirements.txt installed")
	pflag.Parse()
	for _, name := range slices.Concat(*chosen, pflag.Args()) {
		if !slices.Contains(names, name) || pflag.NArg() > 0 {
			fmt.Fprintf(os.Stderr, "bench: choose rows with --rows, from %s\n", strings.Join(names, ","))
			os.Exit(2)
		}
	}
	rows := slices.DeleteFunc(allRows(), func(r row) bool { return !slices.Contains(*chosen, r.name) })
	if err := b.run(rows); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// run goes on after a row has failed, so that a missing peer does not cost the other figures.
func (b bench) run(rows []row) (failures error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var err error
	if b.scratch, err = os.MkdirTemp("", "flowprism-bench"); err != nil {
		return err
	}
	defer func() { failures = errors.Join(failures, os.RemoveAll(b.scratch)) }()

	printHeading(os.Stdout)
	for _, r := range rows {
		began := time.Now()
		results, err := r.measure(b, ctx)
		if ctx.Err() != nil {
			return errors.New("interrupted")
		} else if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", r.name, err))
		}
		for _, line := range results {
			line.print(os.Stdout)
		}
		fmt.Fprintf(os.Stderr, "(%s took %.0f s)\n", r.name, time.Since(began).Seconds())
		debug.FreeOSMemory()
	}
	return failures
}

// product builds flowprism, once, and returns its path.
func (b bench) product(ctx context.Context) (string, error) {
	path := filepath.Join(b.scratch, "flowprism")
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	_, err := execute(ctx, nil, "go", "build", "-o", path, "./cmd/flowprism")
	return path, err
}
