package detector

import (
	"context"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

const (
	// minShiftHosts keeps chi-squared from windows too small for it:
	// the test wants five hosts expected in each quadrant.
	minShiftHosts = 20
	// lastingWindows is the run of alerts after which a test on modularity takes a change as the new normal.
	// Its residual has no history that could learn the change.
	lastingWindows = 60
)

// modularityState is what the tests on modularity learn besides their null.
type modularityState struct {
	norms spectral.L1Baseline
	// alerting counts the latest windows in a row that had a finding.
	alerting int
}

// learn says whether the window's statistic belongs in the null although it alerted.
func (m *modularityState) learn(score Score, memory int) (lasting bool) {
	m.alerting++
	if len(score.Findings) == 0 {
		m.alerting = 0
	}
	lasting = m.alerting > lastingWindows
	if m.alerting == 0 || lasting {
		m.norms.Learn(score.norms, memory)
	}
	return lasting
}

// modularity is the paper's residual of the whole window, in which every pair weighs 1.
func modularity(g *graphstore.Graph) eigen.Operator {
	entries := make([]sparse.Entry, len(g.Pairs))
	for i, p := range g.Pairs {
		entries[i] = sparse.Entry{Row: p.From, Col: p.To, Value: 1}
	}
	return spectral.Modularity(sparse.New(len(g.Hosts), entries))
}

func modularitySpectrum(ctx context.Context, g *graphstore.Graph, m int) (spectral.Spectrum, error) {
	spectrum, err := spectral.Decompose(ctx, modularity(g), m, eigen.Options{Tolerance: tolerance})
	return spectrum.Positive(), err
}

// shift scores the asymmetry of the first two eigenvectors by χ² over the host count, which runs from 0 to 1.
func shift(ctx context.Context, t *trial) ([]candidate, error) {
	g := t.graph
	if len(g.Hosts) < minShiftHosts {
		return nil, nil
	}
	spectrum, err := modularitySpectrum(ctx, g, 2)
	if err != nil || len(spectrum.Vectors) < 2 {
		return nil, err
	}
	x, y := spectrum.Vectors[0], spectrum.Vectors[1]
	return []candidate{{spectral.ChiSquared(x, y) / float64(len(g.Hosts)), func(in *incidence) Finding {
		radii := spectral.Radii(x, y)
		hosts := spectral.SmallestCluster(x, y)
		if 2*len(hosts) > len(g.Hosts) {
			// The outliers were too few to be a cluster, which left the crowd at the origin.
			hosts = spectral.Leading(radii)
		}
		finding := describeGroup(in, weighted(hosts, radii))
		if !hasMoved(finding) {
			return Finding{}
		}
		return asShift(finding, spectrum, nil)
	}}}, nil
}

// hasMoved says whether a shift can be put down to the hosts that it would name: most of their pairs with each other
// are new, and they have at least one each. Old pairs shift the spectrum whenever a different part of them is active.
func hasMoved(f Finding) bool {
	newPairs := int(f.Observed)
	return newPairs >= max(len(f.Members), minGroupHosts) && 2*newPairs >= len(f.Pairs)
}

// largestEigenvalue is the paper's energy detector.
func largestEigenvalue(ctx context.Context, t *trial) ([]candidate, error) {
	spectrum, err := modularitySpectrum(ctx, t.graph, 2)
	if err != nil || len(spectrum.Values) == 0 {
		return nil, err
	}
	return []candidate{thresholded(spectrum.Values[0], spectrum, 0)}, nil
}

// smallNorm scores the eigenvector whose L1 norm is furthest below what is usual at its index.
func smallNorm(ctx context.Context, t *trial) ([]candidate, error) {
	spectrum, err := modularitySpectrum(ctx, t.graph, spectral.L1Eigenvectors)
	t.norms = spectrum.L1
	statistic, index := t.modularity.norms.Deviation(spectrum.L1)
	if err != nil || index < 0 {
		return nil, err
	}
	return []candidate{thresholded(statistic, spectrum, index)}, nil
}

// thresholded names the hosts that lead one eigenvector.
func thresholded(score float64, spectrum spectral.Spectrum, index int) candidate {
	return candidate{score, func(in *incidence) Finding {
		u := spectrum.Vectors[index]
		finding := describeGroup(in, weighted(spectral.Leading(u), u))
		finding.Spectrum, finding.Plane = spectrumPoints(spectrum, index), plane(spectrum, index, nil)
		return finding
	}}
}

// weighted gives each host its entry of u, relative to that of the first.
func weighted(hosts []int32, u []float64) []Member {
	members := make([]Member, len(hosts))
	for at, host := range hosts {
		members[at] = Member{Host: host, Weight: u[host] / u[hosts[0]]}
	}
	return members
}
