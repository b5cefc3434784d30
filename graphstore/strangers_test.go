package graphstore

import (
	"testing"
	"time"

	"github.com/flowprism/flowprism/window"
)

func TestSpoofedHostsTakeAShareOfTheStoreAndLeaveRoomForGroups(t *testing.T) {
	const share = 1 << 16
	options := Options{Window: time.Minute, Step: time.Minute, MaxHosts: 16 * share}
	s := New(options)
	add := func(client, server window.Address) (admitted bool) {
		return s.Add([]window.Link{{Client: client, Server: server, Requests: 1}}) == 0
	}
	desk := func(n uint64) window.Address { return window.Address{1, n} }
	add(desk(0), desk(1))
	add(desk(2), desk(3))
	s.Slide()

	for n := range uint64(3 * share) {
		add(window.Address{2, n}, desk(0))
	}
	if hosts := s.Size().Hosts; hosts != 4+2*share {
		t.Errorf("a flood on one victim left %d hosts", hosts)
	}
	for n := range uint64(3 * share) {
		add(window.Address{3, n}, window.Address{4, n % 1000})
	}
	if hosts := s.Size().Hosts; hosts != 4+3*share {
		t.Errorf("a flood on many victims left %d hosts", hosts)
	}
	if !add(desk(4), desk(5)) || !add(desk(4), desk(6)) {
		t.Error("a small group of new hosts was shed")
	}
	for n := range uint64(share) {
		add(window.Address{5, n}, window.Address{6, n})
	}
	saved, _ := s.MarshalBinary()
	if s = New(options); s.UnmarshalBinary(saved) != nil || add(desk(7), desk(0)) || !add(desk(9), desk(10)) {
		t.Error("after loading, the victim should gain no stranger, and two new hosts should still be taken")
	}
	s.Slide()
	if !add(desk(7), desk(0)) || s.hosts.strangers != 1 {
		t.Errorf("%d strangers after the flood has left the window", s.hosts.strangers)
	}
}
