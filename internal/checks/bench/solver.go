package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/codec/textfile"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
	"github.com/flowprism/flowprism/internal/paper/randomgraph"
)

const (
	gnutellaFile = "p2p-Gnutella04.txt.gz"
	tolerance    = 1e-6
)

// eigenproblem asks for the top pairs of a graph's modularity matrix.
type eigenproblem struct {
	name           string
	graph          *sparse.Matrix
	pairs, repeats int
}

func (b bench) smallSolves(ctx context.Context) ([]result, error) {
	first, err := b.solve(ctx, eigenproblem{"R-MAT at 4,096", rmat(12), 100, 3})
	if err != nil {
		return first, err
	}
	gnutella, err := readEdges(filepath.Join(b.data, gnutellaFile))
	if err != nil {
		return first, err
	}
	second, err := b.solve(ctx, eigenproblem{"Gnutella04", gnutella, 100, 3})
	return append(first, second...), err
}

func (b bench) largeSolve(ctx context.Context) ([]result, error) {
	return b.solve(ctx, eigenproblem{"R-MAT at 2²⁰", rmat(20), 24, 1})
}

func rmat(scale int) *sparse.Matrix {
	model := randomgraph.PaperRMAT(scale)
	return sparse.New(model.Size(), model.Draw(rand.New(rand.NewPCG(1, 1))))
}

// readEdges reads a file of SNAP's in which no pair is repeated.
func readEdges(path string) (*sparse.Matrix, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	var edges []sparse.Entry
	n, lines := 0, bufio.NewScanner(file)
	for lines.Scan() {
		edge := sparse.Entry{Value: 1}
		if _, err := fmt.Sscan(lines.Text(), &edge.Row, &edge.Col); err == nil {
			edges, n = append(edges, edge), max(n, int(edge.Row)+1, int(edge.Col)+1)
		}
	}
	return sparse.New(n, edges), errors.Join(lines.Err(), file.Close())
}

func (b bench) solve(ctx context.Context, problem eigenproblem) ([]result, error) {
	op := spectral.Modularity(problem.graph)
	var pairs eigen.Pairs
	ours, err := fastest(problem.repeats, func() (cost, error) {
		return timed(func() (err error) {
			pairs, err = eigen.Top(ctx, op, problem.pairs, eigen.Options{Tolerance: tolerance})
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	product := make([]float64, problem.graph.Size())
	for rank, vector := range pairs.Vectors {
		op.Apply(product, vector)
		if floats.AddScaled(product, -pairs.Values[rank], vector); floats.Norm(product, 2) > tolerance {
			return nil, fmt.Errorf("%s: pair %d has a residual of %g", problem.name, rank+1, floats.Norm(product, 2))
		}
	}

	path := filepath.Join(b.scratch, "graph")
	if err := writeGraph(path, problem.graph); err != nil {
		return nil, err
	}
	var results []result
	for _, peer := range []struct {
		name string
		// patience ends a solve that is far behind, to keep the whole benchmark short.
		patience time.Duration
	}{{"ARPACK", time.Minute}, {"PRIMME", 20 * time.Second}} {
		best, err := b.bestOfPeer(ctx, peer.name, path, problem.repeats, max(peer.patience, 3*ours.Wall), pairs.Values)
		if err != nil {
			return results, err
		}
		lead := ratio(best.Wall, ours.Wall)
		line := result{
			work: fmt.Sprintf("%d eigenpairs of %s", problem.pairs, problem.name), ours: ours.String(),
			peer:    fmt.Sprintf("%s, threads %d: %s", peer.name, best.threads, best.cost),
			outcome: fmt.Sprintf("%.1f× as fast", lead),
		}
		if best.threads == 0 {
			line.peer, line.outcome = fmt.Sprintf("%s: stopped after %s", peer.name, formatTime(best.Wall)), "over "+line.outcome
		}
		results = append(results, line)
	}
	return results, nil
}

// peerRun is what peers.py prints.
type peerRun struct {
	cost
	Residual float64
	Values   []float64
	// threads is 0 if no run finished.
	threads int
}

// bestOfPeer tries all threads and one, and requires the same eigenvalues as ours.
func (b bench) bestOfPeer(ctx context.Context, peer, graph string, repeats int, patience time.Duration, values []float64) (peerRun, error) {
	best := peerRun{cost: cost{Wall: patience}}
	for _, threads := range slices.Compact([]int{runtime.NumCPU(), 1}) {
		var output bytes.Buffer
		_, err := execute(ctx, &output, b.python, "internal/checks/bench/peers.py", peer, graph,
			fmt.Sprint("--pairs=", len(values)), fmt.Sprint("--smallest=", values[len(values)-1]),
			fmt.Sprint("--threads=", threads), fmt.Sprint("--repeats=", repeats), fmt.Sprint("--patience=", best.Wall.Seconds()))
		if err != nil {
			return best, fmt.Errorf("%w; name with --python an interpreter that has internal/checks/bench/requirements.txt installed", err)
		}
		run := peerRun{threads: threads}
		switch err := json.Unmarshal(output.Bytes(), &run); {
		case err != nil:
			return best, err
		case run.Values == nil:
		case run.Residual > 2*tolerance || !floats.EqualApprox(run.Values, values, tolerance):
			return best, fmt.Errorf("%s found %v with residuals up to %g, and flowprism %v", peer, run.Values, run.Residual, values)
		case run.Wall < best.Wall:
			best = run
		}
	}
	return best, nil
}

// writeGraph writes what peers.py reads.
func writeGraph(path string, graph *sparse.Matrix) error {
	starts, cols, _ := graph.Compressed()
	words := []int32{int32(graph.Size())}
	for _, start := range starts {
		words = append(words, int32(start))
	}
	data, err := binary.Append(nil, binary.LittleEndian, append(words, cols...))
	return errors.Join(err, os.WriteFile(path, data, 0o600))
}
