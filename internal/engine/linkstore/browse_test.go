package linkstore

import (
	"net/netip"
	"testing"
	"time"

	"github.com/flowprism/flowprism/window"
)

func TestAReaderMissesNoLinkThatStaysWhileOthersAreForgotten(t *testing.T) {
	const clients = 3 * partSize
	s := New(Options{Window: time.Hour, Step: time.Minute, MaxLinks: clients})
	server := window.AddressOf(netip.MustParseAddr("10.0.0.1"))
	serverID := s.hosts.add(host{address: server, links: clients})
	for n := range uint64(clients) {
		id := s.hosts.add(host{address: window.Address{1, n}, links: 1})
		s.links.add(link{client: id, server: serverID, port: uint16(n % 4)})
	}

	met := map[window.Address]bool{}
	for cursor, gone := Start, uint16(1); cursor > 0; gone++ {
		var part []Remembered
		part, cursor = s.LinksOf(server, cursor)
		for _, l := range part {
			met[l.Peer] = true
		}
		s.forget(0, func(l *link) bool { return l.port == gone })
	}
	for n := uint64(0); n < clients; n += 4 {
		if !met[window.Address{1, n}] {
			t.Fatalf("client %d was missed", n)
		}
	}
}
