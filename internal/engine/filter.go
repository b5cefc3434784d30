package engine

import (
	"fmt"
	"math"
	"slices"

	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/window"
)

// Filter selects a graph's traffic. An empty list allows everything.
type Filter struct {
	// Networks must hold an end of a flow, and ExcludeNetworks neither.
	Networks        network.Subnets    `yaml:"networks"`
	ExcludeNetworks network.Subnets    `yaml:"exclude_networks"`
	Ports           network.Ports      `yaml:"ports"`
	Protocols       []network.Protocol `yaml:"protocols"`
	// Multicast lets in multicast, broadcast and unspecified addresses, which stand for no one host.
	Multicast bool `yaml:"multicast"`
	// Denied is only or exclude, and picks flows by whether a firewall stopped them. Without it, both sorts pass.
	Denied string `yaml:"denied"`
}

const onlyDenied, excludeDenied = "only", "exclude"

// sieve is a Filter made fast.
type sieve struct {
	Filter
	ports      [1 << 10]uint64 // a bit for each
	broadcasts []window.Address
}

func newSieve(f Filter, home network.Subnets) *sieve {
	s := &sieve{Filter: f}
	for port := range math.MaxUint16 + 1 {
		if len(f.Ports) == 0 || f.Ports.Contains(uint16(port)) {
			s.ports[port/64] |= 1 << (port % 64)
		}
	}
	for _, subnet := range home {
		// Smaller blocks are more often a share of a subnet than one of their own.
		if subnet.Addr().Is4() && subnet.Bits() <= 24 {
			last := window.AddressOf(subnet.Addr())
			last[1] |= math.MaxUint32 >> subnet.Bits()
			s.broadcasts = append(s.broadcasts, last)
		}
	}
	return s
}

func (f Filter) passesAllServices() bool {
	return len(f.Ports)+len(f.Protocols) == 0 && f.Denied != onlyDenied
}

// fingerprint changes with the filter, but not with the order of its lists. It is saved, so its form must stay.
func (s *sieve) fingerprint() string {
	var terms []string
	for _, subnet := range s.Networks {
		terms = append(terms, "+"+subnet.String())
	}
	for _, subnet := range s.ExcludeNetworks {
		terms = append(terms, "-"+subnet.String())
	}
	for _, r := range s.Ports {
		terms = append(terms, fmt.Sprintf(":%d-%d", r.First, r.Last))
	}
	for _, protocol := range s.Protocols {
		terms = append(terms, fmt.Sprintf("/%d", protocol))
	}
	if s.Denied != "" {
		terms = append(terms, "!"+s.Denied)
	}
	slices.Sort(terms)
	return fmt.Sprint(slices.Compact(terms), s.Multicast)
}

// sift returns the links that pass and that no suppression hides, in scratch unless that is all of them.
func (s *sieve) sift(links []window.Link, suppressions []*rule, scratch *[]window.Link) []window.Link {
	suppressions = slices.DeleteFunc(suppressions, (*rule).namesKinds)
	passes := func(l *window.Link) bool {
		return s.passes(l) && !slices.ContainsFunc(suppressions, func(r *rule) bool { return r.matchesLink(l) })
	}
	passed := 0
	for passed < len(links) && passes(&links[passed]) {
		passed++
	}
	if passed == len(links) {
		return links
	}
	*scratch = append((*scratch)[:0], links[:passed]...)
	for i := passed + 1; i < len(links); i++ {
		if passes(&links[i]) {
			*scratch = append(*scratch, links[i])
		}
	}
	return *scratch
}

func (s *sieve) passes(l *window.Link) bool {
	switch {
	case s.ports[l.Port/64]&(1<<(l.Port%64)) == 0:
		return false
	case len(s.Protocols) > 0 && !slices.Contains(s.Protocols, network.Protocol(l.Protocol)):
		return false
	case s.Denied != "" && !s.passesOutcomes(l.Outcomes):
		return false
	case !s.Multicast && (s.isNoHost(l.Server) || s.isNoHost(l.Client)):
		return false
	case len(s.Networks) > 0 && !holdsEither(s.Networks, l.Client, l.Server):
		return false
	}
	return len(s.ExcludeNetworks) == 0 || !holdsEither(s.ExcludeNetworks, l.Client, l.Server)
}

// passesOutcomes lets a link through both ways if some of its flows were denied and others were not.
func (s *sieve) passesOutcomes(outcomes window.Outcomes) bool {
	anyDenied := outcomes&window.Denied != 0
	if s.Denied == onlyDenied {
		return anyDenied
	}
	return !anyDenied || outcomes&(window.Allowed|window.Answered) != 0
}

func (s *sieve) isNoHost(a window.Address) bool {
	if isIPv4 := a[0] == 0 && a[1]>>32 == 0xffff; !isIPv4 {
		return a[0]>>56 == 0xff || a == window.Address{}
	}
	v4 := uint32(a[1])
	return v4>>28 == 0xe || v4 == 0 || v4&0xff == 0xff && (v4 == math.MaxUint32 || slices.Contains(s.broadcasts, a))
}

func holdsEither(subnets network.Subnets, a, b window.Address) bool {
	return subnets.Contains(a.Addr()) || subnets.Contains(b.Addr())
}
