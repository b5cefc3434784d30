package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/lab/goflow"
)

// replay compares replays of public traffic with those of the first release.
func (b bench) replay(ctx context.Context) (results []result, err error) {
	product, err := b.product(ctx)
	if err != nil {
		return nil, err
	}
	released, err := b.released(ctx, "./cmd/flowprism")
	if err != nil {
		return nil, err
	}
	for _, traffic := range []struct{ name, file, window, step string }{
		{"the company", "company.csv.gz", "5m", "1m"},
		{"the build farm", "buildfarm.csv.gz", "1h", "1h"},
		{"DARPA 1998", "darpa1998.csv.gz", "15m", "5m"},
	} {
		path, err := b.unpack(traffic.file)
		if err != nil {
			return results, err
		}
		// The two take turns, so that a change in the machine's load meets both.
		var best [2]cost
		for round := range 4 {
			c, err := execute(ctx, nil, []string{product, released}[round%2],
				"replay", path, "--window", traffic.window, "--step", traffic.step)
			if err != nil {
				return results, err
			}
			if round < 2 || c.Wall < best[round%2].Wall {
				best[round%2] = c
			}
		}
		results = append(results, against("`replay` of "+traffic.name, best[0], best[1]))
	}
	return results, nil
}

func (b bench) unpack(name string) (path string, err error) {
	packed, err := textfile.Open(filepath.Join(b.data, name))
	if err != nil {
		return "", err
	}
	return b.write(func(w *bufio.Writer) error {
		_, err := io.Copy(w, packed)
		return errors.Join(err, packed.Close())
	})
}

func (b bench) scaling(ctx context.Context) ([]result, error) {
	const workstations = 1000
	usual, usualFlows, err := b.replayOffice(ctx, workstations)
	if err != nil {
		return nil, err
	}
	large, largeFlows, err := b.replayOffice(ctx, 10*workstations)
	if err != nil {
		return nil, err
	}
	describe := func(c cost, flows int) string {
		return fmt.Sprintf("%s flows: %s, %d MiB", amount(flows), c, c.peak>>20)
	}
	times, memory := ratio(large.Wall, usual.Wall), ratio(large.peak, usual.peak)
	return []result{{
		work: "`replay` of ten times the hosts and flows",
		ours: describe(large, largeFlows), peer: describe(usual, usualFlows),
		outcome: fmt.Sprintf("%.1f× the time, %.1f× the memory", times, memory),
	}}, nil
}

func (b bench) replayOffice(ctx context.Context, workstations int) (c cost, flows int, err error) {
	path, err := b.write(func(w *bufio.Writer) error {
		for flow := range office(workstations).Flows(morning(0), morning(45*time.Minute)) {
			if _, err := w.Write(goflow.Append(w.AvailableBuffer(), &flow)); err != nil {
				return err
			}
			flows++
		}
		return nil
	})
	if err == nil {
		c, err = b.timeReplay(ctx, path)
	}
	return c, flows, err
}

func (b bench) timeReplay(ctx context.Context, path string) (cost, error) {
	product, err := b.product(ctx)
	if err != nil {
		return cost{}, err
	}
	return fastest(2, func() (cost, error) { return execute(ctx, nil, product, "replay", path) })
}

// write replaces the scratch file of flows, and returns its path.
func (b bench) write(fill func(*bufio.Writer) error) (string, error) {
	file, err := os.Create(filepath.Join(b.scratch, "flows"))
	if err != nil {
		return "", err
	}
	buffer := bufio.NewWriterSize(file, 1<<20)
	return file.Name(), errors.Join(fill(buffer), buffer.Flush(), file.Close())
}
