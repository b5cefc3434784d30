package main

import (
	"fmt"
	"io"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/window"
)

// replaySummary is what a user must know to trust a replay's alerts, or their absence.
type replaySummary struct {
	first, last       time.Time
	opened            int
	losses            window.Losses
	alreadySeen, shed uint64
	shedFindings      int
	suppressed        int
	unscored          int
	firstUnscored     engine.Unscored
	notes             []string
	// hadFlows has an entry for each graph that was scored.
	hadFlows map[string]bool
}

func (s *replaySummary) add(step service.Step, report engine.Report) {
	if s.first.IsZero() && len(step.Slices) > 0 {
		s.first = step.Slices[0].Start
	}
	s.last = step.Through
	s.alreadySeen += report.Late
	s.shed += report.Shed
	s.shedFindings += report.ShedFindings
	s.suppressed += report.Suppressed
	s.notes = append(s.notes, report.Notes...)
	if s.hadFlows == nil {
		s.hadFlows = map[string]bool{}
	}
	for _, score := range report.Scores {
		s.hadFlows[score.Graph] = s.hadFlows[score.Graph] || score.Flows > 0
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

func (s *replaySummary) print(w io.Writer, m *engine.Monitor) {
	fmt.Fprintf(w, "%s from %s to %s.\n", figure.Plural(s.opened, "incident"), s.first.Format(time.RFC3339), s.last.Format(time.RFC3339))
	printLosses(w, s.losses, s.shed)
	for _, note := range s.notes {
		fmt.Fprintf(w, "Note: %s.\n", note)
	}
	if s.alreadySeen > 0 {
		fmt.Fprintf(w, "Left out: %s older than what the state had already learnt. A few are usual where one log follows another; for earlier logs, use another --state-dir.\n", figure.Plural(s.alreadySeen, "flow"))
	}
	if s.shedFindings > 0 {
		fmt.Fprintf(w, "Left out: %s past the limit on open incidents; raise limits.open_incidents.\n", figure.Plural(s.shedFindings, "finding"))
	}
	if s.suppressed > 0 {
		fmt.Fprintf(w, "Suppressed: %s of a shape that a suppression names.\n", figure.Plural(s.suppressed, "finding"))
	}
	if u := s.firstUnscored; s.unscored > 0 {
		fmt.Fprintf(w, "Not scored: %s, the first in graph %s at %s: %v.\n", figure.Plural(s.unscored, "test"), u.Graph, u.WindowEnd.Format(time.RFC3339), u.Cause)
	}
	printWarmUp(w, m)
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
		fmt.Fprintln(w, "No graph had a flow to score; check the graphs' filters and the suppressions. Multicast, broadcast and a host's flows to itself are left out.")
	case configured:
		for _, name := range empty {
			fmt.Fprintf(w, "Graph %s had no flow to score; check its filter and the suppressions.\n", name)
		}
	}
}

func printLosses(w io.Writer, losses window.Losses, shed uint64) {
	if losses.Late > 0 {
		fmt.Fprintf(w, "Left out: %s as late, over a window behind the flows before them; if the input is not in time order, add --sort.\n", figure.Plural(losses.Late, "flow"))
	}
	if losses.Future > 0 {
		fmt.Fprintf(w, "Left out: %s from the future, over a window ahead of the flows around them; check the exporters' clocks, or add --sort.\n", figure.Plural(losses.Future, "flow"))
	}
	if shed += losses.Shed; shed > 0 {
		fmt.Fprintf(w, "Left out: %s past a limit, most likely in a flood; see limits in the configuration.\n", figure.Plural(shed, "flow"))
	}
}

// printWarmUp names the graphs that could not have alerted.
func printWarmUp(w io.Writer, m *engine.Monitor) {
	status := m.Status()
	for at, plan := range m.Plans() {
		furthest := 0.0
		for _, scope := range status.Scopes {
			furthest = max(furthest, scope.Graphs[at].Scores[0].WarmUp)
		}
		if furthest < 1 {
			fmt.Fprintf(w, "Graph %s could not alert yet: it had %.0f%% of the %s of traffic that it learns from first.\n",
				plan.Name, min(100*furthest, 99), figure.Duration(plan.WarmUp()))
		}
	}
}
