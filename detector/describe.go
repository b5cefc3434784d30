package detector

import "math"

// minCrossing is the share of a group's links that must run between two sides for it to be a block.
const minCrossing = 0.9

// describeGroup gathers the pairs among the members, and tells a mesh from a block.
func describeGroup(in *incidence, members []Member) Finding {
	position := make(map[int32]int, len(members))
	for at, m := range members {
		position[m.Host] = at
	}
	finding := Finding{Shape: Mesh, Members: members}
	var fresh, all [][2]int
	for from, m := range members {
		members[from].Role = Peer
		for _, at := range in.of(m.Host) {
			p := &in.Pairs[at]
			to, inside := position[p.To]
			if !inside || p.From != m.Host {
				continue
			}
			finding.Pairs = append(finding.Pairs, at)
			all = append(all, [2]int{from, to})
			if p.Novelty > 0 {
				fresh = append(fresh, [2]int{from, to})
			}
		}
	}
	finding.Observed, finding.Usual = float64(len(fresh)), usualPairs(in, members)
	if len(fresh) == 0 {
		fresh = all
	}

	if sources, isBlock := twoSides(len(members), fresh); isBlock {
		finding.Shape = Block
		for at := range members {
			members[at].Role = Target
			if sources[at] {
				members[at].Role = Source
			}
		}
	}
	return finding
}

// usualPairs is how many new pairs the members would have with each other if every host spread its usual
// degree at random: Σ outᵢ·inⱼ / Σ in, over i ≠ j. A degree counts up to √(Σ in), so that no pair is expected more than once.
func usualPairs(in *incidence, members []Member) float64 {
	var opened, received, own float64
	most := math.Sqrt(in.usualIn)
	for _, m := range members {
		h := &in.Hosts[m.Host]
		opens, receives := min(float64(h.UsualOut), most), min(float64(h.UsualIn), most)
		opened += opens
		received += receives
		own += opens * receives
	}
	if in.usualIn == 0 {
		return 0
	}
	return max(opened*received-own, 0) / in.usualIn
}

// twoSides looks for a split that nearly all links cross, and says which hosts are on the side
// that opened more of them.
func twoSides(n int, links [][2]int) (sources []bool, isBlock bool) {
	neighbours := make([][]int, n)
	for _, l := range links {
		neighbours[l[0]] = append(neighbours[l[0]], l[1])
		neighbours[l[1]] = append(neighbours[l[1]], l[0])
	}
	side := make([]int, n) // +1, −1, or 0 before a host is reached
	oppose := func(host int) {
		votes := 0
		for _, other := range neighbours[host] {
			votes += side[other]
		}
		if votes > 0 {
			side[host] = -1
		} else if votes < 0 || side[host] == 0 {
			side[host] = 1
		}
	}
	for first := range n {
		for queue := []int{first}; len(queue) > 0; queue = queue[1:] {
			if side[queue[0]] == 0 {
				oppose(queue[0])
				queue = append(queue, neighbours[queue[0]]...)
			}
		}
	}
	// A stray link inside one side misleads the search; the majority of a host's neighbours puts it right.
	for range 3 {
		for host := range n {
			oppose(host)
		}
	}

	crossing, opener := 0, 0
	for _, l := range links {
		if side[l[0]] != side[l[1]] {
			crossing++
			opener += side[l[0]]
		}
	}
	sources = make([]bool, n)
	for host := range n {
		sources[host] = (side[host] > 0) == (opener >= 0)
	}
	return sources, len(links) > 0 && float64(crossing) >= minCrossing*float64(len(links))
}
