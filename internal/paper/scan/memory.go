package scan

import (
	"fmt"
	"sort"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
)

// maxEigenvectors bounds the time, which grows with the cube of their number.
const maxEigenvectors = 2000

// graphMemory covers the ids and their index, the arcs, and the matrix while it is built.
func (b *builder) graphMemory() int64 {
	const program, perVertex, perArc = 64 << 20, 112, 48
	return program + b.idBytes + perVertex*int64(len(b.ids)) + perArc*int64(b.distinct)
}

// fit returns the bytes that a scan needs, or an error that says what would fit.
func (b *builder) fit(input Input) (int64, error) {
	n := len(b.ids)
	eigenvectors, available := min(input.Eigenvectors, n), input.Memory
	need := func(m int) int64 { return b.graphMemory() + eigen.Memory(n, 2*b.distinct, m) }
	if need(eigenvectors) > available {
		remedy := input.MoreMemory
		if most := sort.Search(min(eigenvectors, maxEigenvectors), func(m int) bool { return need(m+1) > available }); most > 0 {
			remedy = fmt.Sprintf("--eigenvectors %d would fit", most)
		}
		return 0, fmt.Errorf("%s of %s vertices need about %s of memory, and %s is available; %s",
			figure.Plural(eigenvectors, "eigenvector"), figure.Count(n), Bytes(need(eigenvectors)), Bytes(available), remedy)
	}
	if eigenvectors > maxEigenvectors {
		return 0, fmt.Errorf("%s would take hours and about %s of memory; the most that --eigenvectors takes is %d",
			figure.Plural(eigenvectors, "eigenvector"), Bytes(need(eigenvectors)), maxEigenvectors)
	}
	return need(eigenvectors), nil
}

// Bytes writes an amount of memory.
func Bytes(n int64) string {
	if n < 1<<30 {
		return fmt.Sprintf("%d MiB", n>>20)
	}
	return fmt.Sprintf("%.1f GiB", float64(n)/(1<<30))
}
