package simulate

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

// Detector names a statistic and its way of ranking vertices.
type Detector string

// The detectors. The paper judges the relaxation by the L1 norm of its vector; sdp-objective judges the same solution
// as spca is judged.
const (
	Norm                Detector = "norm"
	ChiSquared          Detector = "chi2"
	L1                  Detector = "l1"
	SparsePCA           Detector = "spca"
	Relaxation          Detector = "sdp"
	RelaxationObjective Detector = "sdp-objective"
)

func (d Design) detectors() []Detector {
	detectors := []Detector{Norm, ChiSquared, L1}
	if d.SparsePCA {
		detectors = append(detectors, SparsePCA)
	}
	if d.Relaxation {
		detectors = append(detectors, Relaxation, RelaxationObjective)
	}
	return detectors
}

// verdict is what a detector made of one graph. The statistic is larger where a signal is more likely.
type verdict struct{ statistic, precision float64 }

// trial is what is kept of one graph.
type trial struct {
	verdicts           map[Detector]verdict
	eigenvalues, norms []float64
	// power is the signal's where there is one, and else the noise's.
	power      float64
	dualityGap float64
}

// solverOptions keeps each solve to one thread, since the trials run side by side.
func solverOptions() eigen.Options { return eigen.Options{Workers: 1, Tolerance: 1e-4} }

// examine applies every detector. Without a signal there are no planted vertices, and L1 has no baseline yet.
func (d Design) examine(ctx context.Context, b eigen.Operator, planted []int32, baseline *spectral.L1Baseline) (trial, error) {
	s, err := spectral.Decompose(ctx, b, spectral.L1Eigenvectors, solverOptions())
	if err != nil {
		return trial{}, err
	}
	x, y := s.Vectors[0], s.Vectors[1]
	t := trial{eigenvalues: s.Values, norms: s.L1, verdicts: map[Detector]verdict{
		Norm:       {s.Values[0], precision(x, planted)},
		ChiSquared: {statistic: spectral.ChiSquared(x, y)},
	}}
	if planted != nil {
		t.verdicts[ChiSquared] = verdict{t.verdicts[ChiSquared].statistic, precision(clusterFirst(x, y), planted)}
		deviation, index := baseline.Deviation(s.L1)
		t.verdicts[L1] = verdict{deviation, precision(s.Vectors[index], planted)}
	}

	if d.SparsePCA {
		found, err := spectral.SparseComponents(ctx, b, d.Penalty)
		if err != nil {
			return trial{}, err
		}
		var best spectral.SparseComponent
		if len(found) > 0 {
			best = found[0]
		}
		weights := make([]float64, d.Vertices)
		for at, v := range best.Vertices {
			weights[v] = best.Weights[at]
		}
		t.verdicts[SparsePCA] = verdict{best.Objective, precision(weights, planted)}
	}
	if d.Relaxation {
		solved, err := spectral.Relax(ctx, b, d.Penalty)
		if err != nil {
			return trial{}, err
		}
		named := precision(solved.Vector, planted)
		t.verdicts[Relaxation] = verdict{-floats.Norm(solved.Vector, 1), named}
		t.verdicts[RelaxationObjective] = verdict{solved.Objective, named}
		t.dualityGap = solved.Bound - solved.Objective
	}
	return t, nil
}

// clusterFirst ranks the cluster that k-means names ahead of the rest, and each by distance from the origin.
func clusterFirst(x, y []float64) []float64 {
	weights := spectral.Radii(x, y)
	for _, v := range spectral.SmallestCluster(x, y) {
		weights[v]++ // no radius is over 1
	}
	return weights
}
