package randomgraph

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// RMAT is the stochastic Kronecker graph on 2^Scale vertices, with the paper's base matrix [½ ⅛; ⅛ ¼].
type RMAT struct {
	Scale int
	// Draws is the number of edges drawn. Those below the diagonal are dropped ("clip and flip"), so the mean degree is
	// a little under Draws/2^Scale.
	Draws int
}

// PaperRMAT draws 12 edges for each vertex.
func PaperRMAT(scale int) RMAT { return RMAT{Scale: scale, Draws: 12 << scale} }

// Size is the number of vertices.
func (m RMAT) Size() int { return 1 << m.Scale }

// Draw returns one graph, in order of row and column.
func (m RMAT) Draw(random *rand.Rand) []sparse.Entry {
	mask := uint32(m.Size() - 1)
	keys := make([]uint64, 0, m.Draws*11/20)
	for range m.Draws {
		// Three random bits choose a quadrant, at every level at once: 0xx is the first, 10x the last,
		// and 110 and 111 are the two off the diagonal.
		a, b, c := random.Uint32()&mask, random.Uint32(), random.Uint32()
		if row, col := a&^(b&c), a&^(b&^c); row <= col {
			keys = append(keys, uint64(row)<<32|uint64(col))
		}
	}
	slices.Sort(keys)
	keys = slices.Compact(keys)
	edges := make([]sparse.Entry, len(keys))
	for at, key := range keys {
		edges[at] = edge(int32(key>>32), int32(key))
	}
	return edges
}

// Probability is the chance that i and j are joined: 1 − (1 − p̂ᵢⱼ)^Draws, where p̂ is the Kronecker power.
func (m RMAT) Probability(i, j int) float64 {
	return m.probability(bits.OnesCount(uint(i&j)), bits.OnesCount(uint(i^j)))
}

// probability takes the numbers of bits that are set in both vertices, and in one only.
func (m RMAT) probability(both, one int) float64 {
	perDraw := math.Ldexp(1, -(m.Scale + both + 2*one))
	return -math.Expm1(float64(m.Draws) * math.Log1p(-perDraw))
}

// ExpectedDegrees returns the row sums of Probability, each of which depends only on how many bits the vertex has set.
func (m RMAT) ExpectedDegrees() []float64 {
	bySetBits := make([]float64, m.Scale+1)
	for set := range bySetBits {
		for both := range set + 1 {
			for added := range m.Scale - set + 1 {
				others := combin.Binomial(set, both) * combin.Binomial(m.Scale-set, added)
				bySetBits[set] += float64(others) * m.probability(both, set-both+added)
			}
		}
	}
	degrees := make([]float64, m.Size())
	for i := range degrees {
		degrees[i] = bySetBits[bits.OnesCount(uint(i))]
	}
	return degrees
}
