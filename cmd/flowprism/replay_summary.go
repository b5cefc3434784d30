package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service"
)

// replaySummary is what a user must know to trust a replay's alerts, or their absence.
type replaySummary struct {
	first, last       time.Time
	opened            int
	alreadySeen, shed uint64
	shedBy            map[string]bool
	evicted           uint64
	shedFindings      int
	suppressed        int
	unscored          int
	firstUnscored     engine.Unscored
	notes             []string
	// hadFlows has an entry for each graph that was scored.
	hadFlows map[string]bool
	// ready is, for each graph, the end of the first window in which one of its tests could alert.
	ready map[string]time.Time
}

func (s *replaySummary) add(step service.Step, report engine.Report) {
	if len(step.Slices) > 0 && (s.first.IsZero() || step.Slices[0].Start.Before(s.first)) {
		s.first = step.Slices[0].Start
	}
	s.last = step.Through
	s.alreadySeen += report.Late
	s.shed += report.Shed
	s.evicted += report.Evicted
	s.shedFindings += report.ShedFindings
	s.suppressed += report.Suppressed
	s.notes = append(s.notes, report.Notes...)
	if s.hadFlows == nil {
		s.hadFlows, s.shedBy, s.ready = map[string]bool{}, map[string]bool{}, map[string]time.Time{}
	}
	for _, limit := range report.ShedBy {
		s.shedBy[limit] = true
	}
	for _, score := range report.Scores {
		s.hadFlows[score.Graph] = s.hadFlows[score.Graph] || score.Flows > 0
		if score.WarmUp == 1 && s.ready[score.Graph].IsZero() {
			s.ready[score.Graph] = score.WindowEnd
		}
	}
	if s.unscored == 0 && len(report.Unscored) > 0 {
		s.firstUnscored = report.Unscored[0]
	}
	s.unscored += len(report.Unscored)
	for _, a := range report.Alerts {
		if a.Status == alert.Open {
			s.opened++
		}
	}
}

func (s *replaySummary) print(w io.Writer, m *engine.Monitor, read reading) {
	fmt.Fprintf(w, "%s from %s to %s", figure.Plural(s.opened, "incident"), s.first.Format(time.RFC3339), s.last.Format(time.RFC3339))
	if share := read.share(); share < smallPart {
		fmt.Fprintf(w, ", but only %.0f%% of the input was scored, so do not rely on that", 100*share)
	}
	fmt.Fprintln(w, ".")
	read.printLosses(w)
	for _, note := range s.notes {
		fmt.Fprintf(w, "Note: %s.\n", note)
	}
	if s.alreadySeen > 0 {
		fmt.Fprintf(w, "Left out: %s older than what the state had already learnt. "+
			"A few are usual where one log follows another; for earlier logs, use another --state-dir.\n",
			figure.Plural(s.alreadySeen, "flow"))
	}
	if s.shed > 0 {
		printShed(w, s.shed, slices.Sorted(maps.Keys(s.shedBy))...)
	}
	if s.evicted > 0 {
		fmt.Fprintf(w, "Forgotten: %s, to keep within a limit, so old traffic may have looked new; "+
			"raise limits.history and limits.hosts.\n", figure.Plural(s.evicted, "remembered pair"))
	}
	if s.shedFindings > 0 {
		fmt.Fprintf(w, "Left out: %s past the limit on open incidents; raise limits.open_incidents.\n",
			figure.Plural(s.shedFindings, "finding"))
	}
	if s.suppressed > 0 {
		fmt.Fprintf(w, "Suppressed: %s of a shape that a suppression names.\n", figure.Plural(s.suppressed, "finding"))
	}
	if u := s.firstUnscored; s.unscored > 0 {
		fmt.Fprintf(w, "Not scored: %s, the first in graph %s at %s: %v.\n",
			figure.Plural(s.unscored, "test"), u.Graph, u.WindowEnd.Format(time.RFC3339), u.Cause)
	}
	s.printWarmUp(w, m)
}

// printEmptyGraphs warns of silence that comes from a filter. A default graph for ports that are not in use is no mistake.
func (s *replaySummary) printEmptyGraphs(w io.Writer, plans []engine.Plan, configured bool) {
	var empty []string
	for _, plan := range plans {
		if had, scored := s.hadFlows[plan.Name]; scored && !had {
			empty = append(empty, plan.Name)
		}
	}
	switch {
	case len(empty) > 0 && len(empty) == len(s.hadFlows):
		fmt.Fprintln(w, "No graph had a flow to score; check the graphs' filters and the suppressions. "+
			"Multicast, broadcast and a host's flows to itself are left out.")
	case configured:
		for _, name := range empty {
			fmt.Fprintf(w, "Graph %s had no flow to score; check its filter and the suppressions.\n", name)
		}
	}
}

// printWarmUp says from when each graph could alert, and names those that never could.
func (s *replaySummary) printWarmUp(w io.Writer, m *engine.Monitor) {
	var times []time.Time
	graphs := map[time.Time][]string{}
	for _, plan := range m.Plans() {
		if at, ready := s.ready[plan.Name]; ready {
			if graphs[at] == nil {
				times = append(times, at)
			}
			graphs[at] = append(graphs[at], plan.Name)
		}
	}
	for _, at := range times {
		noun := "Graph"
		if len(graphs[at]) > 1 {
			noun = "Graphs"
		}
		fmt.Fprintf(w, "%s %s could first alert at %s.\n", noun, strings.Join(graphs[at], ", "), at.Format(time.RFC3339))
	}

	status := m.Status()
	for at, plan := range m.Plans() {
		furthest := 0.0
		for _, scope := range status.Scopes {
			furthest = max(furthest, scope.Graphs[at].Scores[0].WarmUp)
		}
		if furthest < 1 && s.ready[plan.Name].IsZero() {
			fmt.Fprintf(w, "Graph %s could not alert yet: it had %.0f%% of the %s of traffic that it learns from first.\n",
				plan.Name, min(100*furthest, 99), figure.Duration(plan.WarmUp()))
		}
	}
}
