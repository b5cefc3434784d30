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

const darpaFile = "darpa1998.csv.gz"

func (b bench) replay(ctx context.Context) ([]result, error) {
	packed, err := textfile.Open(filepath.Join(b.data, darpaFile))
	if err != nil {
		return nil, err
	}
	path, err := b.write(func(w *bufio.Writer) error {
		_, err := io.Copy(w, packed)
		return errors.Join(err, packed.Close())
	})
	if err != nil {
		return nil, err
	}
	ours, err := b.timeReplay(ctx, 3, path, "--window=15m", "--step=5m")
	if err != nil {
		return nil, err
	}
	peer, err := fastest(3, func() (cost, error) {
		return execute(ctx, nil, "awk", "-F,", "!seen[$2,$3]++ { pairs++ } END { print pairs }", path)
	})
	if err != nil {
		return nil, err
	}
	times := ratio(ours.Wall, peer.Wall)
	return []result{{
		work: "`replay` of DARPA 1998", ours: ours.String(), peer: "awk counting pairs: " + peer.String(),
		outcome: fmt.Sprintf("%.1f× the time", times), target: "at most 4×", met: times <= 4,
	}}, nil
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
		work: "`replay` of ten times the hosts and flows", ours: describe(large, largeFlows), peer: describe(usual, usualFlows),
		outcome: fmt.Sprintf("%.1f× the time, %.1f× the memory", times, memory), target: "at most 13× and 11×", met: times <= 13 && memory <= 11,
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
		c, err = b.timeReplay(ctx, 1, path)
	}
	return c, flows, err
}

func (b bench) timeReplay(ctx context.Context, repeats int, args ...string) (cost, error) {
	product, err := b.product(ctx)
	if err != nil {
		return cost{}, err
	}
	return fastest(repeats, func() (cost, error) { return execute(ctx, nil, product, append([]string{"replay"}, args...)...) })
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
