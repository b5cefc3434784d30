package detector

import (
	"cmp"
	"context"
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

const (
	groupEigenpairs = 24
	minGroupHosts   = 5
	// A group scores in full once it has this many more pairs than hosts, and in proportion below that. Two desks
	// that open the same web page form a small block, and do so daily. Nothing as ordinary forms triangles.
	blockSurplus, triangleSurplus = 12, 1
	// minGroupEigenvalue saves solving for what cannot matter:
	// below it, a group scores under a third of the lowest floor.
	minGroupEigenvalue = 0.8
	// tolerance bounds the residuals of a window's eigenpairs. Statistics are printed to four digits.
	tolerance = 1e-4
)

func groupsOfNewPairs(ctx context.Context, t *trial) ([]candidate, error) {
	return denseGroups(ctx, t, t.scaledCore(2).withoutWeakHosts(t.floor), blockSurplus)
}

func groupsInTheCore(ctx context.Context, t *trial) ([]candidate, error) {
	return denseGroups(ctx, t, t.scaledCore(3).withoutWeakHosts(t.floor), blockSurplus)
}

func groupsOfTriangles(ctx context.Context, t *trial) ([]candidate, error) {
	return denseGroups(ctx, t, t.triangles(), triangleSurplus)
}

// denseGroups scores the top eigenpairs of each component by λ²/‖u‖₁²: the L1 norm, judged against its eigenvalue.
// A star scores under 2 however large it is, and a dense group about its density times λ.
func denseGroups(ctx context.Context, t *trial, residual subgraph, fullSurplus float64) ([]candidate, error) {
	parts, err := solveComponents(ctx, residual.components())
	if err != nil || len(parts) == 0 {
		return nil, err
	}
	spectra := make([]spectral.Spectrum, len(parts))
	for at := range parts {
		spectra[at] = parts[at].spectrum
	}
	pictured := strongest(spectra)

	var groups []candidate
	for _, part := range parts {
		for _, group := range distinctGroups(part.spectrum, part.matrix, fullSurplus) {
			ofKnownAttack := t.graph.Hosts[part.hosts[group.hosts[0]]].Held
			if ofKnownAttack && group.score <= t.threshold {
				continue // it must not enter the null
			}
			groups = append(groups, candidate{group.score, func(in *incidence) Finding {
				return part.describe(in, group, pictured)
			}})
		}
	}
	return groups, nil
}

// solvedComponent is a component with the top of its spectrum.
type solvedComponent struct {
	subgraph
	matrix   *sparse.Matrix
	spectrum spectral.Spectrum
}

func solveComponents(ctx context.Context, parts []subgraph) (solved []solvedComponent, err error) {
	options := eigen.Options{Floor: minGroupEigenvalue, Tolerance: tolerance}
	for _, part := range parts {
		if len(part.hosts) < minGroupHosts {
			continue
		}
		matrix := sparse.New(len(part.hosts), part.entries)
		count := min(groupEigenpairs, len(part.hosts)/minGroupHosts)
		spectrum, err := spectral.Decompose(ctx, eigen.Operator{Sparse: matrix}, count, options)
		if err != nil {
			return nil, err
		}
		unmix(spectrum)
		solved = append(solved, solvedComponent{part, matrix, spectrum})
	}
	return solved, nil
}

func (c solvedComponent) describe(in *incidence, group eigenGroup, pictured []spectral.Spectrum) Finding {
	members := c.locate(weighted(group.hosts, c.spectrum.Vectors[group.index]))
	finding := describeGroup(in, completeGroup(in, members))
	finding.Spectrum = spectrumPoints(c.spectrum, group.index, pictured...)
	finding.Plane = plane(c.spectrum, group.index, c.hosts)
	return finding
}

type eigenGroup struct {
	index int
	hosts []int32
	score float64
}

// distinctGroups leaves out stars and chains, and the eigenvectors that mostly repeat the hosts of a better one.
// Those would be reported twice or, under the threshold, carry an attack into the null.
func distinctGroups(s spectral.Spectrum, residual *sparse.Matrix, fullSurplus float64) (groups []eigenGroup) {
	for index, u := range s.Vectors {
		hosts := spectral.Leading(u)
		surplus := pairsAmong(hosts, residual) - len(hosts)
		if len(hosts) >= minGroupHosts && surplus > 0 {
			ratio := s.Values[index] / s.L1[index]
			groups = append(groups, eigenGroup{index, hosts, ratio * ratio * min(float64(surplus)/fullSurplus, 1)})
		}
	}
	if len(groups) < 2 {
		return groups
	}
	slices.SortStableFunc(groups, func(a, b eigenGroup) int { return cmp.Compare(b.score, a.score) })
	named := make([]bool, len(s.Vectors[0]))
	distinct := groups[:0]
	for _, group := range groups {
		repeated := 0
		for _, host := range group.hosts {
			if named[host] {
				repeated++
			}
		}
		if 2*repeated < len(group.hosts) {
			distinct = append(distinct, group)
			for _, host := range group.hosts {
				named[host] = true
			}
		}
	}
	return distinct
}

func pairsAmong(hosts []int32, residual *sparse.Matrix) int {
	inside := make([]bool, residual.Size())
	for _, host := range hosts {
		inside[host] = true
	}
	ends := 0
	for _, host := range hosts {
		neighbours, _ := residual.Row(int(host))
		for _, other := range neighbours {
			if inside[other] {
				ends++
			}
		}
	}
	return ends / 2
}
