package randomgraph

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/flowprism/flowprism/internal/linalg/eigen"
)

// Expected approximates the matrix of Probability by its largest eigenpairs, from subspace iteration.
func (m RMAT) Expected(rank int) ([]eigen.Term, error) {
	const spare, iterations = 20, 5
	rank = min(rank, m.Size())
	basis := mat.NewDense(min(rank+spare, m.Size()), m.Size(), nil) // a vector in each row
	random := rand.New(rand.NewPCG(1, 1))
	basis.Apply(func(_, _ int, _ float64) float64 { return random.NormFloat64() }, basis)
	for range iterations {
		var svd mat.SVD
		if !svd.Factorize(m.timesProbability(basis), mat.SVDThinV) {
			return nil, eigen.ErrNoConvergence
		}
		var orthonormal mat.Dense
		svd.VTo(&orthonormal)
		basis.Copy(orthonormal.T())
	}

	var projected, rotation, vectors mat.Dense
	projected.Mul(m.timesProbability(basis), basis.T())
	var solved mat.EigenSym
	if !solved.Factorize(mat.NewSymDense(projected.RawMatrix().Rows, projected.RawMatrix().Data), true) {
		return nil, eigen.ErrNoConvergence
	}
	solved.VectorsTo(&rotation)
	vectors.Mul(rotation.T(), basis)
	var terms []eigen.Term
	for i, value := range solved.Values(nil) {
		terms = append(terms, eigen.Term{Scale: value, Vector: vectors.RawRowView(i)})
	}
	slices.SortStableFunc(terms, func(a, b eigen.Term) int { return cmp.Compare(b.Scale*b.Scale, a.Scale*a.Scale) })
	return terms[:rank], nil
}

// timesProbability multiplies by the matrix of Probability, which it forms a band of columns at a time.
func (m RMAT) timesProbability(rows *mat.Dense) *mat.Dense {
	count, n := rows.Dims()
	levels := m.Scale + 1
	table := make([]float64, levels*levels)
	for at := range table {
		table[at] = m.probability(at/levels, at%levels)
	}
	bandWidth := min(n, 256)
	product, band := mat.NewDense(count, n, nil), mat.NewDense(bandWidth, n, nil)
	for first := 0; first < n; first += bandWidth {
		for at := range bandWidth {
			i, row := uint(first+at), band.RawRowView(at)
			for j := range uint(n) {
				row[j] = table[bits.OnesCount(i&j)*levels+bits.OnesCount(i^j)]
			}
		}
		product.Slice(0, count, first, first+bandWidth).(*mat.Dense).Mul(rows, band.T())
	}
	return product
}
