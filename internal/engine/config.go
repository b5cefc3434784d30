package engine

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/window"
)

// Config says what to watch, and how closely. docs/configuration.md explains each key.
type Config struct {
	Window               time.Duration   `yaml:"window"`
	Step                 time.Duration   `yaml:"step"`
	MaxDelay             time.Duration   `yaml:"max_delay"`
	FalseIncidentsPerDay float64         `yaml:"false_incidents_per_day"`
	HomeNetworks         network.Subnets `yaml:"home_networks"`
	LearnAfter           time.Duration   `yaml:"learn_after"`
	// Graphs replace the default ones.
	Graphs       []Graph       `yaml:"graphs"`
	Suppressions []Suppression `yaml:"suppressions"`
	Scopes       Scopes        `yaml:"scopes"`
	Limits       Limits        `yaml:"limits"`

	// Assets names the hosts. It may be nil.
	Assets *assets.Directory `yaml:"-"`
}

// Graph is a share of the traffic with its own window, history and nulls.
type Graph struct {
	Name   string `yaml:"name"`
	Filter `yaml:",inline"`
	Window time.Duration `yaml:"window"`
	Step   time.Duration `yaml:"step"`
	// Detectors are tests such as l1/history, or the short names l1, norm, chi2, spca and surprise.
	Detectors []string `yaml:"detectors"`
}

// Scopes divide the traffic into parts that share nothing.
type Scopes struct {
	ByExporter bool   `yaml:"by_exporter"`
	Sites      []Site `yaml:"sites"`
}

// Site is a named scope.
type Site struct {
	Name      string          `yaml:"name"`
	Exporters network.Subnets `yaml:"exporters"`
	Networks  network.Subnets `yaml:"networks"`
}

// Limits bound memory. Hosts, Pairs and History apply to each graph, and OpenIncidents to each scope.
type Limits struct {
	SliceLinks    int `yaml:"slice_links"`
	Hosts         int `yaml:"hosts"`
	Pairs         int `yaml:"pairs"`
	History       int `yaml:"history"`
	OpenIncidents int `yaml:"open_incidents"`
	Scopes        int `yaml:"scopes"`
}

const defaultLearnAfter = 24 * time.Hour

// DefaultConfig watches the default graphs, and takes the private ranges for home.
func DefaultConfig() Config {
	c := Config{
		Window: 5 * time.Minute, Step: time.Minute, FalseIncidentsPerDay: 1, LearnAfter: defaultLearnAfter,
		MaxDelay: window.DefaultMaxDelay,
		Limits:   Limits{SliceLinks: 4_000_000, Hosts: 4_000_000, Pairs: 8_000_000, History: 8_000_000, OpenIncidents: 1000, Scopes: 1000},
	}
	for _, private := range privateRanges() {
		c.HomeNetworks = append(c.HomeNetworks, network.Subnet{Prefix: private})
	}
	return c
}

func privateRanges() []netip.Prefix {
	parse := netip.MustParsePrefix
	return []netip.Prefix{parse("10.0.0.0/8"), parse("172.16.0.0/12"), parse("192.168.0.0/16"), parse("fc00::/7")}
}

// infersHome says that the home networks were left as they are by default.
func (c Config) infersHome() bool { return slices.Equal(c.HomeNetworks.Prefixes(), privateRanges()) }

