// Package sparse holds symmetric sparse matrices in compressed rows.
package sparse

// Entry sets the elements (Row, Col) and (Col, Row).
type Entry struct {
	Row, Col int32
	Value    float64
}

// Matrix is symmetric, with both triangles stored.
type Matrix struct {
	start  []int
	cols   []int32
	values []float64
}

// New builds an n×n matrix. Each pair of indices may be given once, in either order.
func New(n int, entries []Entry) *Matrix {
	start := make([]int, n+1)
	for _, e := range entries {
		start[e.Row+1]++
		if e.Row != e.Col {
			start[e.Col+1]++
		}
	}
	for i := range n {
		start[i+1] += start[i]
	}
	m := &Matrix{start: start, cols: make([]int32, start[n]), values: make([]float64, start[n])}
	next := append([]int(nil), start[:n]...)
	for _, e := range entries {
		m.cols[next[e.Row]], m.values[next[e.Row]] = e.Col, e.Value
		next[e.Row]++
		if e.Row != e.Col {
			m.cols[next[e.Col]], m.values[next[e.Col]] = e.Row, e.Value
			next[e.Col]++
		}
	}
	return m
}

// Size is the number of rows.
func (m *Matrix) Size() int { return len(m.start) - 1 }

// Row returns the stored elements of row i. The caller must not change them.
func (m *Matrix) Row(i int) (cols []int32, values []float64) {
	return m.cols[m.start[i]:m.start[i+1]], m.values[m.start[i]:m.start[i+1]]
}

// Compressed returns all stored elements: those of row i lie from start[i] to start[i+1]. The caller must not change them.
func (m *Matrix) Compressed() (start []int, cols []int32, values []float64) {
	return m.start, m.cols, m.values
}

// MulVec sets dst to the matrix times x. The two must not overlap.
func (m *Matrix) MulVec(dst, x []float64) {
	for i := range m.Size() {
		cols, values := m.Row(i)
		var sum float64
		for at, j := range cols {
			sum += values[at] * x[j]
		}
		dst[i] = sum
	}
}
