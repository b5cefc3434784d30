package engine

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine/surprise"
)

// graphs returns the configured or the default graphs, with every blank filled in.
func (c Config) graphs() []Graph {
	graphs := slices.Clone(c.Graphs)
	if graphs == nil {
		graphs = c.defaultGraphs()
	} else if links, wanted := c.impliedLinkGraph(); wanted {
		graphs = append(graphs, links)
	}
	for at := range graphs {
		g := &graphs[at]
		if g.Detectors == nil {
			g.Detectors = []string{"l1", "norm"}
		}
		if slices.ContainsFunc(g.tests(), isLinkTest) && c.Step > 0 {
			g.Step = cmp.Or(g.Step, roundUp(linkStep, c.Step))
			g.Window = cmp.Or(g.Window, roundUp(max(linkWindow, c.Window), g.Step))
		}
		g.Window, g.Step = cmp.Or(g.Window, c.Window), cmp.Or(g.Step, c.Step)
	}
	return graphs
}

const (
	linkGraph            = "links"
	linkWindow, linkStep = 6 * time.Hour, 5 * time.Minute
)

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
	return append(graphs, Graph{Name: linkGraph, Detectors: []string{"surprise"}})
}

// impliedLinkGraph gives the tests of surprise to a configuration that lists graphs, as one copied from the first release's
// example does. They watch the same traffic as its first graph of all services, unless that has picked its tests one by one.
func (c Config) impliedLinkGraph() (links Graph, wanted bool) {
	main := slices.IndexFunc(c.Graphs, func(g Graph) bool { return g.passesAllServices() })
	isListed := slices.ContainsFunc(c.Graphs, func(g Graph) bool { return g.Name == linkGraph || slices.ContainsFunc(g.tests(), isLinkTest) })
	if main < 0 || isListed || !c.Graphs[main].hasUsualTests() {
		return links, false
	}
	return Graph{Name: linkGraph, Filter: c.Graphs[main].Filter, Detectors: []string{"surprise"}}, true
}

func (g Graph) hasUsualTests() bool {
	return g.Detectors == nil || slices.Contains(g.Detectors, "l1") && slices.Contains(g.Detectors, "norm")
}

func roundUp(d, unit time.Duration) time.Duration { return (d + unit - 1).Truncate(unit) }

func allTests() []detector.Test { return slices.Concat(detector.Tests(), surprise.Tests()) }

func isLinkTest(test detector.Test) bool { return test.Detector() == "surprise" }

func testsNamed(name string) []detector.Test {
	switch test := detector.Test(name); {
	case name == "l1":
		return []detector.Test{detector.L1History, detector.L1Core, detector.L1Triangles}
	case name == "norm":
		return []detector.Test{detector.NormHistory, detector.NormBurst, detector.NormVolume}
	case name == "chi2":
		return []detector.Test{detector.ChiSquaredHistory}
	case name == "spca":
		return []detector.Test{detector.SparsePCAHistory}
	case name == "surprise":
		return surprise.Tests()
	case slices.Contains(allTests(), test):
		return []detector.Test{test}
	}
	return nil
}

func testNames() string {
	var names []string
	for _, test := range allTests() {
		names = append(names, string(test))
	}
	return strings.Join(names, ", ")
}

// tests are those that the graph's detectors name, the spectral ones first.
func (g Graph) tests() []detector.Test {
	return slices.DeleteFunc(allTests(), func(test detector.Test) bool {
		return !slices.ContainsFunc(g.Detectors, func(name string) bool { return slices.Contains(testsNamed(name), test) })
	})
}

// Plan is a graph as it will be run in every scope.
type Plan struct {
	Name         string
	Window, Step time.Duration
	// Tests are either spectral, in the order of detector.Tests, or tests of surprise.
	Tests []detector.Test

	filter       *sieve
	calibrations []detector.Calibration // by test
}

// Plans lists the graphs of a valid configuration, shortest window first. Of two as long, that of links comes first.
func (c Config) Plans() (plans []Plan) {
	for _, g := range c.graphs() {
		plans = append(plans, Plan{Name: g.Name, Window: g.Window, Step: g.Step, Tests: g.tests(), filter: newSieve(g.Filter, c.HomeNetworks)})
	}
	rank := func(p Plan) time.Duration {
		if p.WatchesLinks() {
			return p.Window - 1
		}
		return p.Window
	}
	slices.SortStableFunc(plans, func(a, b Plan) int { return cmp.Compare(rank(a), rank(b)) })
	calibrate(plans, c.FalseIncidentsPerDay)
	return plans
}

// WatchesLinks says that the graph has the tests of surprise.
func (p *Plan) WatchesLinks() bool { return isLinkTest(p.Tests[0]) }

// settling is the number of first steps that stay out of the nulls, as everything in them is new.
func (p *Plan) settling() int { return 2 * int(p.Window/p.Step) }

// nullWindows is the number of windows that a null needs. With the settling, those of links make up nearly a day,
// since what is new at night says little of what is new in working hours.
func (p *Plan) nullWindows() int {
	const ofPairs, leastOfLinks, timeOfLinks = 20, 10, 10 * time.Hour
	if p.WatchesLinks() {
		return max(int(timeOfLinks/p.Step), leastOfLinks)
	}
	return ofPairs
}

// WarmUp is how much traffic the graph must see before it can alert.
func (p *Plan) WarmUp() time.Duration { return time.Duration(p.settling()+p.nullWindows()) * p.Step }

func gcd(a, b time.Duration) time.Duration {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