// Problems lists every bad setting.
func (c Config) Problems() (found problem.List) {
	if found = windowProblems(c.Window, c.Step); len(found) > 0 {
		return found
	}
	found = maxDelayProblems(c.MaxDelay)
	if !(c.FalseIncidentsPerDay > 0 && c.FalseIncidentsPerDay <= 100) {
		found.Addf("false_incidents_per_day", "is %v; use a number above 0 and up to 100", c.FalseIncidentsPerDay)
	}
	if c.LearnAfter < min(c.Window, defaultLearnAfter) {
		found.Addf("learn_after", "is %v, under the window of %v; use a time such as 24h", c.LearnAfter, c.Window)
	}
	if c.Graphs != nil && len(c.Graphs) == 0 {
		found.Addf("graphs", "is empty; list a graph, or remove the key to get the default ones")
	}
	var names []string
	for at, g := range c.graphs() {
		key := fmt.Sprint("graphs.", at)
		found.Nest(key, nameProblems(g.Name, names))
		found.Nest(key, g.problems())
		names = append(names, g.Name)
	}
	for at, s := range c.Suppressions {
		found.Nest(fmt.Sprint("suppressions.", at), s.problems(names))
	}
	found.Nest("scopes", c.Scopes.problems())
	found.Nest("limits", c.Limits.problems())
	return found
}

func windowProblems(window, step time.Duration) (found problem.List) {
	const longest = 30 * 24 * time.Hour
	switch {
	case step < time.Second || step%time.Second != 0:
		found.Addf("step", "is %v; use whole seconds, such as 1m", step)
	case window < time.Second || window%time.Second != 0:
		found.Addf("window", "is %v; use whole seconds, such as 5m", window)
	case window%step != 0:
		found.Addf("window", "is %s, which is not a whole number of steps of %s; use a window such as %s, or a step such as %s",
			figure.Duration(window), figure.Duration(step), figure.Duration(roundUp(window, step)), figure.Duration(gcd(window, step)))
	case window > longest:
		found.Addf("window", "is %s; use 30d or less", figure.Duration(window))
	case window/step > graphstore.MaxSteps:
		found.Addf("step", "of %v divides the window into more than %d; use a longer step", step, graphstore.MaxSteps)
	}
	return found
}

func nameProblems(name string, taken []string) (found problem.List) {
	if !regexp.MustCompile(`^[\pL\pN][\pL\pN._-]{0,63}$`).MatchString(name) {
		found.Addf("name", "is %q; use 1 to 64 letters, digits, dots, dashes or underscores", name)
	} else if slices.Contains(taken, name) {
		found.Addf("name", "%q is used twice; choose another", name)
	}
	return found
}

func (g Graph) problems() problem.List {
	found := windowProblems(g.Window, g.Step)
	if len(g.Detectors) == 0 {
		found.Addf("detectors", "is empty; list one, or remove the key to get the default ones")
	}
	for at, name := range g.Detectors {
		if len(testsNamed(name)) == 0 {
			found.Addf(fmt.Sprint("detectors.", at), "%q is not a detector; use l1, norm, chi2, spca, surprise or one of %s", name, testNames())
		}
	}
	tests := g.tests()
	if slices.ContainsFunc(tests, isLinkTest) && !isLinkTest(tests[0]) {
		found.Addf("detectors", "mixes tests of surprise with spectral ones; give each sort a graph of its own")
	}
	if !slices.Contains([]string{"", onlyDenied, excludeDenied}, g.Denied) {
		found.Addf("denied", "is %q; use only or exclude, or remove the key to take all flows", g.Denied)
	}
	return found
}

func (s Scopes) problems() (found problem.List) {
	var names []string
	for at, site := range s.Sites {
		key := fmt.Sprint("sites.", at)
		found.Nest(key, nameProblems(site.Name, names))
		if len(site.Exporters)+len(site.Networks) == 0 {
			found.Addf(key, "matches nothing; give it exporters or networks")
		}
		names = append(names, site.Name)
	}
	return found
}

func (l Limits) problems() (found problem.List) {
	const most = 1_000_000_000
	check := func(key string, value, least int) {
		if value < least || value > most {
			found.Addf(key, "is %d; use a number from %d to %d", value, least, most)
		}
	}
	check("slice_links", l.SliceLinks, 100)
	check("hosts", l.Hosts, 100)
	check("pairs", l.Pairs, 100)
	check("history", l.History, 100)
	check("open_incidents", l.OpenIncidents, 1)
	check("scopes", l.Scopes, 1)
	return found
}
