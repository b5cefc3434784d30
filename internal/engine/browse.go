package engine

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/internal/engine/linkstore"
	"github.com/flowprism/flowprism/internal/engine/surprise"
	"github.com/flowprism/flowprism/window"
)

// Memory is what one graph remembers of a scope's links. Any goroutine may read it while the monitor works:
// a reader waits for no spectral test, and holds the stream up for one part of the links at most.
type Memory struct {
	Scope, Graph string
	watcher      *linkWatcher
	home         []netip.Prefix
}

// Memories lists one for each graph that has tests of surprise, in each scope.
func (m *Monitor) Memories() (memories []Memory) {
	m.view.RLock()
	defer m.view.RUnlock()
	for _, s := range m.sortedScopes() {
		for _, g := range s.graphs {
			if w, remembers := g.watcher.(*linkWatcher); remembers {
				memories = append(memories, Memory{s.name, g.plan.Name, w, s.tracker.Options.HomeNetworks})
			}
		}
	}
	return memories
}

// IsInside says whether an address is in the scope's home networks.
func (m Memory) IsInside(address netip.Addr) bool {
	return slices.ContainsFunc(m.home, func(p netip.Prefix) bool { return p.Contains(address) })
}

// gather reads all the parts of a store, and lets it work between them.
func gather[Item any](w *linkWatcher, read func(*linkstore.Store, linkstore.Cursor) ([]Item, linkstore.Cursor)) []Item {
	var parts [][]Item
	for cursor := linkstore.Start; cursor > 0; {
		var part []Item
		w.browsing.RLock()
		part, cursor = read(w.watch.Store, cursor)
		w.browsing.RUnlock()
		parts = append(parts, part)
	}
	return slices.Concat(parts...)
}

// Links returns a host's links in no order. One may come twice.
func (m Memory) Links(host netip.Addr) []linkstore.Remembered {
	read := func(s *linkstore.Store, from linkstore.Cursor) ([]linkstore.Remembered, linkstore.Cursor) {
		return s.LinksOf(window.AddressOf(host), from)
	}
	return gather(m.watcher, read)
}

// Hosts returns every host in no order.
func (m Memory) Hosts() []window.Address { return gather(m.watcher, (*linkstore.Store).Hosts) }

// Servers returns the hosts that serve a port in no order, each once for every client.
func (m Memory) Servers(port uint16) []window.Address {
	return gather(m.watcher, func(s *linkstore.Store, from linkstore.Cursor) ([]window.Address, linkstore.Cursor) {
		return s.ServersOf(port, from)
	})
}

// Watched is how much traffic the memory has had.
func (m Memory) Watched() time.Duration {
	m.watcher.browsing.RLock()
	defer m.watcher.browsing.RUnlock()
	return time.Duration(m.watcher.watch.Store.Tick()) * m.watcher.plan.Step
}

// Leads returns those of the last day, most surprising first.
func (m Memory) Leads() []surprise.Lead {
	m.watcher.browsing.RLock()
	leads := slices.Clone(m.watcher.watch.Leads())
	for at := range leads {
		leads[at].Links = slices.Clone(leads[at].Links) // a verdict changes them in place
	}
	m.watcher.browsing.RUnlock()
	slices.SortStableFunc(leads, func(a, b surprise.Lead) int { return cmp.Compare(b.Surprise, a.Surprise) })
	return leads
}
