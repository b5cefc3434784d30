package window

import "slices"

const (
	// maxHostLinks bounds one host's links in a slice. A sample of this size still makes a flood obvious.
	maxHostLinks = 1 << 16
	// minHostLinks is as far as the bound is lowered to fit a slice. Groups have fewer links a host, so they survive.
	minHostLinks = 1 << 6
)

// thin sheds links in place: first those of the busiest hosts, then any, until maxLinks remain.
// It keeps the links of lowest hash, so the choice does not depend on their order.
func thin(links []Link, maxLinks int) (kept []Link, shed uint64) {
	over := func() bool { return maxLinks > 0 && len(links) > maxLinks }
	if len(links) <= maxHostLinks && !over() {
		return links, 0
	}
	before := countFlows(links)
	links = thinHubs(links, maxHostLinks)
	for bound := maxHostLinks / 4; bound >= minHostLinks && over(); bound /= 4 {
		links = thinHubs(links, bound)
	}
	if over() {
		ranks := make([]uint64, len(links))
		for i := range links {
			ranks[i] = links[i].rank()
		}
		slices.Sort(ranks)
		links = slices.DeleteFunc(links, func(l Link) bool { return l.rank() >= ranks[maxLinks] })
	}
	return links, before - countFlows(links)
}

func (l *Link) rank() uint64 { return mix(l.Client.hash() + 3*l.Server.hash() + l.service()) }

// thinHubs leaves each host with at most bound links.
func thinHubs(links []Link, bound int) []Link {
	// Counting by hash bucket rules out nearly every host without a table of hosts.
	buckets := make([]int32, min(16*len(links)/bound+1, len(links)))
	bucket := func(a Address) *int32 { return &buckets[a.hash()>>32*uint64(len(buckets))>>32] }
	for i := range links {
		*bucket(links[i].Client)++
		*bucket(links[i].Server)++
	}
	if int(slices.Max(buckets)) <= bound {
		return links
	}
	ranks := map[Address][]uint64{}
	for i := range links {
		for _, host := range [2]Address{links[i].Client, links[i].Server} {
			if int(*bucket(host)) > bound {
				ranks[host] = append(ranks[host], links[i].rank())
			}
		}
	}
	cutoffs := map[Address]uint64{}
	for host, list := range ranks {
		if len(list) > bound {
			slices.Sort(list)
			cutoffs[host] = list[bound]
		}
	}
	past := func(host Address, l *Link) bool {
		cutoff, isHub := cutoffs[host]
		return isHub && l.rank() >= cutoff
	}
	return slices.DeleteFunc(links, func(l Link) bool { return past(l.Client, &l) || past(l.Server, &l) })
}
