package health

import (
	"fmt"

	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
)

// OfReplay is the report on files that are being read, or have been. All their flows count as recent.
func OfReplay(facts Facts, plans []engine.Plan, finished bool) Report {
	w := measureWarmUp(scopesOf(facts.Monitors), plans)
	healthy := Condition{Label: "Reading capture", Explanation: "Every test is scoring each window."}
	warmUp := w.live()
	if len(w.warm)+len(w.cold) == 0 {
		warmUp = &Condition{
			State: Waiting, Level: Pending, Label: "Reading capture",
			Explanation: "No step of traffic is complete yet.",
		}
	}
	if finished {
		healthy = Condition{
			Label: "Capture read", Explanation: fmt.Sprintf("All %s were scored.", figure.Plural(facts.Flows, "flow")),
		}
		warmUp = w.finished()
	}
	return newReport(healthy, facts.unreadable(facts.Counts), facts.dropping(facts.Counts, nil), warmUp)
}

func (w warmth) finished() *Condition {
	switch {
	case len(w.warm) == 0:
		return &Condition{
			State: WarmingUp, Level: Warning, Label: "Capture too short",
			Explanation: "It ended during warm-up, so nothing could alert.",
			Remedy:      "Try a shorter --window and --step.",
		}
	case len(w.cold) > 0:
		return &Condition{
			State: PartlyWarm, Level: Pending, Label: "Capture read, partly warm",
			Explanation: w.canAlert("could") + " The capture was too short for " + w.describeCold() + ".",
		}
	}
	return nil
}
