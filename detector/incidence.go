package detector

import "github.com/flowprism/flowprism/graphstore"

// incidence lists the pairs of each host. It is built only for a window that has a finding.
type incidence struct {
	*graphstore.Graph
	start, pairs []int32
	// These are counted once, as a window can have thousands of findings.
	newDegrees []int32
	newPairs   int
	usualIn    float64 // summed over the hosts
}

func newIncidence(g *graphstore.Graph) *incidence {
	start := make([]int32, len(g.Hosts)+2)
	in := &incidence{Graph: g, start: start}
	in.pairs, in.newDegrees = make([]int32, 2*len(g.Pairs)), make([]int32, len(g.Hosts))
	for i := range g.Hosts {
		in.usualIn += float64(g.Hosts[i].UsualIn)
	}
	for _, p := range g.Pairs {
		if p.Novelty > 0 {
			in.newPairs++
			in.newDegrees[p.From]++
			in.newDegrees[p.To]++
		}
		start[p.From+2]++
		start[p.To+2]++
	}
	for i := 2; i < len(start); i++ {
		start[i] += start[i-1]
	}
	for at, p := range g.Pairs {
		for _, host := range [2]int32{p.From, p.To} {
			in.pairs[start[host+1]] = int32(at)
			start[host+1]++
		}
	}
	return in
}

func (in *incidence) of(host int32) []int32 { return in.pairs[in.start[host]:in.start[host+1]] }

func otherEnd(p *graphstore.Pair, host int32) int32 { return p.From + p.To - host }
