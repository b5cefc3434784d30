// Package kernel holds the eigensolver's inner loops. They work on four vectors at once, stored side by side, so that
// a row fills one AVX2 register. Each has a portable form and, on amd64, one in assembly that is chosen at run time.
package kernel

//go:generate go run ./generate -out avx2_amd64.s -stubs avx2_amd64.go -pkg kernel

// Width is the number of vectors in a panel.
const Width = 4

// Lookahead is how many elements of a sparse matrix lie between asking for a row from memory and using it.
const Lookahead = 256

// CachedRows rows of a panel fit the second-level cache, so that asking for them ahead would only cost time.
const CachedRows = 16 << 10

// Row holds one element of each of a panel's vectors.
type Row [Width]float64

// Panel is an n×4 matrix.
type Panel []Row

// Block is a 4×4 matrix.
type Block [Width]Row

// Rotation is a plane rotation.
type Rotation struct{ Cos, Sin float64 }

// Rows are consecutive rows of a sparse matrix: row i is Cols and Values from Start[i] to Start[i+1].
// Without Values, every element is 1. Cols must have Lookahead elements of spare capacity.
type Rows struct {
	Start  []int
	Cols   []int32
	Values []float64
}

// Value returns the stored element at the given place.
func (r Rows) Value(at int) float64 {
	if r.Values == nil {
		return 1
	}
	return r.Values[at]
}

// Recurrence holds the weights of Product·Ax + Current·x + Previous·z.
type Recurrence struct{ Product, Current, Previous float64 }

func (r Row) plus(scale float64, x *Row) Row {
	return Row{r[0] + scale*x[0], r[1] + scale*x[1], r[2] + scale*x[2], r[3] + scale*x[3]}
}

// Times returns scale·r.
func (r Row) Times(scale float64) Row {
	return Row{scale * r[0], scale * r[1], scale * r[2], scale * r[3]}
}
