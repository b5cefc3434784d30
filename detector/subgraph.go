package detector

import (
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// subgraph is a part of a window. Its hosts are numbered from 0, so that work on it costs nothing for the others.
type subgraph struct {
	// hosts gives each number's position in the window.
	hosts   []int32
	entries []sparse.Entry
}

// numbering holds each host's number in a subgraph, plus 1, or zero.
type numbering []int32

func (n *numbering) reset(hosts int) {
	*n = slices.Grow((*n)[:0], hosts)[:hosts]
	clear(*n)
}

// add takes a pair, and numbers those of its hosts that are new to the subgraph.
func (s *subgraph) add(numbers numbering, from, to int32, value float64) {
	for _, host := range [2]int32{from, to} {
		if numbers[host] == 0 {
			s.hosts = append(s.hosts, host)
			numbers[host] = int32(len(s.hosts))
		}
	}
	s.entries = append(s.entries, sparse.Entry{Row: numbers[from] - 1, Col: numbers[to] - 1, Value: value})
}

// locate turns the numbers of members into positions in the window.
func (s subgraph) locate(members []Member) []Member {
	for at := range members {
		members[at].Host = s.hosts[members[at].Host]
	}
	return members
}

// components splits a residual, since equal eigenvalues would otherwise mix two groups into one vector.
func (s subgraph) components() (parts []subgraph) {
	if len(s.entries) == 0 {
		return nil
	}
	n := len(s.hosts)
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
	for _, e := range s.entries {
		parent[root(e.Row)] = root(e.Col)
	}

	partOf, numbers := make(numbering, n), make(numbering, n)
	for _, e := range s.entries {
		r := root(e.Row)
		if partOf[r] == 0 {
			parts = append(parts, subgraph{})
			partOf[r] = int32(len(parts))
		}
		parts[partOf[r]-1].add(numbers, e.Row, e.Col, e.Value)
	}
	for _, part := range parts {
		for at, number := range part.hosts {
			part.hosts[at] = s.hosts[number]
		}
	}
	return parts
}
