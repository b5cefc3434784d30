package surprise

import (
	"slices"

	"github.com/flowprism/flowprism/internal/engine/linkstore"
)

// relays finds a host that is reached on a service for logging in, and at once opens a first-time link on it.
// The first hop may be an old link. File sharing and RPC are left out, since machines chain those all day.
func relays(s *linkstore.Store) (leads []Lead) {
	const rpc, netBIOS, smb = 135, 139, 445
	events := s.Since(linkstore.Inside, 0)
	for i := range events {
		e := &events[i]
		if e.ViaAt == 0 || !e.State.IsScored() || slices.Contains([]uint16{rpc, netBIOS, smb}, e.Port) {
			continue
		}
		lead := Lead{
			Surprise: float32(surpriseOf(s.RelaysPerDay(e))), Observed: 1, Links: []Link{visitBefore(s, e), {Traffic: e.Traffic}},
		}
		lead.addEnds(true)
		leads = append(leads, lead)
	}
	return leads
}

// visitBefore is the link over which an event's client had just been reached.
func visitBefore(s *linkstore.Store, e *linkstore.Event) Link {
	visit := linkstore.Traffic{Client: e.Via, Server: e.Client, Service: e.Service, Port: e.Port, First: e.ViaAt, Last: e.ViaAt, Flows: 1}
	return Link{Traffic: visit, IsOld: !s.IsEvent(visit)}
}
