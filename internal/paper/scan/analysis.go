package scan

import (
	"context"
	"fmt"
	"math"

	"github.com/flowprism/flowprism/internal/display/chart"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

// Analysis is the top of a graph's spectrum.
type Analysis struct {
	graph         *Graph
	all, positive spectral.Spectrum
	// trend is the L1 norm to be expected of each positive eigenpair.
	trend []float64
}

// Analyse finds the largest eigenpairs of the graph's modularity, and tells progress how many it has.
func (g *Graph) Analyse(ctx context.Context, eigenvectors int, progress func(converged int)) (*Analysis, error) {
	all, err := spectral.Decompose(ctx, g.residual, eigenvectors, eigen.Options{Progress: progress})
	if err != nil {
		return nil, err
	}
	positive := all.Positive()
	return &Analysis{graph: g, all: all, positive: positive, trend: localTrend(positive.L1, len(g.IDs))}, nil
}

// Reach is the least eigenvalue that was examined. A group whose members have fewer links to each other lies beyond it.
func (a *Analysis) Reach() float64 { return a.all.Values[len(a.all.Values)-1] }

// Eigenpair describes one eigenvector. Only one with a positive eigenvalue has a trend.
type Eigenpair struct {
	Index      int     `json:"index"`
	Eigenvalue float64 `json:"eigenvalue"`
	L1         float64 `json:"l1"`
	Trend      float64 `json:"trend,omitempty"`
}

// Spectrum lists the eigenpairs, largest first, to the solver's six decimals.
func (a *Analysis) Spectrum() []Eigenpair {
	round := func(x float64) float64 { return float64(int64(math.Round(x*1e6))) / 1e6 } // and never −0
	pairs := make([]Eigenpair, len(a.all.Values))
	for i := range pairs {
		pairs[i] = Eigenpair{Index: i + 1, Eigenvalue: round(a.all.Values[i]), L1: round(a.all.L1[i])}
		if i < len(a.trend) {
			pairs[i].Trend = round(a.trend[i])
		}
	}
	return pairs
}

// Panels draws L1 against index, and the vertices in the first two eigenvectors, with the best groups marked in both.
func (a *Analysis) Panels(groups []Group) []chart.Panel {
	const marked = 5
	norms := chart.Panel{Title: "L1 norm of each eigenvector", X: "index", Y: "L1 norm"}
	for _, pair := range a.Spectrum() {
		norms.Add("eigenvectors", chart.Crowd, float64(pair.Index), pair.L1)
		if pair.Trend > 0 {
			norms.Add("trend", chart.Guide, float64(pair.Index), pair.Trend)
		}
	}
	if len(a.all.Vectors) < 2 {
		return []chart.Panel{norms}
	}

	x, y := a.all.Vectors[0], a.all.Vectors[1]
	plane := chart.Panel{Title: "Vertices in the first two eigenvectors", X: "first eigenvector", Y: "second eigenvector"}
	plane.AddCrowd("vertices", x, y)
	for _, group := range groups[:min(len(groups), marked)] {
		name := fmt.Sprint("group ", group.Rank)
		if group.Eigenvector > 0 {
			norms.Add(name, chart.Marks, float64(group.Eigenvector), group.L1)
		}
		for _, v := range group.members[:min(len(group.members), maxPool)] {
			plane.Add(name, chart.Marks, x[v], y[v])
		}
	}
	return []chart.Panel{norms, plane}
}
