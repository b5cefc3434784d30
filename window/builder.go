package window

import "github.com/flowprism/flowprism/internal/container/radix"

// builder gathers the links of one open slice.
type builder struct {
	id     sliceID
	links  []Link
	index  linkIndex
	thinAt int
}

// add returns the number of flows that it had to shed.
func (b *builder) add(link *Link, maxLinks int) (shed uint64) {
	if b.index.isFull(b.links) {
		b.index.rebuild(b.links)
	}
	slot := b.index.slot(b.links, link)
	if *slot > 0 {
		b.links[*slot-1].absorb(link)
		return 0
	}
	b.links = append(b.links, *link)
	*slot = uint32(len(b.links))
	if len(b.links) < b.thinAt {
		return 0
	}

	b.links, shed = thin(b.links, maxLinks)
	b.planThinning(maxLinks)
	if shed > 0 {
		b.index.rebuild(b.links)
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
	links = sortedLinks(links)
	b.links = b.links[:0]
	// Clearing costs the table's size, so a table that a burst blew up is let go.
	if cap(b.links) > 8*len(links)+256 {
		b.links, b.index = nil, linkIndex{}
	}
	clear(b.index.slots)
	return Slice{Scope: b.id.scope, Start: toTime(b.id.start), Links: links}, shed
}

// sortedLinks returns a sorted copy.
func sortedLinks(links []Link) []Link {
	order := make([]int32, len(links))
	for at := range order {
		order[at] = int32(at)
	}
	radix.Sort(order, func(at int32) uint32 { return links[at].Client.rank() }, func(a, b int32) int { return compareLinks(&links[a], &links[b]) })
	sorted := make([]Link, len(links))
	for to, from := range order {
		sorted[to] = links[from]
	}
	return sorted
}
