package linkstore

import (
	"testing"

	"github.com/flowprism/flowprism/window"
)

func TestNoScanOrFloodKeepsAnotherLinkOut(t *testing.T) {
	const host, many = 2, 20_000
	hop, upload, session := testLink(host, 4, 3389), testLink(host, 5, 443), testLink(host, 4, 445)
	session.Sent = 10 * mostProbeBytes
	for name, c := range map[string]struct {
		noise  func(n int) window.Link
		hidden window.Link
	}{
		"a port scan, and a hop":                  {func(n int) window.Link { return testLink(host, 6, uint16(n)) }, hop},
		"a sweep, and a hop":                      {func(n int) window.Link { return testLink(host, 6+2*n, 445) }, hop},
		"a sweep, and a session on its port":      {func(n int) window.Link { return testLink(host, 6+2*n, 445) }, session},
		"a scan of an outside host, and a call":   {func(n int) window.Link { return testLink(host, 7, uint16(n)) }, upload},
		"a flood on a server, and its own call":   {func(n int) window.Link { return testLink(7+2*n, host, 443) }, upload},
		"a flood on many addresses, and a hop":    {func(n int) window.Link { return testLink(7+2*n, 6+2*n, 443) }, hop},
		"a flood on many addresses, and one call": {func(n int) window.Link { return testLink(7+2*n, 6+2*n, 443) }, upload},
	} {
		s := newTestStore(32 * many * 3 / 4)
		var slice window.Slice
		for n := range many {
			slice.Links = append(slice.Links, c.noise(n))
		}
		slice.Links = append(slice.Links, c.hidden)
		s.Add(slice)
		if links := s.Size().Links; links >= many {
			t.Errorf("%s: all %d links were let in", name, links)
		}
		service := ServiceOf(c.hidden.Protocol, c.hidden.Port)
		if !s.IsEvent(Traffic{Client: c.hidden.Client, Server: c.hidden.Server, Service: service}) {
			t.Errorf("%s: that link was kept out", name)
		}
	}
}
