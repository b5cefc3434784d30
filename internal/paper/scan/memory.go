package scan

import (
	"fmt"
	"math"
	"os"
	"regexp"
	"sort"
	"strconv"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/linalg/eigen"
)

// maxEigenvectors bounds the time, which grows with the cube of their number.
const maxEigenvectors = 2000

// AvailableMemory is the least of what the machine has free, what its container allows, and any ulimit.
func AvailableMemory() int64 {
	least := uint64(math.MaxInt64)
	for _, provider := range []memlimit.Provider{memlimit.FromSystem, memlimit.FromCgroup} {
		if limit, err := provider(); err == nil && limit > 0 {
			least = min(least, limit)
		}
	}
	for _, source := range []struct {
		path, pattern string
		unit          uint64
	}{
		{"/proc/meminfo", `MemAvailable:\s+(\d+) kB`, 1024},
		{"/proc/self/limits", `Max address space\s+(\d+)`, 1},
	} {
		text, _ := os.ReadFile(source.path) // only Linux has them
		if match := regexp.MustCompile(source.pattern).FindSubmatch(text); match != nil {
			count, _ := strconv.ParseUint(string(match[1]), 10, 64)
			least = min(least, count*source.unit)
		}
	}
	return int64(least)
}

// graphMemory covers the ids and their index, the arcs, and the matrix while it is built.
func (b *builder) graphMemory() int64 {
	const program, perVertex, perArc = 64 << 20, 112, 48
	return program + b.idBytes + perVertex*int64(len(b.ids)) + perArc*int64(b.distinct)
}

// fit returns the bytes that a scan needs, or an error that says what would fit.
func (b *builder) fit(eigenvectors int, available int64) (int64, error) {
	n := len(b.ids)
	eigenvectors = min(eigenvectors, n)
	need := func(m int) int64 { return b.graphMemory() + eigen.Memory(n, 2*b.distinct, m) }
	if need(eigenvectors) > available {
		remedy := "use a larger machine"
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
