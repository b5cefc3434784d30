package scan

import (
	"cmp"
	"math"
	"slices"

	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

const (
	// minCohesion is passed by a clique of five, or a 3×6 block, but by no star and by no pair of hubs with shared clients.
	minCohesion = 2
	// peelShare of the vertices go in each round of peeling.
	peelShare    = 0.1
	growthRounds = 3
	// groupsPerSide allows for groups of equal strength, which share their eigenvectors.
	groupsPerSide = 3
)

// subgraph is a set of vertices that knows how many links each vertex of the graph has into it.
type subgraph struct {
	*Graph
	members []int32
	inside  []bool
	links   []int32
	// internal and degrees sum the members' links and degrees.
	internal, degrees float64
}

func newSubgraph(g *Graph) *subgraph {
	return &subgraph{Graph: g, inside: make([]bool, len(g.IDs)), links: make([]int32, len(g.IDs))}
}

// move counts v in, for a step of 1, or out, for −1.
func (s *subgraph) move(v, step int32) {
	s.inside[v] = step > 0
	s.internal += float64(2 * step * s.links[v])
	s.degrees += float64(step) * s.degree(v)
	for _, w := range s.neighbours(v) {
		if w != v {
			s.links[w] += step
		}
	}
}

func (s *subgraph) add(vertices ...int32) {
	for _, v := range vertices {
		s.move(v, 1)
	}
	s.members = append(s.members, vertices...)
}

// truncate keeps the first members.
func (s *subgraph) truncate(size int) {
	for _, v := range s.members[size:] {
		s.move(v, -1)
	}
	s.members = s.members[:size]
}

func (s *subgraph) set(vertices []int32) {
	s.truncate(0)
	s.add(vertices...)
}

// excess is how many more links v has into the set than its degree explains.
func (s *subgraph) excess(v int32) float64 {
	return float64(s.links[v]) - s.degree(v)*s.degrees/s.volume
}

// meanExcess is the members' mean number of links inside, less what their degrees explain. In a small graph a group's own
// links are much of its degrees and would explain themselves, so it also estimates from the other links alone.
func (s *subgraph) meanExcess() float64 {
	expected, leaving := s.degrees*s.degrees/s.volume, s.degrees-s.internal
	if elsewhere := s.volume - s.degrees - leaving; elsewhere > 0 {
		expected = min(expected, leaving*leaving/elsewhere)
	}
	return (s.internal - expected) / float64(len(s.members))
}

// cohesion is the mean excess over the fourth root of the size. The mean alone would favour any large part of a sparse
// graph, and a square root would cut the long side off a block.
func (s *subgraph) cohesion() float64 {
	return s.meanExcess() / math.Sqrt(math.Sqrt(float64(len(s.members))))
}

// denseSets searches the largest entries on each side of an eigenvector.
func (s *subgraph) denseSets(u []float64, poolSize int) (sets [][]int32) {
	for _, sign := range []float64{1, -1} {
		pool := spectral.Largest(u, sign, poolSize)
		for range groupsPerSide {
			members := s.condense(pool)
			if members == nil {
				break
			}
			sets = append(sets, members)
			pool = slices.DeleteFunc(pool, func(v int32) bool { return s.inside[v] })
		}
	}
	return sets
}

// condense finds the dense group among the vertices that lead an eigenvector, if there is one. An eigenvector also holds
// the group's neighbours, and parts of whatever else has nearly its eigenvalue.
func (s *subgraph) condense(pool []int32) []int32 {
	s.set(pool)
	type rank struct {
		vertex int32
		excess float64
	}
	var ranked []rank
	var core []int32
	for best := 0.0; len(s.members) > 2; {
		if cohesion := s.cohesion(); cohesion > best {
			best, core = cohesion, append(core[:0], s.members...)
		}
		ranked = ranked[:0]
		for _, v := range s.members {
			ranked = append(ranked, rank{v, s.excess(v)})
		}
		slices.SortFunc(ranked, func(a, b rank) int { return cmp.Compare(b.excess, a.excess) })
		for at, r := range ranked {
			s.members[at] = r.vertex
		}
		s.truncate(len(s.members) - 1 - int(peelShare*float64(len(s.members))))
	}
	s.set(core)
	if s.set(s.largestComponent()); len(s.members) == 0 || s.cohesion() < minCohesion {
		return nil
	}
	for range growthRounds {
		s.grow()
	}
	return slices.Clone(s.members)
}

// grow adds the vertices that raise the mean excess.
func (s *subgraph) grow() {
	least := max(s.meanExcess()/2, 2)
	var joining []int32
	for _, v := range s.members {
		for _, w := range s.neighbours(v) {
			if !s.inside[w] && s.excess(w) > least {
				s.inside[w], joining = true, append(joining, w)
			}
		}
	}
	s.add(joining...)
}

func (s *subgraph) largestComponent() (largest []int32) {
	seen := make(map[int32]bool, len(s.members))
	for _, start := range s.members {
		if seen[start] {
			continue
		}
		seen[start] = true
		component := []int32{start}
		for at := 0; at < len(component); at++ {
			for _, w := range s.neighbours(component[at]) {
				if s.inside[w] && !seen[w] {
					seen[w], component = true, append(component, w)
				}
			}
		}
		if len(component) > len(largest) {
			largest = component
		}
	}
	return largest
}
