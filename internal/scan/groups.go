package scan

import (
	"cmp"
	"context"
	"slices"

	"github.com/flowprism/flowprism/internal/figure"
	"github.com/flowprism/flowprism/internal/spectral"
)

const (
	minGroupSize = 3
	// A group is sought among twice the vertices that lead an eigenvector, within these bounds.
	minPool, maxPool = 64, 4096
	// groupsPerSide allows for groups of equal strength, which share their eigenvectors.
	groupsPerSide = 3
)

// Group is a set of vertices that stands out.
type Group struct {
	Rank int `json:"rank"`
	// Dense is false for a star or a loose set, which rank after every dense group.
	Dense bool `json:"dense"`
	Size  int  `json:"size"`
	// Eigenvector is the index, from 1, of the one that holds most of the group. BelowTrend is 1 − L1/Trend.
	Eigenvector int     `json:"eigenvector,omitempty"`
	Eigenvalue  float64 `json:"eigenvalue,omitempty"`
	L1          float64 `json:"l1,omitempty"`
	BelowTrend  float64 `json:"below_trend,omitempty"`
	// Objective takes their place in a group that sparse PCA found.
	Objective float64 `json:"objective,omitempty"`

	InternalEdges int     `json:"internal_edges"`
	Density       float64 `json:"density"`
	// ExternalDegree is the members' mean number of neighbours outside.
	ExternalDegree float64 `json:"external_degree"`
	Rarity
	Vertices []string `json:"vertices"`

	members       []int32
	externalEdges int
}

// describe measures the set. Its members are listed by their links inside it.
func (s *subgraph) describe(members []int32) Group {
	s.set(members)
	slices.SortStableFunc(members, func(a, b int32) int { return cmp.Compare(s.links[b], s.links[a]) })
	size := float64(len(members))
	group := Group{
		Dense: s.cohesion() >= minCohesion, Size: len(members), members: members,
		InternalEdges: int(s.internal / 2), Density: figure.Round(s.internal / (size * (size - 1))),
		externalEdges: int(s.degrees - s.internal),
	}
	for _, v := range members {
		group.Vertices = append(group.Vertices, s.IDs[v])
		if _, hasLoop := slices.BinarySearch(s.neighbours(v), v); hasLoop {
			group.externalEdges--
		}
	}
	group.ExternalDegree = figure.Round(float64(group.externalEdges) / size)
	return group
}

// Groups names the groups in the eigenvectors, at most top, best first.
func (a *Analysis) Groups(ctx context.Context, top int) ([]Group, error) {
	s := newSubgraph(a.graph)
	var dense, loose []candidate
	for i, u := range a.positive.Vectors {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		leading := spectral.Leading(u)
		size := min(max(2*len(leading), minPool), maxPool)
		for _, sign := range []float64{1, -1} {
			pool := spectral.Largest(u, sign, size)
			for range groupsPerSide {
				members := s.condense(pool)
				if members == nil {
					break
				}
				dense = append(dense, a.attribute(members))
				pool = slices.DeleteFunc(pool, func(v int32) bool { return s.inside[v] })
			}
		}
		if a.belowTrend(i) > 0 {
			s.set(leading)
			if members := s.largestComponent(); len(members) >= minGroupSize {
				loose = append(loose, candidate{members: members, index: i})
			}
		}
	}

	byTrend := func(x, y candidate) int {
		return cmp.Or(cmp.Compare(a.belowTrend(y.index), a.belowTrend(x.index)), cmp.Compare(y.alignment, x.alignment))
	}
	dense = slices.DeleteFunc(dense, func(c candidate) bool { return c.alignment < minAlignment })
	slices.SortStableFunc(dense, byTrend)
	slices.SortStableFunc(loose, byTrend)

	var groups []Group
	named := make([]bool, len(a.graph.IDs))
	for at, c := range slices.Concat(dense, loose) {
		if len(groups) < top && claim(named, c.members) {
			group, pair := s.describe(c.members), a.eigenpair(c.index)
			group.Rank, group.Dense = len(groups)+1, at < len(dense)
			group.Eigenvector, group.Eigenvalue, group.L1, group.BelowTrend = pair.Index, pair.Eigenvalue, pair.L1, figure.Round(a.belowTrend(c.index))
			groups = append(groups, group)
		}
	}
	return groups, nil
}

var minAlignment = 0.1

type candidate struct {
	members []int32
	index   int
	// alignment is the squared cosine between the eigenvector at index and the members' indicator vector.
	alignment float64
}

// attribute finds the eigenvector that holds most of a group, so that none takes its rank from a vector that it barely touches.
func (a *Analysis) attribute(members []int32) candidate {
	c := candidate{members: members}
	for i, u := range a.positive.Vectors {
		var sum float64
		for _, v := range members {
			sum += u[v]
		}
		if alignment := sum * sum / float64(len(members)); alignment > c.alignment {
			c.index, c.alignment = i, alignment
		}
	}
	return c
}

// claim marks the members, unless a half of them belong to better groups.
func claim(named []bool, members []int32) bool {
	repeated := 0
	for _, v := range members {
		if named[v] {
			repeated++
		}
	}
	if 2*repeated >= len(members) {
		return false
	}
	for _, v := range members {
		named[v] = true
	}
	return true
}

// SparseGroups names groups by sparse PCA, which needs no eigenvectors and reaches those far down the spectrum.
func (g *Graph) SparseGroups(ctx context.Context, top int) (groups []Group, err error) {
	found, err := spectral.SparseComponents(ctx, g.residual, spectral.SparsePenalty)
	s := newSubgraph(g)
	for _, c := range found {
		if len(groups) < top && len(c.Vertices) >= minGroupSize {
			group := s.describe(c.Vertices)
			group.Rank, group.Objective = len(groups)+1, figure.Round(c.Objective)
			groups = append(groups, group)
		}
	}
	return groups, err
}
