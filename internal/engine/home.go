package engine

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/internal/codec"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

const (
	// A survey lasts as long as all those before it together, within these bounds.
	shortestSurvey, longestSurvey = 5 * time.Minute, 24 * time.Hour
	longestFirstSurvey            = 12 * time.Hour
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
	watched, began time.Duration
	// The links that it has looked at are counted by whether an end was private, and by whether one was inside.
	public, private, inside uint64
	pairs                   map[networkPair]bool
	// nothingInside says that the last survey found no link with an end inside, and nothing to infer.
	nothingInside bool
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

// blocks lists those that hold the inferred networks. More networks in the same blocks are no news.
func (s *survey) blocks() (blocks []netip.Prefix) {
	for _, network := range s.inferred {
		blocks = append(blocks, blockOf(network))
	}
	return slices.Compact(blocks)
}

// add takes a slice of so long a step. It says whether the inferred networks have changed, which they do only if mayInfer is set.
func (s *survey) add(links []window.Link, step time.Duration, home []netip.Prefix, mayInfer bool) (changed bool) {
	for at := 0; at < len(links); at += 1 + len(links)/surveySample {
		client, server := links[at].Client, links[at].Server
		s.note(client, server)
		if slices.ContainsFunc(home, func(p netip.Prefix) bool { return p.Contains(client.Addr()) || p.Contains(server.Addr()) }) {
			s.inside++
		}
	}
	s.nothingInside = s.nothingInside && s.inside == 0
	s.watched += step
	if s.watched-s.began < min(max(s.began, shortestSurvey), longestSurvey) {
		return false
	}
	before := s.inferred
	if hardlyAnyPrivate := 10*s.private < s.public; hardlyAnyPrivate && mayInfer {
		s.inferred = s.cover()
		if len(s.inferred) == 0 && s.watched < longestFirstSurvey {
			return false // a night has too little traffic to tell
		}
	}
	changed = !slices.Equal(before, s.inferred)
	s.nothingInside = s.inside == 0 && s.public+s.private > 0 && !changed
	s.began, s.public, s.private, s.inside, s.pairs = s.watched, 0, 0, 0, nil
	return changed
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
		if isAccountedFor := seen[earlier] > 0 && left[earlier] == 0; !isAccountedFor {
			chosen = append(chosen, earlier)
		}
	}
	// Servers that talk only with the site's desks are covered by those, so a network is also taken for lying beside one.
	blocks := map[netip.Prefix]bool{}
	for _, network := range chosen {
		blocks[blockOf(network)] = true
	}
	for _, network := range slices.SortedFunc(maps.Keys(seen), compareAddresses) {
		if blocks[blockOf(network)] && !slices.Contains(chosen, network) {
			chosen = append(chosen, network)
		}
	}
	chosen = chosen[:min(len(chosen), maxHomeNetworks)]
	slices.SortFunc(chosen, compareAddresses)
	return slices.Compact(chosen)
}

// blockOf returns a network's /16 or /44.
func blockOf(network window.Address) netip.Prefix {
	address, bits := network.Addr(), 44
	if address.Is4() {
		bits = 16
	}
	return netip.PrefixFrom(address, bits).Masked()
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
	codec.Uints(f, &s.public, &s.private, &s.inside)
	f.Bools(&s.nothingInside)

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

// surveyHome follows what a slice says of the home networks, and notes it if that changes what can be found.
func (m *Monitor) surveyHome(s *scope, slice window.Slice, report *Report) {
	m.view.Lock()
	defer m.view.Unlock()
	const remedy = "set home_networks or --home-networks"
	var note string
	before := s.survey
	changed := s.survey.add(slice.Links, m.step, s.tracker.Options.HomeNetworks, m.config.infersHome())
	if changed {
		m.configure(s)
	}
	switch {
	case changed && !slices.Equal(before.blocks(), s.survey.blocks()):
		note = fmt.Sprintf("hardly any flow has a private address, so flowprism takes the subnets that it sees in %s for inside; "+
			"if that is wrong, %s", listNetworks(s.survey.blocks()), remedy)
	case s.survey.nothingInside && !before.nothingInside:
		note = "no flow has an end in the home networks, so no spread, callback, upload or outage can be found; " + remedy
	default:
		return
	}
	if s.name != "" {
		note = fmt.Sprintf("in scope %q, %s", s.name, note)
	}
	report.Notes = append(report.Notes, note)
}

func listNetworks(prefixes []netip.Prefix) string {
	const listed = 8
	var words []string
	for _, p := range prefixes[:min(len(prefixes), listed)] {
		words = append(words, p.String())
	}
	if more := len(prefixes) - listed; more > 0 {
		words = append(words, fmt.Sprint("and ", more, " more"))
	}
	return cmp.Or(strings.Join(words, ", "), "nothing")
}
