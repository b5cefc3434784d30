package surprise

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/window"
)

// outages finds the hosts that have lost nearly all their steady links. Every two peers that they lose halve the chance,
// or more than two where many other steady links have stopped as well.
// If most of the site's steady links have stopped, it is the monitor that has lost sight of them, which its health reports.
func outages(s *linkstore.Store) []Lead {
	// A host with fewer peers than leastPeers is a client that has gone home.
	const peersPerHalving, othersPerPeer, leastPeers = 2, 15, 5
	silence := s.Silence()
	if len(silence.Stopped) == 0 || 4*len(silence.Stopped) > 3*silence.Total {
		return nil
	}
	lost := map[window.Address][]linkstore.Traffic{}
	for _, t := range silence.Stopped {
		lost[t.Client] = append(lost[t.Client], t)
		lost[t.Server] = append(lost[t.Server], t)
	}

	var lead Lead
	named := map[[2]window.Address]bool{}
	for _, host := range silentHosts(lost, silence.Steady) {
		if countPairs(lost[host]) < leastPeers {
			continue
		}
		var own []Link
		for _, t := range lost[host] {
			if !named[[2]window.Address{t.Client, t.Server}] {
				named[[2]window.Address{t.Client, t.Server}], named[[2]window.Address{t.Server, t.Client}] = true, true
				own = append(own, Link{Traffic: t, IsOld: true})
			}
		}
		// A host that only talked to those before it has not stopped of itself.
		if len(own) > 0 {
			lead.Members = append(lead.Members, Member{host, detector.Peer, true})
			lead.Links = append(lead.Links, own...)
		}
	}
	if len(lead.Links) == 0 {
		return nil
	}
	lead.addEnds(false)
	lead.Observed = float32(len(lead.Links))
	others := float64(countPairs(silence.Stopped)) - float64(lead.Observed)
	lead.Surprise = float32(surpriseOfHalvings(float64(lead.Observed) / (peersPerHalving + others/othersPerPeer)))
	return []Lead{lead}
}

// countPairs counts the pairs among links.
func countPairs(links []linkstore.Traffic) int {
	pairs := map[[2]window.Address]bool{}
	for _, t := range links {
		if !pairs[[2]window.Address{t.Server, t.Client}] {
			pairs[[2]window.Address{t.Client, t.Server}] = true
		}
	}
	return len(pairs)
}

// silentHosts lists those that lost nine in ten of their steady links, with those that lost most first.
func silentHosts(lost map[window.Address][]linkstore.Traffic, steady map[window.Address]int) []window.Address {
	isActive := func(host window.Address) bool { return 10*len(lost[host]) < 9*steady[host] }
	hosts := slices.DeleteFunc(slices.Collect(maps.Keys(lost)), isActive)
	slices.SortFunc(hosts, func(a, b window.Address) int {
		return cmp.Or(cmp.Compare(len(lost[b]), len(lost[a])), slices.Compare(a[:], b[:]))
	})
	return hosts
}
