package surprise

import (
	"math"
	"time"

	"github.com/flowprism/flowprism/internal/engine/linkstore"
)

const (
	// A host is so many times likelier to open a first-time link now than in the average hour: burstiness in a working hour,
	// and from calmest to busiest where the other hosts show what the hour is like.
	burstiness, calmest, busiest = 8, 2, 24
	// fewClients is the most that a server may have had for a link to it to be more than everyday business.
	fewClients = 2
	// manyClients mark one of the site's servers.
	manyClients = 16
)

// openings weighs first-time inside links by the habits of their clients, and by how busy their service is now.
type openings struct {
	store *linkstore.Store
	// lately counts the hosts that opened a link on each service in the last hour.
	lately map[linkstore.Service]float64
}

func newOpenings(s *linkstore.Store) openings {
	o := openings{s, map[linkstore.Service]float64{}}
	if len(s.Since(linkstore.Inside, 0)) == 0 {
		return o // nothing can have grown
	}
	counted := map[groupKey]bool{}
	events := s.Since(linkstore.Inside, time.Hour)
	for i := range events {
		if e := &events[i]; !counted[byOpener(e)] {
			counted[byOpener(e)] = true
			o.lately[e.Service]++
		}
	}
	return o
}

// activity is the factor on every host's rate. A service that is too rarely new to tell gets that of a working hour.
func (o openings) activity(service linkstore.Service) float64 {
	const margin, priorOpenings = 2.5, 3
	usual := o.store.OpeningsPerDay(service) / 24
	factor := (margin*o.lately[service] + burstiness*priorOpenings) / (usual + priorOpenings)
	return min(max(factor, calmest), busiest)
}

// opening is how likely one link was.
type opening struct {
	perHour, obscurity float64
	toPopular          bool
}

func (o openings) of(e *linkstore.Event) opening {
	return opening{o.activity(e.Service) * o.store.OpeningChance(e), o.store.Obscurity(e), e.Clients >= manyClients}
}

// surprise is that of a given host opening a first-time link, to as obscure a server, within so many hours.
// It is negative for a host that does so all the time.
func (o opening) surprise(hours float64) float64 {
	surprise := -math.Log(o.perHour * hours * o.obscurity)
	if o.toPopular {
		// A host that has just been switched on both is reached and meets the site's servers, with no intruder behind it.
		const mostForPopular = 2
		return min(surprise, mostForPopular)
	}
	return surprise
}

// isDistributor says that the client reaches many new hosts every day, as a management server does, and is doing so now.
// Being reached by it tells nothing.
func (o openings) isDistributor(e *linkstore.Event, targets int) bool {
	return targets > ordinaryOpened && o.store.UsualOpened(e) > ordinaryOpened
}

// start is the surprise of any host doing so.
func (o openings) start(e *linkstore.Event) float64 {
	return surpriseOf(o.store.OpeningsPerDay(e.Service) * o.store.Obscurity(e))
}
