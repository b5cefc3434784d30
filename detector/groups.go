package detector

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/eigen"
	"github.com/flowprism/flowprism/internal/sparse"
)

const (
	groupEigenpairs = 24
	minGroupHosts   = 5
)

// denseGroups scores the top eigenpairs of each component by λ²/‖u‖₁²: the L1 norm, judged against its eigenvalue.
// A star scores under 2 however large it is, and a dense group about its density times λ.
func denseGroups(ctx context.Context, g *graphstore.Graph, residual []sparse.Entry) (groups []candidate, err error) {
	for _, part := range components(len(g.Hosts), residual) {
		if len(part.hosts) < minGroupHosts {
			continue
		}
		matrix := sparse.New(len(part.hosts), part.entries)
		pairs, err := eigen.Top(ctx, eigen.Operator{Sparse: matrix}, min(groupEigenpairs, len(part.hosts)/minGroupHosts), eigen.Options{})
		if err != nil {
			return nil, err
		}
		for i, u := range pairs.Vectors {
			if pairs.Values[i] <= 0 {
				break
			}
			orient(u)
			members := leadingEntries(u)
			if len(members) < minGroupHosts {
				continue
			}
			ratio := pairs.Values[i] / floats.Norm(u, 1)
			groups = append(groups, candidate{ratio * ratio, func(in *incidence) Finding {
				hosts := make([]Member, len(members))
				for at, m := range members {
					hosts[at] = Member{Host: part.hosts[m], Weight: u[m] / u[members[0]]}
				}
				return describeGroup(in, hosts)
			}})
		}
	}
	return groups, nil
}

// orient signs u so that its large entries are positive: Σu³ > 0.
func orient(u []float64) {
	var skew float64
	for _, x := range u {
		skew += x * x * x
	}
	if skew < 0 {
		floats.Scale(-1, u)
	}
}

// leadingEntries returns the prefix of u, by falling entry, that maximises (sum of entries)/√count.
// Its indicator vector is the one nearest to u.
func leadingEntries(u []float64) []int32 {
	var order []int32
	for i, x := range u {
		if x > 0 {
			order = append(order, int32(i))
		}
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(cmp.Compare(u[b], u[a]), cmp.Compare(a, b)) })
	var sum, best float64
	size := 0
	for at, i := range order {
		sum += u[i]
		if fit := sum / math.Sqrt(float64(at+1)); fit > best {
			best, size = fit, at+1
		}
	}
	return order[:size]
}
