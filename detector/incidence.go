package detector

import "github.com/flowprism/flowprism/graphstore"

// incidence lists the pairs of each host. It is built only for a window that has a finding.
type incidence struct {
	*graphstore.Graph
	start, pairs []int32
	newPairs     int
}

func newIncidence(g *graphstore.Graph) *incidence {
	start := make([]int32, len(g.Hosts)+2)
	newPairs := 0
	for _, p := range g.Pairs {
		if p.Novelty > 0 {
			newPairs++
		}
		start[p.From+2]++
		start[p.To+2]++
	}
	for i := 2; i < len(start); i++ {
		start[i] += start[i-1]
	}
	pairs := make([]int32, 2*len(g.Pairs))
	for at, p := range g.Pairs {
		for _, host := range [2]int32{p.From, p.To} {
			pairs[start[host+1]] = int32(at)
			start[host+1]++
		}
	}
	return &incidence{Graph: g, start: start, pairs: pairs, newPairs: newPairs}
}

func (in *incidence) of(host int32) []int32 { return in.pairs[in.start[host]:in.start[host+1]] }

func (in *incidence) newDegree(host int32) (degree int) {
	for _, at := range in.of(host) {
		if in.Pairs[at].Novelty > 0 {
			degree++
		}
	}
	return degree
}

func otherEnd(p *graphstore.Pair, host int32) int32 { return p.From + p.To - host }
