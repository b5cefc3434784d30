package health

import (
	"slices"
	"strings"

	"github.com/flowprism/flowprism/internal/engine"
)

func (m *moment) nothingInside() *Condition {
	var names []string
	for _, scope := range scopesOf(m.Monitors) {
		if scope.NothingInside {
			names = append(names, scopeName(scope.Name))
		}
	}
	if len(names) == 0 || !slices.ContainsFunc(m.settings.Plans, func(p engine.Plan) bool { return p.WatchesLinks() }) {
		return nil
	}
	const listed = 3
	where := ""
	if len(scopesOf(m.Monitors)) > 1 {
		where = " of " + strings.Join(names[:min(len(names), listed)], ", ")
	}
	return &Condition{
		State: NothingInside, Level: Warning, Label: "No host is inside",
		Explanation: "No recent flow" + where + " has an end in the home networks, so no spread, callback, upload or outage can be found.",
		Remedy:      "Set home_networks to the site's own subnets, and send SIGHUP.",
	}
}
