package drill

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/window"
)

// activity is the traffic of one scope before a moment.
type activity struct {
	hosts []netip.Addr
	links []window.Link
	// inside are the hosts of the home networks, and callers those of them that called an outside host.
	inside, callers []netip.Addr
	// busiest are the inside hosts by falling number of links.
	busiest []netip.Addr
}

// activityBefore looks back over so long a time.
func (d *drill) activityBefore(slice int, span time.Duration, status engine.Status) *activity {
	var active activity
	links, calls := map[netip.Addr]int{}, map[netip.Addr]bool{}
	scope, from := d.traffic[slice].Scope, d.traffic[slice].Start.Add(-span)
	isInside := insideOf(status, scope)
	for at := slice; at >= 0 && d.traffic[at].Start.After(from); at-- {
		if d.traffic[at].Scope != scope {
			continue
		}
		for _, link := range d.traffic[at].Links {
			client, server := link.Client.Addr(), link.Server.Addr()
			if !client.IsGlobalUnicast() || !server.IsGlobalUnicast() || client == server {
				continue
			}
			links[client]++
			links[server]++
			calls[client] = calls[client] || !isInside(server)
			if span <= d.plans[0].Window || len(active.links) == 0 {
				active.links = append(active.links, link)
			}
		}
	}

	active.hosts = slices.SortedFunc(maps.Keys(links), netip.Addr.Compare)
	active.inside = slices.DeleteFunc(slices.Clone(active.hosts), func(a netip.Addr) bool { return !isInside(a) })
	active.callers = slices.DeleteFunc(slices.Clone(active.inside), func(a netip.Addr) bool { return !calls[a] })
	active.busiest = slices.SortedStableFunc(slices.Values(active.inside), func(a, b netip.Addr) int { return cmp.Compare(links[b], links[a]) })
	return &active
}

func insideOf(status engine.Status, scope string) func(netip.Addr) bool {
	var home []netip.Prefix
	for _, s := range status.Scopes {
		if s.Name == scope {
			home = s.HomeNetworks
		}
	}
	return func(a netip.Addr) bool {
		return slices.ContainsFunc(home, func(p netip.Prefix) bool { return p.Contains(a) })
	}
}
