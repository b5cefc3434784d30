package engine_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/engine"
)

func withAsset(host netip.Addr, asset assets.Asset) engine.Config {
	c := engine.DefaultConfig()
	c.Assets = assets.New(map[netip.Prefix]assets.Asset{netip.PrefixFrom(host, 32): asset})
	return c
}

func idsOf(alerts []alert.Alert) (ids []string) {
	for _, a := range alerts {
		ids = append(ids, a.Incident+a.ID)
	}
	return ids
}

func TestNamesAndCriticalityChangeNoID(t *testing.T) {
	hub := hosts(1, 1)[0]
	bare := watch(t, engine.DefaultConfig(), 60, sweep(40, 1, 8080))
	named := watch(t, withAsset(hub, assets.Asset{Name: "build-1"}), 60, sweep(40, 1, 8080))
	if len(bare) == 0 || !slices.Equal(idsOf(bare), idsOf(named)) {
		t.Fatalf("the ids are %v without names, and %v with them", idsOf(bare), idsOf(named))
	}
	a := named[0]
	if a.Hosts[0].Name != "build-1" || !strings.HasPrefix(a.Summary, fmt.Sprintf("build-1 (%s) reached", hub)) {
		t.Errorf("the hub is %+v in %q", a.Hosts[0], a.Summary)
	}

	// The sweep has more hosts than an alert lists, and the one that matters is among the others.
	victim := slices.DeleteFunc(hosts(2, 200), func(address netip.Addr) bool {
		return slices.ContainsFunc(bare[0].Hosts, func(h alert.Host) bool { return h.Address == address })
	})[0]
	raised := watch(t, withAsset(victim, assets.Asset{Criticality: assets.High}), 60, sweep(40, 1, 8080))
	if raised[0].Severity.Rank() != bare[0].Severity.Rank()+1 || !slices.Equal(idsOf(bare), idsOf(raised)) {
		t.Errorf("the severity went from %s to %s, and the ids are %v",
			bare[0].Severity, raised[0].Severity, idsOf(raised))
	}
}

func TestASuppressionMatchesATag(t *testing.T) {
	c := withAsset(hosts(1, 1)[0], assets.Asset{Tags: []string{"scanner"}})
	c.Suppressions = []engine.Suppression{{Tags: []string{"Scanner"}}}
	alerts := watch(t, c, 60, sweep(40, 1, 8080), sweep(50, 3, 8080))
	expectIncidents(t, alerts, "fan-out 201")
	if hub := alerts[0].Hosts[0].Address; hub != hosts(3, 1)[0] {
		t.Errorf("the sweep of %s was reported", hub)
	}
}

func TestARepeatAlertsOnceABenignMarkIsUndone(t *testing.T) {
	for undone, want := range map[bool]int{false: 0, true: 1} {
		c := engine.DefaultConfig()
		m, traffic := engine.New(c, engine.Options{}), cut(c, routine(0, 110), mesh(40, 1, 8080), mesh(100, 1, 8080))
		id := play(t, m, traffic, 0, 44).Alerts[0].Incident
		m.MarkBenign(id)
		if ended := play(t, m, traffic, 44, 90).Alerts; len(ended) != 1 || ended[0].Resolution != alert.Benign {
			t.Errorf("the mark gave %+v", ended)
		}
		if undone {
			m.UndoBenign(id)
		}
		opened := slices.DeleteFunc(play(t, m, traffic, 90, 110).Alerts, func(a alert.Alert) bool { return a.Status != alert.Open })
		if len(opened) != want {
			t.Errorf("undone is %v, and the repeat opened %d incidents", undone, len(opened))
		}
	}
}
