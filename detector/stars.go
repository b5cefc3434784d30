package detector

import (
	"cmp"
	"math"
	"slices"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/linalg/sparse"
)

// A host's row and column of a residual form a star, whose spectral norm is the length of that row and whose
// eigenvector is the row itself with its length at the hub.
// So fans and floods need no solver, and two at once never mix.

// star is the pairs that a host opened, or those that it received.
type star struct {
	hub     int32
	inbound bool
}

// The stars of a host are numbered 2·host for outbound, and one more for inbound.
func outStar(host int32) int32 { return 2 * host }
func inStar(host int32) int32  { return 2*host + 1 }
func starAt(index int) star    { return star{hub: int32(index / 2), inbound: index%2 == 1} }

func (s star) holds(p *graphstore.Pair) bool { return (p.To == s.hub) == s.inbound }

// starScratch is memory for the sums of stars.
type starScratch struct {
	scores, other []float64
	excess        []sparse.Entry
}

// sums returns two lists of zeros, with a place for each star of so many hosts.
func (s *starScratch) sums(hosts int) (scores, other []float64) {
	s.scores = slices.Grow(s.scores[:0], 2*hosts)[:2*hosts]
	s.other = slices.Grow(s.other[:0], 2*hosts)[:2*hosts]
	clear(s.scores)
	clear(s.other)
	return s.scores, s.other
}

// bestStars returns the stars that score over the threshold, and the best score of the others that are not held,
// as part of a known attack.
func bestStars(scores []float64, threshold float64, isHeld func(hub int32) bool) (over []int, runnerUp float64) {
	for index, score := range scores {
		if score > threshold {
			over = append(over, index)
		} else if score > runnerUp && !isHeld(starAt(index).hub) {
			runnerUp = score
		}
	}
	return over, runnerUp
}

// finding names the hub, and the peers whose residual is at least a tenth of the largest.
func (s star) finding(in *incidence, residual func(*graphstore.Pair) float64) Finding {
	const share = 0.1
	hubRole, peerRole := Source, Target
	if s.inbound {
		hubRole, peerRole = Target, Source
	}
	var largest, squaredNorm float64
	for _, at := range in.of(s.hub) {
		if p := &in.Pairs[at]; s.holds(p) {
			x := residual(p)
			largest, squaredNorm = max(largest, x), squaredNorm+x*x
		}
	}
	finding := Finding{Members: []Member{{Host: s.hub, Role: hubRole, Weight: 1}}}
	for _, at := range in.of(s.hub) {
		if p := &in.Pairs[at]; s.holds(p) && residual(p) >= share*largest {
			finding.Pairs = append(finding.Pairs, at)
			weight := residual(p) / math.Sqrt(squaredNorm)
			finding.Members = append(finding.Members, Member{otherEnd(p, s.hub), peerRole, weight})
		}
	}
	slices.SortStableFunc(finding.Members[1:], func(a, b Member) int { return cmp.Compare(b.Weight, a.Weight) })
	return finding
}
