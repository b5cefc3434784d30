package engine

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/flowprism/flowprism/internal/config/problem"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/window"
)

// Follow is Advance for the slices of a clock that may have come back. They must all be of one era.
func (m *Monitor) Follow(ctx context.Context, complete []window.Slice, through time.Time) (Report, error) {
	if len(complete) == 0 || complete[0].Era == 0 || !complete[0].Start.Before(m.Through()) {
		return m.Advance(ctx, complete, through)
	}
	from, to := m.Through(), complete[0].Start
	m.Rewind(to)
	report, err := m.Advance(ctx, complete, through)
	report.Notes = append(report.Notes, fmt.Sprintf("the flows' times have gone back from %s to %s, and scoring goes on from there; "+
		"if no clock was set back, an exporter holds some flows for too long, so shorten its timeouts",
		from.Format(time.RFC3339), to.UTC().Format(time.RFC3339)))
	return report, err
}

// Through is the time up to which every window has been scored.
func (m *Monitor) Through() time.Time {
	m.view.RLock()
	defer m.view.RUnlock()
	return m.through
}

// WindowOptions says how to cut flows into slices that suit every graph.
func (c Config) WindowOptions() window.Options {
	// A range wider than this is more likely to hold clients' ports than servers'.
	const widestServiceRange = 256
	options := window.Options{MaxDelay: c.MaxDelay, MaxLinks: c.Limits.SliceLinks, ScopeByExporter: c.Scopes.ByExporter}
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

func maxDelayProblems(maxDelay time.Duration) (found problem.List) {
	const shortest, longest = time.Minute, 24 * time.Hour
	if maxDelay < shortest || maxDelay > longest {
		found.Addf("max_delay", "is %s; use a time from 1m to 24h", figure.Duration(maxDelay))
	}
	return found
}
