package spectral

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/container/radix"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
)

// Spectrum is the top of a residual's spectrum, largest eigenvalue first.
type Spectrum struct {
	Values []float64
	// Vectors have unit length, and their large entries are positive.
	Vectors [][]float64
	// L1 holds their L1 norms.
	L1 []float64
}

// Decompose finds the m largest eigenpairs of b, or all where there are fewer.
func Decompose(ctx context.Context, b eigen.Operator, m int, options eigen.Options) (Spectrum, error) {
	pairs, err := eigen.Top(ctx, b, m, options)
	if err != nil {
		return Spectrum{}, err
	}
	s := Spectrum{Values: pairs.Values, Vectors: pairs.Vectors, L1: make([]float64, len(pairs.Values))}
	for i, u := range s.Vectors {
		Orient(u)
		s.L1[i] = floats.Norm(u, 1)
	}
	return s, nil
}

// zeroEigenvalue is above the solver's error, and far below the eigenvalue of any subgraph.
const zeroEigenvalue = 1e-5

// Positive drops the pairs whose eigenvalue is zero or less. They show no excess of edges, and in a graph of stars
// they span a large space in which any basis is as good as another.
func (s Spectrum) Positive() Spectrum {
	m := len(s.Values)
	for m > 0 && s.Values[m-1] <= zeroEigenvalue {
		m--
	}
	return Spectrum{s.Values[:m], s.Vectors[:m], s.L1[:m]}
}

// Orient signs u so that its large entries are positive: Σu³ > 0.
func Orient(u []float64) {
	var skew float64
	for _, x := range u {
		skew += x * x * x
	}
	if skew < 0 {
		floats.Scale(-1, u)
	}
}

// Leading thresholds a vector. It returns the prefix of u, by falling entry, that maximises (sum of entries)/√count:
// the set whose indicator vector is nearest to u.
func Leading(u []float64) []int32 {
	order := positiveEntries(u)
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

// positiveEntries lists where u is positive, by falling entry.
func positiveEntries(u []float64) []int32 {
	var order []int32
	for i, x := range u {
		if x > 0 {
			order = append(order, int32(i))
		}
	}
	sortByFalling(order, u)
	return order
}

func sortByFalling(vertices []int32, weights []float64) {
	// The bits of floats that are not negative are in the order of their values.
	rank := func(i int32) uint32 { return ^uint32(math.Float64bits(max(weights[i], 0)) >> 32) }
	radix.Sort(vertices, rank, func(a, b int32) int { return cmp.Or(cmp.Compare(weights[b], weights[a]), cmp.Compare(a, b)) })
}

// Largest lists at most count places where sign·u is positive, by falling entry.
func Largest(u []float64, sign float64, count int) []int32 {
	signed := floats.ScaleTo(make([]float64, len(u)), sign, u)
	var places []int32
	for i, x := range signed {
		if x > 0 {
			places = append(places, int32(i))
		}
	}
	selectLargest(places, signed, count)
	places = places[:min(len(places), count)]
	sortByFalling(places, signed)
	return places
}
