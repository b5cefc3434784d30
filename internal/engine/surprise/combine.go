package surprise

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/window"
)

const (
	// leadReach is how far apart in time two leads may be to add up.
	leadReach = 3 * time.Hour
	// leastGain is the surprise that a lead must add to be told with the others.
	leastGain = 4
	// mostAlone is the most that a lead which cannot alert alone brings to a sum.
	mostAlone = searchedFloor - 1
)

// combination is leads of different stages on the same hosts.
type combination struct {
	parts    []*Lead
	surprise float64
}

// combine adds up each lead of the present step with the best recent lead of each other stage that shares a host with it.
// A further lead adds its own surprise, and that of its having fallen on these very hosts, out of all, in these hours.
func combine(recent []*Lead, tick uint32, insiders int) (sums []combination) {
	byActor := map[window.Address][]*Lead{}
	for _, l := range recent {
		for _, actor := range l.actors() {
			byActor[actor] = append(byActor[actor], l)
		}
	}
	for _, l := range recent {
		if l.Tick != tick {
			continue
		}
		sum := combination{parts: []*Lead{l}, surprise: l.worth()}
		for sum.extend(byActor, insiders) {
		}
		if len(sum.parts) > 1 {
			// A callback or an upload is told first, since the other parts join its incident, but not each other's.
			slices.SortStableFunc(sum.parts, func(a, b *Lead) int { return cmp.Compare(b.stage, a.stage) })
			sums = append(sums, sum)
		}
	}
	return sums
}

// extend adds the lead that gains most, and says whether there was one.
func (c *combination) extend(byActor map[window.Address][]*Lead, insiders int) bool {
	var actors []window.Address
	for _, part := range c.parts {
		for _, actor := range part.actors() {
			if !slices.Contains(actors, actor) {
				actors = append(actors, actor)
			}
		}
	}
	var best *Lead
	var bestGain float64
	for _, actor := range actors {
		for _, l := range byActor[actor] {
			if slices.ContainsFunc(c.parts, func(part *Lead) bool { return part.stage == l.stage }) {
				continue
			}
			link := coincidence(actors, l.actors(), insiders)
			// Each side must tell something that the other does not.
			if gain := l.worth() + link; gain >= leastGain && c.surprise+link >= leastGain && gain > bestGain {
				best, bestGain = l, gain
			}
		}
	}
	if best != nil {
		c.parts = append(c.parts, best)
		c.surprise += bestGain
	}
	return best != nil
}

// coincidence is the surprise of two sets of hosts, drawn from all the inside ones at random times, meeting as these do.
// It counts two hosts in common at most, since hosts that have more in common have a common cause of any kind.
func coincidence(a, b []window.Address, insiders int) float64 {
	common := 0
	for _, host := range a {
		if slices.Contains(b, host) {
			common++
		}
	}
	sameHost := min(float64(len(a)*len(b))/float64(common)/float64(max(insiders, 1)), 1)
	sameHours := burstiness * leadReach.Hours() / 24
	return -math.Log(sameHours * math.Pow(sameHost, float64(min(common, 2))))
}

func (l *Lead) actors() (actors []window.Address) {
	const most = 32
	for _, m := range l.Members {
		if m.IsActor && len(actors) < most {
			actors = append(actors, m.Address)
		}
	}
	return actors
}

// worth is the surprise that a lead is trusted with.
func (l *Lead) worth() float64 {
	if l.needsCompany {
		return min(float64(l.Surprise), mostAlone)
	}
	return float64(l.Surprise)
}
