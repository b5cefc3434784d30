package scan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

const (
	minGroupSize = 3
	// minLooseDeviation is how far below the trend an eigenvector must be to be listed without a dense group.
	minLooseDeviation = 0.1
	// A group is sought among twice the vertices that lead an eigenvector, within these bounds.
	minPool, maxPool = 64, 4096

	// A group's own vector is made of at most mixedVectors, whose eigenvalues differ by at most the share mixingRange.
	mixedVectors = 12
	mixingRange  = 0.15
	// minHeld is the share of a group's indicator that they must hold.
	minHeld = 0.2
)

// Group is a set of vertices that stands out.
type Group struct {
	Rank int `json:"rank"`
	// Dense is false for a star or a loose set, which rank after every dense group.
	Dense bool `json:"dense"`
	// Score orders the groups. That of sparse PCA is its objective, and it gives no eigenvector.
	Score float64 `json:"score"`
	Size  int     `json:"size"`
	// Eigenvector is the index, from 1, of the one that holds most of the group.
	// L1 is its norm after unmixing, and BelowTrend the share by which that falls short of the trend.
	Eigenvector int     `json:"eigenvector,omitempty"`
	Eigenvalue  float64 `json:"eigenvalue,omitempty"`
	L1          float64 `json:"l1,omitempty"`
	BelowTrend  float64 `json:"below_trend,omitempty"`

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
		Size: len(members), members: members,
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
		for _, members := range s.denseSets(u, min(max(2*len(leading), minPool), maxPool)) {
			slices.Sort(members)
			if slices.ContainsFunc(dense, func(c candidate) bool { return slices.Equal(c.members, members) }) {
				continue
			}
			if c := a.unmix(members); c.share >= minHeld {
				dense = append(dense, c)
			}
		}
		if a.positive.L1[i] < (1-minLooseDeviation)*a.trend[i] {
			s.set(leading)
			if members := s.largestComponent(); len(members) >= minGroupSize {
				loose = append(loose, candidate{members, i, a.positive.L1[i], 1})
			}
		}
	}
	byTrend := func(x, y candidate) int { return cmp.Compare(a.score(y), a.score(x)) }
	slices.SortStableFunc(dense, byTrend)
	slices.SortStableFunc(loose, byTrend)

	var groups []Group
	named := make([]bool, len(a.graph.IDs))
	for at, c := range slices.Concat(dense, loose) {
		if len(groups) < top && claim(named, c.members) {
			group := s.describe(c.members)
			group.Rank, group.Dense = len(groups)+1, at < len(dense)
			group.Eigenvector, group.Eigenvalue = c.index+1, figure.Round(a.positive.Values[c.index])
			group.Score = figure.Round(a.score(c))
			group.L1, group.BelowTrend = figure.Round(c.l1), figure.Round(a.belowTrend(c))
			groups = append(groups, group)
		}
	}
	return groups, nil
}

// candidate is a set of vertices, the index of its eigenvector, and that vector's L1 norm.
type candidate struct {
	members []int32
	index   int
	l1      float64
	// share is the squared cosine between the vector and the members' indicator.
	share float64
}

func (a *Analysis) belowTrend(c candidate) float64 { return 1 - c.l1/a.trend[c.index] }

// score is how many times the L1 norm goes into the trend. The cosine keeps a group from taking all the credit for a
// vector of which it is a small part.
func (a *Analysis) score(c candidate) float64 { return math.Sqrt(c.share) * a.trend[c.index] / c.l1 }

// unmix recovers a group's own vector. Eigenvectors with nearly equal eigenvalues mix, which hides a group from the
// L1 norm of each (the paper's appendix C). So it projects the group's indicator onto the eigenvector that holds most of
// it and the neighbours of that one.
func (a *Analysis) unmix(members []int32) candidate {
	values, vectors := a.positive.Values, a.positive.Vectors
	along, order := make([]float64, len(vectors)), make([]int, len(vectors))
	for i, u := range vectors {
		order[i] = i
		for _, v := range members {
			along[i] += u[v]
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(math.Abs(along[j]), math.Abs(along[i])) })
	own := order[0]
	order = slices.DeleteFunc(order, func(i int) bool { return math.Abs(values[i]-values[own]) > mixingRange*values[own] })

	projection := make([]float64, len(a.graph.IDs))
	for _, i := range order[:min(len(order), mixedVectors)] {
		floats.AddScaled(projection, along[i], vectors[i])
	}
	energy := floats.Dot(projection, projection)
	return candidate{members, own, floats.Norm(projection, 1) / math.Sqrt(energy), energy / float64(len(members))}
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
			group.Dense = s.cohesion() >= minCohesion
			group.Rank, group.Score = len(groups)+1, figure.Round(c.Objective)
			groups = append(groups, group)
		}
	}
	return groups, err
}
