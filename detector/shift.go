package detector

import (
	"context"
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
	"github.com/flowprism/flowprism/window"
)

// moves finds hosts that together left a steady peer for new ones, as when a rogue server takes over a service.
// It scores each connected part of the signed residual by the χ² of its first two eigenvectors.
func moves(ctx context.Context, t *trial) (found []candidate, err error) {
	for _, part := range t.signedCore().components() {
		hasNewPair := slices.ContainsFunc(part.entries, func(e sparse.Entry) bool { return e.Value > 0 })
		if len(part.hosts) < minShiftHosts || !hasNewPair {
			continue
		}
		residual := eigen.Operator{Sparse: sparse.New(len(part.hosts), part.entries)}
		spectrum, err := spectral.Decompose(ctx, residual, 2, eigen.Options{Tolerance: tolerance})
		if err != nil {
			return nil, err
		}
		x, y := spectrum.Vectors[0], spectrum.Vectors[1]
		if len(spectrum.Positive().Values) < 2 {
			clear(y) // all have moved alike, and lie on one line
		}
		found = append(found, candidate{spectral.Lopsidedness(x, y), func(in *incidence) Finding {
			return describeMove(in, part, spectrum)
		}})
	}
	return found, nil
}

// signedCore is the 2-core of the residual in which a pair with a deserted host weighs −1, and a new pair of a host
// that has lost one weighs its novelty. Two hosts that made the same move close a cycle, and a lone change does not.
func (w *Window) signedCore() (signed subgraph) {
	g := w.graph
	if len(g.Missed) < minGroupHosts || len(w.fresh.entries) < minGroupHosts {
		return signed
	}
	desertions := desertionsIn(g)
	if len(desertions) == 0 {
		return signed
	}
	numbers := make(numbering, len(g.Hosts)+len(g.Absent))
	for _, p := range desertions {
		signed.add(numbers, p.A, p.B, -1)
	}
	losers := int32(len(signed.hosts))
	for _, e := range w.fresh.entries {
		from, to := w.fresh.hosts[e.Row], w.fresh.hosts[e.Col]
		if hasLost := numbers[from] > 0 && numbers[from] <= losers; hasLost {
			signed.add(numbers, from, to, e.Value)
		}
	}
	signed.entries = twoCore(len(signed.hosts), signed.entries)
	return signed
}

// desertionsIn returns the missed pairs of the hosts that lost a group of peers, and more than they still have.
// Steady pairs also pause by chance, but one at a time.
func desertionsIn(g *graphstore.Graph) (desertions []graphstore.MissedPair) {
	lost := make([]int32, len(g.Hosts)+len(g.Absent))
	for _, p := range g.Missed {
		lost[p.A]++
		lost[p.B]++
	}
	if slices.Max(lost) < minShiftHosts/2 {
		return nil
	}
	present := make([]int32, len(lost))
	for i := range g.Pairs {
		present[g.Pairs[i].From]++
		present[g.Pairs[i].To]++
	}
	isDeserted := func(host int32) bool { return lost[host] >= minShiftHosts/2 && lost[host] > present[host] }
	for _, p := range g.Missed {
		if isDeserted(p.A) || isDeserted(p.B) {
			desertions = append(desertions, p)
		}
	}
	return desertions
}

// describeMove names the hosts with new pairs that lead the first eigenvector, on either side of zero.
func describeMove(in *incidence, part subgraph, spectrum spectral.Spectrum) Finding {
	weights := make([]float64, len(part.hosts))
	for _, e := range part.entries {
		if e.Value > 0 {
			weights[e.Row], weights[e.Col] = math.Abs(spectrum.Vectors[0][e.Row]), math.Abs(spectrum.Vectors[0][e.Col])
		}
	}
	finding := describeGroup(in, part.locate(weighted(spectral.Leading(weights), weights)))
	// Each mover must bring a new pair with a host that is named, or it only lost one.
	if int(finding.Observed) < max(len(finding.Members)/2, minGroupHosts) {
		return Finding{}
	}
	finding = asShift(finding, spectrum, part.hosts)
	finding.Deserted = mostDeserted(in.Graph, part)
	finding.Plane = slices.DeleteFunc(finding.Plane, func(p PlanePoint) bool { return int(p.Host) >= len(in.Hosts) })
	return finding
}

func mostDeserted(g *graphstore.Graph, part subgraph) window.Address {
	lost := make([]int, len(part.hosts))
	for _, e := range part.entries {
		if e.Value < 0 {
			lost[e.Row]++
			lost[e.Col]++
		}
	}
	host := int(part.hosts[slices.Index(lost, slices.Max(lost))])
	if host < len(g.Hosts) {
		return g.Hosts[host].Address
	}
	return g.Absent[host-len(g.Hosts)]
}

// asShift gives a group the shape of a shift, with the picture of the first two eigenvectors.
func asShift(f Finding, spectrum spectral.Spectrum, hosts []int32) Finding {
	f.Shape, f.Spectrum, f.Plane = Shift, spectrumPoints(spectrum, 0), plane(spectrum, 0, hosts)
	for at := range f.Members {
		f.Members[at].Role = Peer
	}
	return f
}
