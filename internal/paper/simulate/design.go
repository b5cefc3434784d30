// Package simulate is the paper's Monte Carlo study: how well each detector tells graphs with a planted subgraph from
// graphs without, and how well it names the subgraph's vertices.
package simulate

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

// The backgrounds, signals, placements and expected values of the paper.
const (
	ErdosRenyi = "er"
	ChungLu    = "cl"
	RMAT       = "rmat"

	Cluster   = "cluster"
	Bipartite = "bipartite"

	Uniform   = "uniform"
	LowDegree = "low"

	Estimated = "estimated"
	Given     = "given"
)

const (
	bipartiteLeft, bipartiteRight = 12, 25
	// lowDegree is the expected degree under which a vertex is open to the low placement.
	lowDegree = 5

	minVertices, maxVertices = 256, 1 << 14
	maxTrials                = 100_000
)

// Design is a set of experiments on one background: one for each signal, placement and degree.
// They share their graphs without a signal, and each gives the result that it would give alone.
type Design struct {
	Background, Expected string
	Vertices             int
	Signals, Placements  []string
	// Degrees are the signal's mean degrees. A cluster's pairs are joined with probability degree/ClusterSize.
	Degrees     []float64
	ClusterSize int
	// Trials is the number of graphs without a signal, and the number with one in each experiment.
	Trials int
	Seed   uint64

	// SparsePCA adds the form that scales, and Relaxation the semidefinite one. Both use the Penalty.
	SparsePCA, Relaxation bool
	Penalty               float64
}

// Default has the paper's parameters, and no background.
func Default() Design {
	return Design{
		Expected: Estimated, Vertices: 4096, Signals: []string{Cluster}, Placements: []string{Uniform},
		Degrees: []float64{6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, ClusterSize: 15, Trials: 100, Seed: 1, Penalty: spectral.SparsePenalty,
	}
}

// Experiment is one kind of signal.
type Experiment struct {
	Signal    string  `json:"signal"`
	Placement string  `json:"placement"`
	Degree    float64 `json:"degree"`
}

func (d Design) experiments() (all []Experiment) {
	for _, signal := range d.Signals {
		for _, placement := range d.Placements {
			for _, degree := range d.Degrees {
				all = append(all, Experiment{signal, placement, degree})
			}
		}
	}
	return all
}

// Graphs is the number of graphs that Run examines.
func (d Design) Graphs() int { return d.nullGraphs() + d.Trials*len(d.experiments()) }

// nullGraphs tops up a very short study, so that L1 has a baseline.
func (d Design) nullGraphs() int { return max(d.Trials, folds) }

func (d Design) signalSize(signal string) int {
	if signal == Bipartite {
		return bipartiteLeft + bipartiteRight
	}
	return d.ClusterSize
}

// fullDegree is the degree at which the signal has every pair.
func (d Design) fullDegree(signal string) float64 {
	if signal == Bipartite {
		return 2.0 * bipartiteLeft * bipartiteRight / (bipartiteLeft + bipartiteRight)
	}
	return float64(d.ClusterSize)
}

// Validate returns the first thing that is wrong, in the words of simulate's flags.
func (d Design) Validate() error {
	switch {
	case !slices.Contains([]string{ErdosRenyi, ChungLu, RMAT}, d.Background):
		return fmt.Errorf("--background is %q; use er, cl or rmat", d.Background)
	case d.Expected != Estimated && d.Expected != Given:
		return fmt.Errorf("--expected is %q; use estimated or given", d.Expected)
	case d.Vertices < minVertices || d.Vertices > maxVertices || bits.OnesCount(uint(d.Vertices)) != 1:
		return fmt.Errorf("--vertices is %d; use a power of two from %d to %d", d.Vertices, minVertices, maxVertices)
	case d.ClusterSize < 3 || d.ClusterSize > d.Vertices/4:
		return fmt.Errorf("--cluster-size is %d; use 3 to %d", d.ClusterSize, d.Vertices/4)
	case d.Trials < 1 || d.Trials > maxTrials:
		return fmt.Errorf("--trials is %d; use 1 to %d", d.Trials, maxTrials)
	case !(d.Penalty > 0 && d.Penalty < 1):
		return fmt.Errorf("--penalty is %v; use a number between 0 and 1", d.Penalty)
	case d.Relaxation && d.Vertices > spectral.MaxRelaxationSize:
		return fmt.Errorf("--relaxation takes at most %d vertices; add --vertices 512, or use --spca", spectral.MaxRelaxationSize)
	case len(d.experiments()) == 0:
		return errors.New("--signal, --placement and --degree each need a value")
	}
	for _, e := range d.experiments() {
		if err := d.validateExperiment(e); err != nil {
			return err
		}
	}
	return nil
}

func (d Design) validateExperiment(e Experiment) error {
	switch {
	case e.Signal != Cluster && e.Signal != Bipartite:
		return fmt.Errorf("--signal is %q; use cluster or bipartite", e.Signal)
	case e.Placement != Uniform && e.Placement != LowDegree:
		return fmt.Errorf("--placement is %q; use uniform or low", e.Placement)
	case !(e.Degree >= 0 && e.Degree <= d.fullDegree(e.Signal)):
		return fmt.Errorf("--degree is %v; use 0 to %.4g, at which the %s signal has every pair", e.Degree, d.fullDegree(e.Signal), e.Signal)
	}
	if open := len(openVertices(d.expectedDegrees(), e.Placement)); open < d.signalSize(e.Signal) {
		return fmt.Errorf("--placement low needs %d vertices of expected degree under %d, and this background has %d; use uniform",
			d.signalSize(e.Signal), lowDegree, open)
	}
	return nil
}
