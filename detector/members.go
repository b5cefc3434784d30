package detector

import (
	"cmp"
	"maps"
	"slices"
)

// completeGroup adds the hosts that have as many new pairs with the members as members do. Scaling by usual degree
// keeps a busy host low in the eigenvector, however deeply it takes part.
func completeGroup(in *incidence, members []Member) []Member {
	inside := make(map[int32]bool, len(members))
	for _, m := range members {
		inside[m.Host] = true
	}
	ties := map[int32]int{} // of any host, its new pairs with members
	leaving := 0
	for _, m := range members {
		for _, at := range in.of(m.Host) {
			if p := &in.Pairs[at]; p.Novelty > 0 {
				other := otherEnd(p, m.Host)
				ties[other]++
				if !inside[other] {
					leaving++
				}
			}
		}
	}
	own := make([]int, len(members))
	for at, m := range members {
		own[at] = ties[m.Host]
	}
	slices.Sort(own)
	typical, lightest := own[len(own)/2], members[len(members)-1].Weight

	var joined []Member
	for _, host := range slices.Sorted(maps.Keys(ties)) {
		if inside[host] || ties[host] < max(2, (typical+1)/2) {
			continue
		}
		// A server that meets everyone has ties with any group: this many, if pairs fell at random.
		byChance := float64(leaving) * float64(in.newDegrees[host]) / float64(in.newPairs)
		if float64(ties[host]) >= 1+3*byChance {
			joined = append(joined, Member{Host: host, Weight: lightest * min(float64(ties[host])/float64(typical), 1)})
		}
	}
	slices.SortStableFunc(joined, func(a, b Member) int { return cmp.Compare(b.Weight, a.Weight) })
	return append(members, joined...)
}
