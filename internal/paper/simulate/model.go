package simulate

import (
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
	"github.com/flowprism/flowprism/internal/linalg/spectral"
	"github.com/flowprism/flowprism/internal/paper/randomgraph"
)

// givenRank is the rank to which the paper approximates the expected value of R-MAT.
const givenRank = 100

func (d Design) rmat() randomgraph.RMAT {
	return randomgraph.PaperRMAT(bits.TrailingZeros(uint(d.Vertices)))
}

// expectedDegrees are those of R-MAT, or their mean for Erdős–Rényi.
func (d Design) expectedDegrees() []float64 {
	degrees := d.rmat().ExpectedDegrees()
	if d.Background == ErdosRenyi {
		return slices.Repeat([]float64{stat.Mean(degrees, nil)}, d.Vertices)
	}
	return degrees
}

func openVertices(degrees []float64, placement string) (open []int32) {
	for v, degree := range degrees {
		if placement == Uniform || degree < lowDegree {
			open = append(open, int32(v))
		}
	}
	return open
}

// model draws the graphs of a design.
type model struct {
	Design
	degrees []float64
	given   []eigen.Term
}

func newModel(d Design) (m model, err error) {
	m = model{Design: d, degrees: d.expectedDegrees()}
	switch {
	case d.Expected == Given && d.Background == RMAT:
		m.given, err = d.rmat().Expected(givenRank)
	case d.Expected == Given:
		m.given = spectral.FromDegrees(m.degrees)
	}
	return m, err
}

func (m model) background(random *rand.Rand) []sparse.Entry {
	if m.Background == RMAT {
		return m.rmat().Draw(random)
	}
	return randomgraph.ChungLu(m.degrees, random)
}

// signal draws a subgraph on the vertices from 0, and the vertices of the background that stand for them.
func (m model) signal(e Experiment, random *rand.Rand) (edges []sparse.Entry, places []int32) {
	places = openVertices(m.degrees, e.Placement)
	random.Shuffle(len(places), func(i, j int) { places[i], places[j] = places[j], places[i] })
	own := make([]int32, m.signalSize(e.Signal))
	for i := range own {
		own[i] = int32(i)
	}
	p := e.Degree / m.fullDegree(e.Signal)
	if e.Signal == Bipartite {
		return randomgraph.Bipartite(own[:bipartiteLeft], own[bipartiteLeft:], p, random), places[:len(own)]
	}
	return randomgraph.Cluster(own, p, random), places[:len(own)]
}

func embed(background, signal []sparse.Entry, places []int32) []sparse.Entry {
	moved := make([]sparse.Entry, len(signal))
	for at, e := range signal {
		i, j := places[e.Row], places[e.Col]
		moved[at] = sparse.Entry{Row: min(i, j), Col: max(i, j), Value: e.Value}
	}
	return randomgraph.Union(background, moved)
}

func (m model) residual(edges []sparse.Entry) eigen.Operator {
	a := sparse.New(m.Vertices, edges)
	if m.Expected == Given {
		return spectral.Residual(a, m.given)
	}
	return spectral.Modularity(a)
}
