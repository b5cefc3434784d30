package engine

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config/assets"
)

// Names and criticality are applied to what leaves the monitor, and are no part of its state.
// So an inventory changes no id and adds no alert, and a new one applies to earlier incidents at once.

// Assets returns the directory in force.
func (m *Monitor) Assets() *assets.Directory {
	m.view.RLock()
	defer m.view.RUnlock()
	return m.config.Assets
}

// named amends the alerts that a scope's tracker has just raised. The caller holds work.
func (m *Monitor) named(s *scope, alerts []alert.Alert) []alert.Alert {
	d := m.config.Assets
	if d == nil || len(alerts) == 0 {
		return alerts
	}
	members := map[string][]netip.Addr{}
	for _, i := range s.tracker.Incidents() {
		members[i.Incident] = i.Members()
	}
	for at, a := range alerts {
		a.Severity = raise(d, a.Severity, members[a.Incident])
		alerts[at] = Named(d, a)
	}
	return alerts
}

// raise adds one step to a severity for a host of high criticality, or two for a critical one.
func raise(d *assets.Directory, severity alert.Severity, hosts []netip.Addr) alert.Severity {
	if d.Len() == 0 {
		return severity
	}
	steps := 0
	for _, address := range hosts {
		switch d.Lookup(address).Criticality {
		case assets.High:
			steps = max(steps, 1)
		case assets.Critical:
			steps = 2
		case assets.Low, assets.Medium:
		}
	}
	severities := []alert.Severity{alert.Low, alert.Medium, alert.High, alert.Critical}
	return severities[min(max(severity.Rank()+steps, 1), len(severities))-1]
}

// Named returns an alert with what the directory knows in its hosts and its summary.
func Named(d *assets.Directory, a alert.Alert) alert.Alert {
	if d == nil {
		return a
	}
	a.Summary, a.Hosts = NamedText(d, a.Summary), slices.Clone(a.Hosts)
	for at, h := range a.Hosts {
		a.Hosts[at] = NamedHost(d, h)
	}
	return a
}

// NamedHost returns a host with what the directory knows of it.
func NamedHost(d *assets.Directory, h alert.Host) alert.Host {
	asset := d.Lookup(h.Address)
	h.Name, h.Owner, h.Criticality = asset.Name, asset.Owner, string(asset.Criticality)
	if !h.Inside {
		origin := d.Origin(h.Address)
		h.ASN, h.ASName, h.Country = origin.ASN, origin.ASName, origin.Country
	}
	return h
}

// NamedText writes "name (address)" for each address that has a name.
func NamedText(d *assets.Directory, text string) string {
	words := strings.Split(text, " ")
	for at, word := range words {
		written := strings.TrimRight(word, ".,;")
		address, err := netip.ParseAddr(written)
		if err != nil {
			continue
		}
		if name := d.Lookup(address).Name; name != "" {
			words[at] = name + " (" + written + ")" + word[len(written):]
		}
	}
	return strings.Join(words, " ")
}
