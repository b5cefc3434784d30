package engine

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/window"
)

// graphs returns the configured or the default graphs, with every blank filled in.
func (c Config) graphs() []Graph {
	graphs := slices.Clone(c.Graphs)
	if graphs == nil {
		graphs = c.defaultGraphs()
	}
	for at := range graphs {
		g := &graphs[at]
		g.Window, g.Step = cmp.Or(g.Window, c.Window), cmp.Or(g.Step, c.Step)
		if g.Detectors == nil {
			g.Detectors = []string{"l1", "norm"}
		}
	}
	return graphs
}

func (c Config) defaultGraphs() []Graph {
	graphs := []Graph{
		{Name: "all", Detectors: []string{"l1", "norm", "chi2"}},
		{Name: "admin", Filter: Filter{Ports: network.PortsOf(22, 23, 135, 139, 445, 3389, 5900, 5985, 5986)}},
		{Name: "mail", Filter: Filter{Ports: network.PortsOf(25, 465, 587)}},
	}
	step := roundUp(30*time.Minute, c.Step)
	slow := Graph{Name: "slow", Window: roundUp(6*time.Hour, step), Step: step, Detectors: []string{"l1", string(detector.NormHistory)}}
	if slow.Window > c.Window {
		graphs = append(graphs, slow)
	}
	return graphs
}

func roundUp(d, unit time.Duration) time.Duration { return (d + unit - 1).Truncate(unit) }

func testsNamed(name string) []detector.Test {
	switch test := detector.Test(name); {
	case name == "l1":
		return []detector.Test{detector.L1History, detector.L1Core, detector.L1Triangles}
	case name == "norm":
		return []detector.Test{detector.NormHistory, detector.NormBurst, detector.NormVolume}
	case name == "chi2":
		return []detector.Test{detector.ChiSquaredModularity}
	case name == "spca":
		return []detector.Test{detector.SparsePCAHistory}
	case slices.Contains(detector.Tests(), test):
		return []detector.Test{test}
	}
	return nil
}

func allTests() string {
	var names []string
	for _, test := range detector.Tests() {
		names = append(names, string(test))
	}
	return strings.Join(names, ", ")
}

// Plan is a graph as it will be run in every scope.
type Plan struct {
	Name         string
	Window, Step time.Duration
	// Tests come in the order of detector.Tests.
	Tests []detector.Test

	filter       *sieve
	calibrations []detector.Calibration // by test
}

// Plans lists the graphs of a valid configuration, shortest window first.
func (c Config) Plans() (plans []Plan) {
	for _, g := range c.graphs() {
		tests := slices.DeleteFunc(detector.Tests(), func(test detector.Test) bool {
			return !slices.ContainsFunc(g.Detectors, func(name string) bool { return slices.Contains(testsNamed(name), test) })
		})
		plans = append(plans, Plan{Name: g.Name, Window: g.Window, Step: g.Step, Tests: tests, filter: newSieve(g.Filter, c.HomeNetworks)})
	}
	slices.SortStableFunc(plans, func(a, b Plan) int { return cmp.Compare(a.Window, b.Window) })
	calibrate(plans, c.FalseIncidentsPerDay)
	return plans
}

const (
	// An even split of the false incidents would cost the test that finds most about a third of its detections.
	mainShare, otherShare = 0.3, 0.05
	referenceWindow       = 5 * time.Minute
	warmUpWindows         = 20
	minNullWindows        = 2000
	week                  = 7 * 24 * time.Hour
)

// calibrate divides the false incidents of a day among all the tests.
func calibrate(plans []Plan, perDay float64) {
	main := slices.IndexFunc(plans, func(p Plan) bool { return p.filter.passesAllServices() })
	share := func(plan int, test detector.Test) float64 {
		if plan == main && test == detector.L1History {
			return mainShare
		}
		return otherShare
	}
	var total float64
	for at, p := range plans {
		for _, test := range p.Tests {
			total += share(at, test)
		}
	}
	for at := range plans {
		p := &plans[at]
		// Overlapping windows are not separate chances, and a long window gets no looser a threshold than the reference.
		chancesPerDay := float64(24*time.Hour) / float64(min(p.Window, referenceWindow))
		for _, test := range p.Tests {
			// On a quiet network the floors are the thresholds, so the setting moves them too: up faster than down.
			floorScale := max(math.Pow(perDay, -0.5), math.Pow(perDay, -0.25))
			if test == detector.NormHistory {
				// Any desk gathers a few dozen new peers, given hours.
				floorScale *= math.Pow(float64(p.Window)/float64(plans[0].Window), 0.25)
			}
			p.calibrations = append(p.calibrations, detector.Calibration{
				FalseAlarm: perDay * share(at, test) / max(total, 1) / chancesPerDay,
				FloorScale: floorScale,
				WarmUp:     warmUpWindows,
				// A week holds every rhythm of an office, up to a bound that keeps short steps cheap.
				Memory: min(max(minNullWindows, int(week/p.Step)), int(week/time.Minute)),
			})
		}
	}
}

// settling is the number of first steps that stay out of the nulls, as everything in them is new.
func (p *Plan) settling() int { return 2 * int(p.Window/p.Step) }

// WarmUp is how much traffic the graph must see before it can alert.
func (p *Plan) WarmUp() time.Duration { return time.Duration(p.settling()+warmUpWindows) * p.Step }

// WindowOptions says how to cut flows into slices that suit every graph.
func (c Config) WindowOptions() window.Options {
	// A range wider than this is more likely to hold clients' ports than servers'.
	const widestServiceRange = 256
	options := window.Options{MaxLinks: c.Limits.SliceLinks, ScopeByExporter: c.Scopes.ByExporter}
	for _, g := range c.graphs() {
		options.Step, options.Length = gcd(options.Step, g.Step), min(cmp.Or(options.Length, g.Window), g.Window)
		for _, r := range g.Ports {
			for port := int(r.First); port <= int(r.Last) && r.Last-r.First < widestServiceRange; port++ {
				options.ServicePorts = append(options.ServicePorts, uint16(port))
			}
		}
	}
	for _, site := range c.Scopes.Sites {
		options.Sites = append(options.Sites, window.Site{Name: site.Name, Exporters: site.Exporters.Prefixes(), Networks: site.Networks.Prefixes()})
	}
	return options
}

func gcd(a, b time.Duration) time.Duration {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
