package alert

import (
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
)

const (
	// markLife is how long a benign mark lasts after it has last excused something.
	markLife = 21 * day
	// excusedGrowth is how many times larger than the marked one a star may be. A group may have twice the hosts.
	excusedGrowth = 4
	// routineAfter is the number of days on which the same hosts must alert at the same hour to be taken for a scheduled job.
	routineAfter = 3
)

// Excused returns those of a finding's pairs that an incident marked benign accounts for: the same hosts, doing the same
// on the same services. A caller should score the window again without them, since the rest may be an attack.
// Lasting says that they have recurred for so long that history should learn them.
func (t *Tracker) Excused(w Window, f detector.Finding) (pairs []int32, lasting bool) {
	var r *report
	for _, tr := range t.past {
		if !tr.isExcuseAt(w.End) {
			continue
		}
		if r == nil {
			r = describe(w, &f, t.Options)
		}
		for _, c := range tr.Chapters {
			if pairs = tr.excusedPairs(c, w, &f, r); len(pairs) > 0 {
				tr.Ends = w.End.Add(markLife).UTC()
				return pairs, t.hasLasted(c, w)
			}
		}
	}
	return nil, false
}

func (tr *track) isExcuseAt(now time.Time) bool { return tr.Incident.Benign && !tr.Ends.Before(now) }

func (tr *track) excusedPairs(c *chapter, w Window, f *detector.Finding, r *report) (pairs []int32) {
	own := c.rule()
	alike := r.rule.name == own.name || !r.rule.shape.HasHub() && !own.shape.HasHub()
	outgrown := r.rule.name == own.name && own.shape.HasHub() && own.name != detector.Callback && r.Observed > excusedGrowth*c.Most
	// A flood of flows or bytes is more than the mere links that were marked.
	isVolume := r.rule.shape == detector.Flood && !alike && own.shape != detector.Flood
	if outgrown || isVolume {
		return nil
	}

	members := tr.Incident.members
	admitsNewHosts := alike && tr.isRepeatedBy(c, r)
	for _, at := range f.Pairs {
		p := &w.Graph.Pairs[at]
		knownEnds := holds(members, w.Graph.Hosts[p.From].Address.Addr()) && holds(members, w.Graph.Hosts[p.To].Address.Addr())
		knownServices := !slices.ContainsFunc(servicesOf(p), func(s service) bool { return !c.excusesService(s, r) })
		if knownServices && (admitsNewHosts || knownEnds && c.excusesKnownEnds(r)) {
			pairs = append(pairs, at)
		}
	}
	return pairs
}

// isRepeatedBy says whether a finding is the marked attack over again, though some of its hosts may be new.
func (tr *track) isRepeatedBy(c *chapter, r *report) bool {
	switch own := c.rule(); {
	case own.shape == detector.Flood:
		return false
	case own.shape.HasHub():
		return r.who.Core[0] == c.Latest.Core[0] && r.who.Inbound == c.Latest.Inbound
	}
	known := len(r.members) - tr.newHosts(r)
	return 2*known >= r.HostCount && r.HostCount <= 2*tr.Incident.HostCount
}

// excusesKnownEnds keeps a sweep from excusing what its targets then do to each other.
func (c *chapter) excusesKnownEnds(r *report) bool {
	return !c.rule().shape.HasHub() || r.rule.shape.HasHub() && shared(c.Latest.Core, r.who.Hosts) == 1 &&
		(r.who.Core[0] == c.Latest.Core[0]) == (r.who.Inbound == c.Latest.Inbound)
}

// excusesService lets traffic that was scattered over many services stay so, but not settle on one.
func (c *chapter) excusesService(s service, r *report) bool {
	return slices.Contains(c.Services, s) || c.Scattered && !slices.Contains(r.who.Services, s)
}

func (t *Tracker) hasLasted(c *chapter, w Window) bool {
	return t.Options.LearnAfter > 0 && w.End.Sub(c.Opened) >= t.Options.LearnAfter
}

// isRoutine says whether the same hosts did the same at this time of day on enough earlier days.
func (t *Tracker) isRoutine(r *report) bool {
	const slack = 30 * time.Minute
	earlier := map[time.Duration]bool{}
	for _, tr := range t.past {
		apart := r.WindowStart.Sub(tr.Incident.FirstSeen)
		days := apart.Round(day)
		if days != 0 && (apart-days).Abs() <= slack && tr.isLike(r) {
			earlier[days] = true
		}
	}
	return len(earlier)+1 >= routineAfter
}

func (tr *track) isLike(r *report) bool {
	return overlap(r.who.Hosts, tr.Incident.members) && slices.ContainsFunc(tr.Chapters, func(c *chapter) bool {
		sameHub := !r.rule.shape.HasHub() || slices.Equal(r.who.Core, c.Latest.Core)
		return c.rule().precision == r.rule.precision && sameHub && r.who.sharesService(c.Latest)
	})
}
