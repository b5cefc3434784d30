package linkstore

import (
	"github.com/flowprism/flowprism/internal/container/hugepage"
	"github.com/flowprism/flowprism/internal/container/index"
)

const pageLinks = 1 << 16

// linkTable keeps the links in the order in which they were first seen. They lie in pages,
// so that the table grows without being copied, and has little room to spare.
type linkTable struct {
	pages [][]link
	ids   index.Table
}

func newLinkTable(room int) linkTable { return linkTable{ids: index.New(room)} }

func (t *linkTable) len() int { return t.ids.Len() }

func (t *linkTable) at(id uint32) *link { return &t.pages[id/pageLinks][id%pageLinks] }

func (t *linkTable) each(yield func(*link) bool) {
	for _, page := range t.pages {
		for i := range page {
			if !yield(&page[i]) {
				return
			}
		}
	}
}

func (t *linkTable) hash(key linkKey) index.Hash {
	return t.ids.Hash(uint64(key.client)<<32|uint64(key.server), uint64(key.service))
}

func (t *linkTable) findID(key linkKey) (id uint32, found bool) {
	return t.ids.Find(t.hash(key), func(id uint32) bool { return t.at(id).key() == key })
}

// find returns a pointer that is good until the table next changes, or nil.
func (t *linkTable) find(key linkKey) *link {
	id, found := t.findID(key)
	if !found {
		return nil
	}
	return t.at(id)
}

func (t *linkTable) add(l link) *link {
	id := uint32(t.len())
	switch {
	case id == 0:
		t.pages = [][]link{nil} // a small site never fills it
	case id%pageLinks == 0:
		t.pages = append(t.pages, hugepage.Make[link](0, pageLinks))
	}
	last := &t.pages[len(t.pages)-1]
	*last = append(*last, l)
	t.ids.Add(t.hash(l.key()), id)
	return t.at(id)
}

// sweep removes the links that drop picks, among those from an id on.
func (t *linkTable) sweep(from uint32, drop func(*link) bool) {
	kept, end := from, uint32(t.len())
	for id := from; id < end; id++ {
		l := t.at(id)
		if drop(l) {
			t.ids.Remove(t.hash(l.key()), id)
			continue
		}
		if kept != id {
			t.ids.Renumber(t.hash(l.key()), id, kept)
			*t.at(kept) = *l
		}
		kept++
	}
	used := (kept + pageLinks - 1) / pageLinks
	clear(t.pages[used:])
	t.pages = t.pages[:used]
	if used > 0 {
		t.pages[used-1] = t.pages[used-1][:kept-(used-1)*pageLinks]
	}
}

// eventPlace is an event's position in the list of its direction, times the number of directions, plus its direction.
type eventPlace = uint32

func (s *Store) eventAt(place eventPlace) *Event {
	return &s.events[place%uint32(directions)][place/uint32(directions)]
}

// event returns that of a link, or nil.
func (s *Store) event(key linkKey) *Event {
	hasKey := func(place eventPlace) bool { return s.eventAt(place).key == key }
	place, found := s.eventIDs.Find(s.links.hash(key), hasKey)
	if !found {
		return nil
	}
	return s.eventAt(place)
}

func (s *Store) indexEvent(direction Direction, at int) {
	s.eventIDs.Add(s.links.hash(s.events[direction][at].key), uint32(at)*uint32(directions)+uint32(direction))
}
