package linkstore

import (
	"github.com/flowprism/flowprism/internal/container/index"
	"github.com/flowprism/flowprism/window"
)

const (
	// batchSize is how many links are fetched together.
	batchSize = 64
	// cachedLinks is about as many as fit into the processor's caches.
	cachedLinks = 1 << 13
)

// prefetch reads what adding the first links will, and returns their number. In a large store nearly all the time goes
// into waiting for memory, and short loops let the processor wait for many reads at once.
// Nothing depends on what is read.
func (s *Store) prefetch(links []window.Link) (count int) {
	if s.links.len() < cachedLinks {
		return len(links)
	}
	links = links[:min(len(links), batchSize)]
	var sum uint32
	var clients, servers, hashes [batchSize]index.Hash
	for i := range links {
		clients[i], servers[i] = s.hosts.hash(links[i].Client), s.hosts.hash(links[i].Server)
		sum += s.hosts.ids.Touch(clients[i]) + s.hosts.ids.Touch(servers[i])
	}
	var keys [batchSize]linkKey
	for i := range links {
		if i > 0 && clients[i] == clients[i-1] {
			keys[i].client = keys[i-1].client
		} else {
			keys[i].client, _ = s.hosts.ids.Guess(clients[i])
		}
		keys[i].server, _ = s.hosts.ids.Guess(servers[i])
		keys[i].service = ServiceOf(links[i].Protocol, links[i].Port)
	}
	for i, key := range keys[:len(links)] {
		hashes[i] = s.links.hash(key)
		sum += s.links.ids.Touch(hashes[i]) + s.hosts.all[key.client].links + s.hosts.all[key.server].links
	}
	var ids [batchSize]uint32
	for i, hash := range hashes[:len(links)] {
		ids[i], _ = s.links.ids.Guess(hash)
	}
	for _, id := range ids[:len(links)] {
		sum += s.links.at(id).client + uint32(s.links.at(id).marks)
	}
	young := hashes[:0]
	for i, id := range ids[:len(links)] {
		if s.links.at(id).marks&isEvent != 0 {
			young = append(young, hashes[i])
		}
	}
	sum += s.prefetchEvents(young)
	s.prefetched = sum
	return len(links)
}

func (s *Store) prefetchEvents(hashes []index.Hash) (sum uint32) {
	for _, hash := range hashes {
		sum += s.eventIDs.Touch(hash)
	}
	events := make([]*Event, 0, batchSize)
	for _, hash := range hashes {
		if place, found := s.eventIDs.Guess(hash); found {
			events = append(events, s.eventAt(place))
		}
	}
	for _, e := range events {
		sum += e.First + e.LastTick + e.key.client
	}
	return sum
}
