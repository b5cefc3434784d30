package window

import "slices"

// builder gathers the links of one open slice.
type builder struct {
	id     sliceID
	links  []Link
	index  map[linkKey]int32
	latest int32 // the link that the last flow went to; flows come in runs
	thinAt int
}

// linkKey has no padding, so the runtime hashes it in one pass.
type linkKey struct {
	client, server Address
	service        uint64
}

func (l *Link) key() linkKey { return linkKey{l.Client, l.Server, l.service()} }

// add returns the number of flows that it had to shed.
func (b *builder) add(link *Link, maxLinks int) (shed uint64) {
	key := link.key()
	if len(b.links) > 0 && b.links[b.latest].key() == key {
		b.links[b.latest].absorb(link)
		return 0
	}
	if at, known := b.index[key]; known {
		b.latest = at
		b.links[at].absorb(link)
		return 0
	}
	b.latest = int32(len(b.links))
	b.index[key] = b.latest
	b.links = append(b.links, *link)
	if len(b.links) < b.thinAt {
		return 0
	}

	b.links, shed = thin(b.links, maxLinks)
	b.planThinning(maxLinks)
	if shed > 0 {
		b.latest = 0
		clear(b.index)
		for i := range b.links {
			b.index[b.links[i].key()] = int32(i)
		}
	}
	return shed
}

// planThinning leaves enough room between thinnings that their cost per flow is constant.
func (b *builder) planThinning(maxLinks int) {
	b.thinAt = max(4*maxHostLinks, 2*len(b.links))
	if maxLinks > 0 {
		b.thinAt = min(b.thinAt, maxLinks+maxLinks/4+1)
	}
}

// finish empties the builder for reuse, and returns what it held.
func (b *builder) finish(maxLinks int) (slice Slice, shed uint64) {
	links, shed := thin(b.links, maxLinks)
	links = slices.Clone(links)
	sortLinks(links)
	b.links, b.latest = b.links[:0], 0
	// Clearing costs the table's size, so a table that a burst blew up is let go.
	if cap(b.links) > 8*len(links)+256 {
		b.links, b.index = nil, map[linkKey]int32{}
	}
	clear(b.index)
	return Slice{Scope: b.id.scope, Start: toTime(b.id.start), Links: links}, shed
}

func sortLinks(links []Link) {
	slices.SortFunc(links, func(a, b Link) int { return compareLinks(&a, &b) })
}
