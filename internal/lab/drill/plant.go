package drill

import (
	"cmp"
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// scene is where and when one attack is planted.
type scene struct {
	*activity
	random *rand.Rand
	// when has the port that the user chose, or none.
	when synth.Attack
}

// plot is a planted attack. It has no hosts if the traffic has too few for it.
type plot struct {
	hosts []netip.Addr
	// flows are added to the traffic. Without any, the hosts' own flows are taken out of it.
	flows iter.Seq[ingest.Flow]
	// hubs is the number of first hosts, one of which an alert must put first. Without any, it must name most of the hosts.
	hubs int
}

// pick draws so many hosts, or none if there are too few.
func (s *scene) pick(from []netip.Addr, count int) (hosts []netip.Addr) {
	if count > len(from) {
		return nil
	}
	for _, at := range s.random.Perm(len(from))[:count] {
		hosts = append(hosts, from[at])
	}
	return hosts
}

// onAnyPort takes a port that no default graph singles out.
func (s *scene) onAnyPort() synth.Attack { return s.on(uint16(10000 + s.random.IntN(20000))) }

func (s *scene) onRemoteService() synth.Attack {
	const ssh, smb, rdp, winRM = 22, 445, 3389, 5985
	return s.on([]uint16{ssh, smb, rdp, winRM}[s.random.IntN(4)])
}

func (s *scene) on(port uint16) synth.Attack {
	when := s.when
	when.Port = cmp.Or(when.Port, port)
	return when
}

func plantMesh(a Attack, s *scene) plot {
	hosts := s.pick(s.hosts, a.Size)
	return plot{hosts: hosts, flows: s.onAnyPort().Mesh(hosts, a.Density)}
}

func plantBlock(a Attack, s *scene) plot {
	hosts := s.pick(s.hosts, a.Size)
	if hosts == nil {
		return plot{}
	}
	return plot{hosts: hosts, flows: s.onAnyPort().Block(hosts[:a.Sources], hosts[a.Sources:], a.Density)}
}

// star draws a hub and its peers. Where it needs more than are active, the rest are strangers.
func (s *scene) star(peers int) []netip.Addr {
	hosts := s.pick(s.hosts, min(peers+1, len(s.hosts)))
	for n := 0; len(hosts) <= peers; n++ {
		if !slices.Contains(hosts, synth.Stranger(n)) {
			hosts = append(hosts, synth.Stranger(n))
		}
	}
	return hosts
}

func plantFanOut(a Attack, s *scene) plot {
	hosts := s.star(a.Size)
	return plot{hosts, s.onAnyPort().FanOut(hosts[0], hosts[1:]), 1}
}

func plantFanIn(a Attack, s *scene) plot {
	hosts := s.star(a.Size)
	return plot{hosts, s.onAnyPort().FanIn(hosts[1:], hosts[0]), 1}
}

// plantFlood runs on a pair that is active.
func plantFlood(a Attack, s *scene) plot {
	link := s.links[s.random.IntN(len(s.links))]
	hosts := []netip.Addr{link.Server.Addr(), link.Client.Addr()}
	return plot{hosts, s.onAnyPort().Flood(hosts[1:], hosts[0], a.Size), 1}
}

const longestPause = 15 * time.Minute

func plantSpread(a Attack, s *scene) plot {
	hosts := s.pick(s.inside, a.Size+1)
	return plot{hosts: hosts, flows: s.onRemoteService().Tree(hosts, 1, a.slowed(longestPause))}
}

func plantTree(a Attack, s *scene) plot {
	const smb, branching = 445, 3
	hosts := s.pick(s.inside, a.Size)
	return plot{hosts: hosts, flows: s.on(smb).Tree(hosts, branching, a.slowed(longestPause))}
}

func plantOverlay(a Attack, s *scene) plot {
	hosts := s.pick(s.inside, a.Size)
	return plot{hosts: hosts, flows: s.onAnyPort().Overlay(hosts, 2)}
}

func plantSweep(a Attack, s *scene) plot {
	hosts := s.pick(s.inside, a.Size+1)
	if hosts == nil {
		return plot{}
	}
	return plot{hosts: hosts, flows: s.onRemoteService().FanOut(hosts[0], hosts[1:])}
}

func plantPortScan(a Attack, s *scene) plot {
	hosts := s.pick(s.inside, 2)
	if hosts == nil {
		return plot{}
	}
	return plot{hosts: hosts, flows: s.when.PortScan(hosts[0], hosts[1], a.Size)}
}

const https = 443

func plantCallback(a Attack, s *scene) plot {
	callers, server := s.pick(s.callers, a.Size), synth.Stranger(s.random.IntN(250))
	if callers == nil {
		return plot{}
	}
	return plot{hosts: append(slices.Clone(callers), server), flows: s.on(https).Callback(callers, server, a.slowed(time.Minute))}
}

func plantUpload(a Attack, s *scene) plot {
	const megabyte, flows = 1_000_000, 4
	source, server := s.pick(s.callers, 1), synth.Stranger(s.random.IntN(250))
	if source == nil {
		return plot{}
	}
	return plot{hosts: []netip.Addr{source[0], server}, flows: s.on(https).Upload(source[0], server, uint64(a.Size)*megabyte, flows)}
}

func plantOutage(a Attack, s *scene) plot {
	if a.Size > len(s.busiest) {
		return plot{}
	}
	return plot{hosts: s.busiest[:a.Size], hubs: a.Size}
}
