package engine

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

const (
	// A survey lasts as long as all those before it together, within these bounds.
	shortestSurvey, longestSurvey = 5 * time.Minute, 24 * time.Hour
	// surveySample is the number of a slice's links that are looked at.
	surveySample   = 512
	maxSurveyPairs = 1 << 14
	// A home network has leastPartners other networks that no larger one accounts for.
	leastPartners   = 8
	maxHomeNetworks = 256
)

// survey infers the home networks of a site on public addresses. Every flow that its exporters see has an end in one
// of them, so they are the few networks (/24 or /48) that cover all the pairs of networks that talk.
type survey struct {
	// inferred holds the first address of each network, in order.
	inferred []window.Address
	// watched is the time of all surveys, and began its value when the present one did.
	watched, began  time.Duration
	public, private uint64
	pairs           map[networkPair]bool
}

type networkPair [2]window.Address

func (s *survey) prefixes() (prefixes []netip.Prefix) {
	for _, first := range s.inferred {
		address := first.Addr()
		bits := 48
		if address.Is4() {
			bits = 24
		}
		prefixes = append(prefixes, netip.PrefixFrom(address, bits))
	}
	return prefixes
}

// add takes a slice of so long a step, and says whether the inferred networks have changed.
func (s *survey) add(links []window.Link, step time.Duration) (changed bool) {
	for at := 0; at < len(links); at += 1 + len(links)/surveySample {
		s.note(links[at].Client, links[at].Server)
	}
	s.watched += step
	if s.watched-s.began < min(max(s.began, shortestSurvey), longestSurvey) {
		return false
	}
	before := s.inferred
	if hardlyAnyPrivate := 10*s.private < s.public; hardlyAnyPrivate {
		s.inferred = s.cover()
	}
	s.began, s.public, s.private, s.pairs = s.watched, 0, 0, nil
	return !slices.Equal(before, s.inferred)
}

func (s *survey) note(client, server window.Address) {
	a, b := client.Addr(), server.Addr()
	switch {
	case a.IsPrivate() || b.IsPrivate():
		s.private++
	case a.IsGlobalUnicast() && b.IsGlobalUnicast():
		s.public++
		if s.pairs == nil {
			s.pairs = map[networkPair]bool{}
		}
		pair := networkPair{linkstore.NetworkOf(client), linkstore.NetworkOf(server)}
		slices.SortFunc(pair[:], compareAddresses)
		if len(s.pairs) < maxSurveyPairs {
			s.pairs[pair] = true
		}
	}
}

// cover takes the network with the most uncovered pairs, again and again. An earlier choice stays unless the
// survey shows that others account for all its traffic, so that a subnet which rests at weekends is not lost.
func (s *survey) cover() (chosen []window.Address) {
	uncovered := slices.Collect(maps.Keys(s.pairs))
	seen := countPartners(uncovered)
	left := seen
	for len(left) > 0 && len(chosen) < maxHomeNetworks {
		best := slices.MaxFunc(slices.Collect(maps.Keys(left)), func(a, b window.Address) int {
			return cmp.Or(cmp.Compare(left[a], left[b]), compareAddresses(b, a))
		})
		if left[best] < leastPartners {
			break
		}
		chosen = append(chosen, best)
		uncovered = slices.DeleteFunc(uncovered, func(p networkPair) bool { return p[0] == best || p[1] == best })
		left = countPartners(uncovered)
	}
	for _, earlier := range s.inferred {
		isAccountedFor := seen[earlier] > 0 && left[earlier] == 0
		if !isAccountedFor && len(chosen) < maxHomeNetworks {
			chosen = append(chosen, earlier)
		}
	}
	slices.SortFunc(chosen, compareAddresses)
	return chosen
}

func countPartners(pairs []networkPair) map[window.Address]int {
	counts := map[window.Address]int{}
	for _, p := range pairs {
		counts[p[0]]++
		counts[p[1]]++
	}
	return counts
}

func compareAddresses(a, b window.Address) int { return slices.Compare(a[:], b[:]) }

// fields writes or reads the survey.
func (s *survey) fields(f codec.Fields) {
	address := func(a *window.Address) { codec.Uints(f, &a[0], &a[1]) }
	codec.List(f, &s.inferred, address)
	codec.Uints(f, &s.watched, &s.began)
	codec.Uints(f, &s.public, &s.private)

	pairs := slices.SortedFunc(maps.Keys(s.pairs), func(a, b networkPair) int {
		return cmp.Or(compareAddresses(a[0], b[0]), compareAddresses(a[1], b[1]))
	})
	codec.List(f, &pairs, func(p *networkPair) {
		address(&p[0])
		address(&p[1])
	})
	if f.IsReading() {
		s.pairs = map[networkPair]bool{}
		for _, p := range pairs {
			s.pairs[p] = true
		}
	}
}
