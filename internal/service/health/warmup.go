package health

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
)

func (m *moment) warmUp() *Condition {
	if !m.settings.Scores || m.Kafka.Standby {
		return nil
	}
	scopes := scopesOf(m.Monitors)
	switch {
	case len(scopes) > 0:
		return measureWarmUp(scopes, m.settings.Plans).live()
	case m.LastFlow.IsZero():
		return nil // silence has said so
	case !m.Facts.through().IsZero() && !m.settings.Reads:
		return &Condition{
			State: Standby, Level: Pending, Label: "Standing by",
			Explanation: "No scope falls to this detector. It takes over those of any other that stops.",
		}
	}
	return &Condition{
		State: Waiting, Level: Pending, Label: "Waiting for a window",
		Explanation: "No step of traffic is complete yet.",
	}
}

func scopesOf(monitors []engine.Status) (scopes []engine.ScopeStatus) {
	for _, m := range monitors {
		scopes = append(scopes, m.Scopes...)
	}
	return scopes
}

// warmth is what can and cannot alert.
type warmth struct {
	// warm names the graphs in which some test can alert.
	warm []string
	cold []coldTests
	// progress is that of the test which will be the first to alert, and soonest the traffic that it still needs.
	progress float64
	soonest  time.Duration
}

// coldTests are those of one graph that cannot alert yet.
type coldTests struct {
	name string
	left time.Duration
}

func measureWarmUp(scopes []engine.ScopeStatus, plans []engine.Plan) warmth {
	w := warmth{soonest: math.MaxInt64}
	for at := range plans {
		w.addGraph(scopes, at, &plans[at])
	}
	return w
}

func (w *warmth) addGraph(scopes []engine.ScopeStatus, at int, plan *engine.Plan) {
	var tests, inScopes []string
	var left time.Duration
	anyWarm := false
	for _, scope := range scopes {
		for i, score := range scope.Graphs[at].Scores {
			if score.WarmUp == 1 {
				anyWarm = true
				continue
			}
			tests = appendNew(tests, string(plan.Tests[i]))
			inScopes = appendNew(inScopes, scopeName(scope.Name))
			needs := TimeLeft(plan, i, score.WarmUp)
			left = max(left, needs)
			if needs < w.soonest {
				w.soonest, w.progress = needs, score.WarmUp
			}
		}
	}
	if anyWarm {
		w.warm = append(w.warm, plan.Name)
	}
	if len(tests) == 0 {
		return
	}
	name := "graph " + plan.Name
	if len(tests) < len(plan.Tests) {
		name = listOf(tests) + " in " + name
	}
	if len(inScopes) < len(scopes) {
		name += " of scope " + listOf(inScopes)
	}
	w.cold = append(w.cold, coldTests{name, left})
}

// TimeLeft is the traffic that a plan's test still needs, in whole steps.
func TimeLeft(plan *engine.Plan, _ int, warmUp float64) time.Duration {
	if warmUp == 1 {
		return 0
	}
	steps := math.Ceil((1-warmUp)*float64(plan.WarmUp()/plan.Step) - 0.01) // warmUp is rounded
	return time.Duration(max(steps, 1)) * plan.Step
}

func (w warmth) live() *Condition {
	switch {
	case len(w.cold) == 0:
		return nil
	case len(w.warm) == 0:
		return &Condition{
			State: WarmingUp, Level: Pending, Label: "Warming up, " + percent(w.progress), Progress: w.progress,
			Explanation: fmt.Sprintf("Nothing can alert yet, as flowprism is learning what is usual here. "+
				"The first tests need %s more of traffic.", figure.Duration(w.soonest)),
			Remedy:  "Wait, or start from old logs with 'flowprism replay --state-dir'.",
			version: uint64(4 * w.progress),
		}
	}
	return &Condition{
		State: PartlyWarm, Level: Pending, Label: "Watching, partly warm", version: uint64(len(w.cold)),
		Explanation: w.canAlert("can") + " Still warming up, and so silent: " + w.describeCold() + ".",
	}
}

func (w warmth) canAlert(verb string) string {
	noun := "Graphs"
	if len(w.warm) == 1 {
		noun = "Graph"
	}
	return fmt.Sprintf("%s %s %s alert.", noun, wholeList(w.warm), verb)
}

func (w warmth) describeCold() string {
	var parts []string
	for _, c := range w.cold {
		parts = append(parts, fmt.Sprintf("%s (needs %s more of traffic)", c.name, figure.Duration(c.left)))
	}
	return wholeList(parts)
}

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func scopeName(name string) string {
	if name == "" {
		return "default"
	}
	return name
}
