package drill

import (
	"fmt"
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// These shapes can be planted besides the detector's own. Some are slower or thinner forms of one kind of alert.
const (
	SlowMesh  detector.Shape = "slow-mesh"
	Spread    detector.Shape = "spread"
	Tree      detector.Shape = "tree"
	Overlay   detector.Shape = "overlay"
	Sweep     detector.Shape = "sweep"
	SlowSweep detector.Shape = "slow-sweep"
	PortScan  detector.Shape = "port-scan"
	Callback  detector.Shape = "callback"
	Upload    detector.Shape = "upload"
	Outage    detector.Shape = "outage"
)

// Attack is one shape at one size.
type Attack struct {
	Shape detector.Shape `json:"shape"`
	// Size counts hosts, a fan's peers, a flood's flows, a spread's hops, a scan's ports or an upload's megabytes.
	Size int `json:"size"`
	// Sources is how many of a block's hosts open its flows.
	Sources int `json:"sources,omitempty"`
	// Density is the share of a group's possible pairs that it has.
	Density float64 `json:"density,omitempty"`
	// Slowness multiplies the times of a sparse attack. Zero means 1.
	Slowness float64 `json:"slowness,omitempty"`
}

// pace says which graph is meant to find an attack.
type pace uint8

const (
	quick  pace = iota // the one with the shortest window
	slow               // the one with the longest
	sparse             // the one of links
	paces
)

// pattern is all that sets one shape apart.
type pattern struct {
	shape detector.Shape
	pace  pace
	// longest bounds the time that it takes. A quick attack takes two fifths of a window.
	longest time.Duration
	// words describes it, with %s for its size.
	words string
	sizes []Attack
	plant func(Attack, *scene) plot
}

// patterns is the table of shapes. Larger groups are sparser, as real ones are.
func patterns() []pattern {
	sizes := func(sizes ...int) (attacks []Attack) {
		for _, size := range sizes {
			attacks = append(attacks, Attack{Size: size})
		}
		return attacks
	}
	group := func(sources, hosts int, density float64) Attack {
		return Attack{Size: hosts, Sources: sources, Density: density}
	}
	meshes := []Attack{group(0, 5, 1), group(0, 7, 0.8), group(0, 10, 0.75), group(0, 15, 0.7), group(0, 30, 0.4)}
	blocks := []Attack{group(2, 8, 1), group(3, 10, 0.9), group(4, 14, 0.9), group(12, 37, 0.5)}
	slowMeshes := []Attack{group(0, 6, 0.8), group(0, 8, 0.8), group(0, 11, 0.8)}
	return []pattern{
		{detector.Mesh, quick, 0, "%s hosts", meshes, plantMesh},
		{detector.Block, quick, 0, "%s hosts", blocks, plantBlock},
		{SlowMesh, slow, 4 * time.Hour, "%s hosts", slowMeshes, plantMesh},
		{detector.FanOut, quick, 0, "%s peers", sizes(30, 100, 300, 1000), plantFanOut},
		{detector.FanIn, quick, 0, "%s peers", sizes(30, 100, 300, 1000), plantFanIn},
		{detector.Flood, quick, 0, "%s flows", sizes(300, 1000, 3000, 10000), plantFlood},
		{Spread, sparse, 90 * time.Minute, "%s hops", sizes(2, 3, 4, 6), plantSpread},
		{Tree, sparse, time.Hour, "%s hosts", sizes(7, 13), plantTree},
		{Overlay, sparse, 30 * time.Minute, "%s hosts, 2 peers each", sizes(12, 30), plantOverlay},
		{Sweep, sparse, 2 * time.Minute, "%s inside hosts", sizes(8, 15), plantSweep},
		{SlowSweep, sparse, 2 * time.Hour, "%s inside hosts", sizes(15, 40), plantSweep},
		{PortScan, sparse, 2 * time.Minute, "%s ports", sizes(30, 100), plantPortScan},
		{Callback, sparse, time.Hour, "%s calling each minute", sizes(1, 2, 3), plantCallback},
		{Upload, sparse, 20 * time.Minute, "%s MB", sizes(200, 2000), plantUpload},
		{Outage, sparse, 4 * time.Hour, "the %s busiest", sizes(1, 3), plantOutage},
	}
}

// Attacks lists each shape in growing sizes.
func Attacks() (attacks []Attack) {
	for _, p := range patterns() {
		for _, attack := range p.sizes {
			attack.Shape = p.shape
			attacks = append(attacks, attack)
		}
	}
	return attacks
}

// Shapes names all that can be planted.
func Shapes() (names []string) {
	for _, p := range patterns() {
		names = append(names, string(p.shape))
	}
	return names
}

// pattern takes a shape that the table lacks for a mesh.
func (a Attack) pattern() pattern {
	all := patterns()
	return all[max(slices.IndexFunc(all, func(p pattern) bool { return p.shape == a.Shape }), 0)]
}

func (a Attack) slowed(d time.Duration) time.Duration {
	if a.Slowness == 0 {
		return d
	}
	return time.Duration(a.Slowness * float64(d))
}

// String describes the size in words.
func (a Attack) String() string {
	size := figure.Count(a.Size)
	if a.Sources > 0 {
		size = fmt.Sprintf("%d×%d", a.Sources, a.Size-a.Sources)
	}
	text := fmt.Sprintf(a.pattern().words, size)
	if a.Density > 0 {
		text += fmt.Sprintf(", %.0f%% of pairs", 100*a.Density)
	}
	if a.Slowness > 0 {
		text += fmt.Sprintf(", %v times as slow", a.Slowness)
	}
	return text
}
