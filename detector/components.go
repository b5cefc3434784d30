package detector

import "github.com/flowprism/flowprism/internal/linalg/sparse"

// component is a connected part of a residual, with its hosts numbered from 0.
type component struct {
	hosts   []int32
	entries []sparse.Entry
}

// components splits a residual, since equal eigenvalues would otherwise mix two groups into one vector.
func components(n int, entries []sparse.Entry) (parts []component) {
	if len(entries) == 0 {
		return nil
	}
	parent := make([]int32, n)
	for i := range parent {
		parent[i] = int32(i)
	}
	root := func(i int32) int32 {
		for parent[i] != i {
			parent[i] = parent[parent[i]]
			i = parent[i]
		}
		return i
	}
	for _, e := range entries {
		parent[root(e.Row)] = root(e.Col)
	}

	partOf, local := make([]int32, n), make([]int32, n) // both plus 1
	for _, e := range entries {
		r := root(e.Row)
		if partOf[r] == 0 {
			parts = append(parts, component{})
			partOf[r] = int32(len(parts))
		}
		part := &parts[partOf[r]-1]
		for _, host := range [2]int32{e.Row, e.Col} {
			if local[host] == 0 {
				part.hosts = append(part.hosts, host)
				local[host] = int32(len(part.hosts))
			}
		}
		part.entries = append(part.entries, sparse.Entry{Row: local[e.Row] - 1, Col: local[e.Col] - 1, Value: e.Value})
	}
	return parts
}
