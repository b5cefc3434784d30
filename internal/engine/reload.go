package engine

import (
	"reflect"
	"slices"
)

// Reload applies the suppressions, sensitivity, home networks, assets and learn_after of a valid configuration, and keeps
// all that was learnt. It returns the other keys that differ, which take effect at the next start.
func (m *Monitor) Reload(next Config) (needRestart []string) {
	m.work.Lock()
	defer m.work.Unlock()
	m.view.Lock()
	defer m.view.Unlock()
	c := &m.config
	note := func(key string, same bool) {
		if !same {
			needRestart = append(needRestart, key)
		}
	}
	note("window", c.Window == next.Window)
	note("step", c.Step == next.Step)
	note("max_delay", c.MaxDelay == next.MaxDelay)
	note("graphs", reflect.DeepEqual(c.Graphs, next.Graphs))
	note("scopes", reflect.DeepEqual(c.Scopes, next.Scopes))
	note("limits", c.Limits == next.Limits)

	m.suppressions = slices.Concat(next.Suppressions, m.analystSuppressions())
	c.Suppressions, c.FalseIncidentsPerDay = next.Suppressions, next.FalseIncidentsPerDay
	c.HomeNetworks, c.LearnAfter = next.HomeNetworks, next.LearnAfter
	c.Assets = next.Assets
	m.plans = c.Plans()
	for _, s := range m.scopes {
		m.configure(s)
	}
	return needRestart
}
