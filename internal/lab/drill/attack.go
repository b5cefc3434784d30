package drill

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// SlowMesh is a mesh that takes hours to form. It is a kind of attack, and its alerts have the shape mesh.
const SlowMesh detector.Shape = "slow-mesh"

const slowMeshDuration = 4 * time.Hour

// Attack is one shape at one size.
type Attack struct {
	Shape detector.Shape `json:"shape"`
	// Size counts the hosts of a group, the peers of a fan, or the flows of a flood.
	Size int `json:"size"`
	// Sources is how many of a block's hosts open its flows.
	Sources int `json:"sources,omitempty"`
	// Density is the share of a group's possible pairs that it has.
	Density float64 `json:"density,omitempty"`
}

// Attacks lists each shape in growing sizes. Larger groups are sparser, as real ones are.
func Attacks() []Attack {
	attacks := []Attack{
		{detector.Mesh, 5, 0, 1}, {detector.Mesh, 7, 0, 0.8}, {detector.Mesh, 10, 0, 0.75}, {detector.Mesh, 15, 0, 0.7}, {detector.Mesh, 30, 0, 0.4},
		{detector.Block, 8, 2, 1}, {detector.Block, 10, 3, 0.9}, {detector.Block, 14, 4, 0.9}, {detector.Block, 37, 12, 0.5},
		{SlowMesh, 6, 0, 0.8}, {SlowMesh, 8, 0, 0.8}, {SlowMesh, 11, 0, 0.8},
	}
	for _, shape := range []detector.Shape{detector.FanOut, detector.FanIn} {
		for _, peers := range []int{30, 100, 300, 1000} {
			attacks = append(attacks, Attack{Shape: shape, Size: peers})
		}
	}
	for _, flows := range []int{300, 1000, 3000, 10000} {
		attacks = append(attacks, Attack{Shape: detector.Flood, Size: flows})
	}
	return attacks
}

// String describes the size in words.
func (a Attack) String() string {
	switch a.Shape {
	case detector.Mesh, SlowMesh:
		return fmt.Sprintf("%d hosts, %.0f%% of pairs", a.Size, 100*a.Density)
	case detector.Block:
		return fmt.Sprintf("%d×%d hosts, %.0f%% of pairs", a.Sources, a.Size-a.Sources, 100*a.Density)
	case detector.Flood:
		return figure.Plural(a.Size, "flow")
	default:
		return figure.Plural(a.Size, "peer")
	}
}

// cast picks an attack's hosts among those that are active, a hub first. Where a fan needs more, the rest are strangers.
// A flood runs on a pair that is active. It returns nil if there are too few for a group.
func (a Attack) cast(active *activity, random *rand.Rand) []netip.Addr {
	if a.Shape == detector.Flood {
		link := active.links[random.IntN(len(active.links))]
		return []netip.Addr{link.Server.Addr(), link.Client.Addr()}
	}
	count := a.Size
	if a.Shape.HasHub() {
		count++
	} else if count > len(active.hosts) {
		return nil
	}
	var hosts []netip.Addr
	for _, at := range random.Perm(len(active.hosts))[:min(count, len(active.hosts))] {
		hosts = append(hosts, active.hosts[at])
	}
	for n := 0; len(hosts) < count; n++ {
		if !slices.Contains(hosts, synth.Stranger(n)) {
			hosts = append(hosts, synth.Stranger(n))
		}
	}
	return hosts
}

func (a Attack) flows(when synth.Attack, hosts []netip.Addr) iter.Seq[ingest.Flow] {
	switch a.Shape {
	case detector.Block:
		return when.Block(hosts[:a.Sources], hosts[a.Sources:], a.Density)
	case detector.FanOut:
		return when.FanOut(hosts[0], hosts[1:])
	case detector.FanIn:
		return when.FanIn(hosts[1:], hosts[0])
	case detector.Flood:
		return when.Flood(hosts[1:], hosts[0], a.Size)
	default:
		return when.Mesh(hosts, a.Density)
	}
}
