package detector

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

const minSparseHosts = 4

// sparseNewGroups finds the sparse components of the new pairs, however far down the spectrum they lie.
//
// The search runs before scaling, since its penalty suits pairs that weigh about 1.
// Each component x is then scored on the scaled residual B as an eigenvector would be, by (xᵀBx/‖x‖₁)².
func sparseNewGroups(ctx context.Context, t *trial) ([]candidate, error) {
	n := len(t.fresh.hosts)
	unscaled := eigen.Operator{Sparse: sparse.New(n, t.core(2))}
	found, err := spectral.SparseComponents(ctx, unscaled, spectral.SparsePenalty)
	if err != nil {
		return nil, err
	}
	x, owner := make([]float64, n), make([]int, n)
	for at, c := range found {
		for i, host := range c.Vertices {
			x[host], owner[host] = c.Weights[i], at
		}
	}
	energy := make([]float64, len(found))
	for _, e := range t.scaledCore(2).entries {
		if product := x[e.Row] * x[e.Col]; product > 0 && owner[e.Row] == owner[e.Col] {
			energy[owner[e.Row]] += 2 * e.Value * product
		}
	}

	var groups []candidate
	for at, c := range found {
		ratio := energy[at] / floats.Sum(c.Weights)
		if len(c.Vertices) >= minSparseHosts {
			groups = append(groups, candidate{ratio * ratio, func(in *incidence) Finding {
				return describeGroup(in, completeGroup(in, t.fresh.locate(sparseMembers(c))))
			}})
		}
	}
	return groups, nil
}

// sparseGroup scores the best sparse component of the paper's residual by its objective.
func sparseGroup(ctx context.Context, t *trial) ([]candidate, error) {
	found, err := spectral.SparseComponents(ctx, modularity(t.graph), spectral.SparsePenalty)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	describe := func(in *incidence) Finding { return describeGroup(in, sparseMembers(found[0])) }
	return []candidate{{found[0].Objective, describe}}, nil
}

func sparseMembers(c spectral.SparseComponent) []Member {
	members := make([]Member, len(c.Vertices))
	for at, host := range c.Vertices {
		members[at] = Member{Host: host, Weight: c.Weights[at] / c.Weights[0]}
	}
	return members
}
