package service

import (
	"testing"
	"time"

	"github.com/flowprism/flowprism/window"
)

// passing is the update of a partition that has passed a minute with so many links.
func passing(n, links int) window.Update {
	slice := window.Slice{Start: minute(n), Links: make([]window.Link, links)}
	for i := range slice.Links {
		slice.Links[i].Client[1] = uint64(i)
		slice.Links[i].Server[1] = uint64(i)
	}
	return window.Update{Slices: []window.Slice{slice}, Clock: minute(n + 1).Add(30 * time.Second)}
}

func TestReadersAreHeldBackButNeverAll(t *testing.T) {
	options := window.Options{Step: time.Minute, Length: 5 * time.Minute}
	in, err := openInbox(options, nil)
	must(t, err)
	expect := func(when string, fast, slow bool) {
		t.Helper()
		if in.hasRoom("fast") != fast || in.hasRoom("slow") != slow {
			t.Errorf("%s: the fast partition may read: %v, the slow one: %v", when, in.hasRoom("fast"),
				in.hasRoom("slow"))
		}
	}
	in.expect([]string{"fast", "slow"})
	in.add("fast", passing(0, 10))
	in.add("fast", passing(100, 10))
	expect("far ahead in time, with little held", true, true)
	in.add("fast", passing(101, maxAhead))
	expect("far ahead with much held", false, true)

	in, err = openInbox(options, in.save())
	must(t, err)
	expect("after a restart", false, true)

	in.add("slow", window.Update{Idle: true})
	expect("while the scorer is behind", false, false)
	var steps []time.Time
	for in.hasWork() {
		slices, _ := in.take()
		steps = append(steps, slices[0].Start)
	}
	expect("once it has caught up", true, true)
	if len(steps) != 3 || in.size() != 0 {
		t.Errorf("took the steps %v, and %d links are left", steps, in.size())
	}
}
