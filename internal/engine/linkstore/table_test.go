package linkstore

import (
	"net/netip"
	"testing"
	"time"

	"github.com/flowprism/flowprism/window"
)

func TestLinksAreFoundAfterASweepAcrossPages(t *testing.T) {
	const count = 2*pageLinks + 100
	table := newLinkTable(0)
	for n := range uint32(count) {
		table.add(link{client: n, server: n + 1})
	}
	const from = 1000
	isDropped := func(n uint32) bool { return n >= from && n%3 == 0 }
	table.sweep(from, func(l *link) bool { return isDropped(l.client) })
	table.add(link{client: count + 1, server: 0})

	for n := range uint32(count) {
		l := table.find(linkKey{client: n, server: n + 1})
		if (l == nil) != isDropped(n) || l != nil && l.client != n {
			t.Fatalf("link %d is %+v", n, l)
		}
	}
	browsed := 0
	for cursor := Start; cursor != 0; {
		var part []link
		part, cursor = table.nextPage(cursor)
		browsed += len(part)
	}
	if browsed != table.len() {
		t.Errorf("browsing met %d of %d links", browsed, table.len())
	}
}

func TestAScanOfAllPortsOnAHundredHostsEvictsNothingLearnt(t *testing.T) {
	const hosts, step = 100, 5 * time.Minute
	s := New(Options{Window: 6 * time.Hour, Step: step, MaxLinks: 20_000})
	s.SetHome([]netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")})
	address := func(block, n int) window.Address {
		return window.AddressOf(netip.AddrFrom4([4]byte{10, 0, byte(block), byte(n)}))
	}
	// These are seen only once, which makes them the first to go.
	var usual window.Slice
	for n := range hosts {
		usual.Links = append(usual.Links, window.Link{Client: address(1, n), Server: address(2, n), Port: 443, Protocol: 6, Requests: 1})
	}
	s.Add(usual)
	s.Slide()

	scan := window.Slice{Links: make([]window.Link, 65535)}
	for n := range hosts {
		for at := range scan.Links {
			scan.Links[at] = window.Link{Client: address(3, 1), Server: address(2, n), Port: uint16(at + 1), Protocol: 6, Requests: 1}
		}
		s.Add(scan)
		s.Slide()
	}
	if s.Size().Evicted == 0 {
		t.Fatal("the scan did not fill the store")
	}
	for _, l := range usual.Links {
		client, server := s.endAt(l.Client), s.endAt(l.Server)
		if !client.known || s.links.find(linkKey{client.id, server.id, ServiceOf(l.Protocol, l.Port)}) == nil {
			t.Fatalf("the link of %v was forgotten", l.Client.Addr())
		}
	}
}
