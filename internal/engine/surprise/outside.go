package surprise

import (
	"math"
	"slices"
	"sync"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
)

// callbacks scores the calls to each new server against how persistently earlier new servers were called,
// by one host, by two and by three. Where single hosts often keep calling something new, one caller is only a lead.
func callbacks(s *linkstore.Store) (leads []Lead) {
	precedents := sync.OnceValue(s.Precedents)
	for _, calls := range s.LatestCalls() {
		if !keepsCalling(calls) {
			continue
		}
		// Known servers gain callers all day, and so many weak leads would attach to everything.
		lead := callback(calls, precedents().PerDay(calls))
		if !lead.wasKnown || lead.Surprise >= countedFloor {
			leads = append(leads, lead)
		}
	}
	return leads
}

// leastSteps is the number of steps in which a lone caller must have called.
const leastSteps = 3

// keepsCalling says whether calls are more than visits. Of several callers, one must have come back, or called many times.
func keepsCalling(calls linkstore.Calls) bool {
	const manyFlows = 20
	if len(calls.Callers) == 1 {
		return calls.Callers[0].Steps >= leastSteps
	}
	return slices.ContainsFunc(calls.Callers, func(c linkstore.Caller) bool { return c.Steps > 1 || c.Events[0].Flows >= manyFlows })
}

// callback takes the rates of such calls by one host, by two and so on.
func callback(calls linkstore.Calls, perDay []float64) Lead {
	most := calls.Callers[0].Steps
	if most < leastSteps {
		perDay = perDay[1:]
	}
	// The rarest of several rates is charged for having been picked.
	lead := Lead{
		Surprise: float32(surpriseOf(slices.Min(perDay) * float64(len(perDay)))), Observed: float32(most),
		Members: []Member{{calls.Server, detector.Target, false}},
	}
	lead.wasKnown = calls.Novelty == linkstore.RareServer
	lastScored := calls.Callers[min(len(calls.Callers), linkstore.MostCallers)-1]
	for _, caller := range calls.Callers {
		if 2*caller.Steps < lastScored.Steps {
			break // the rest only visited
		}
		lead.Members = append(lead.Members, Member{caller.Events[0].Client, detector.Source, true})
		lead.Links = append(lead.Links, linksOf(caller.Events)...)
	}
	return lead
}

// uploads scores the bytes that cross the edge of the site, from client to server, against the most that the inside host
// and its peers have moved. Volumes have a heavy tail: the chance is taken to fall with the cube of the excess.
func uploads(s *linkstore.Store) (leads []Lead) {
	const (
		tailPower = 3
		// A nightly backup is a little over its own peak, which fades.
		leastExcess = 2
		// anyHost is a volume that any host may send, and newNetwork the surprise of its going to a new network.
		anyHost    = 50e6
		newNetwork = 2
	)
	transfers := s.Transfers()
	for i := range transfers {
		t := &transfers[i]
		if t.LastTick != s.Tick() || !t.State.IsSuspect() {
			continue
		}
		usual := s.UsualVolume(t)
		excess := float64(t.Volume) / max(usual, anyHost)
		if excess < leastExcess {
			continue
		}
		surprise := tailPower * math.Log(excess)
		members := []Member{{t.Client, detector.Source, true}, {t.Server, detector.Target, false}}
		switch t.Class {
		case linkstore.ToNewNetwork:
			surprise += newNetwork
		case linkstore.FromOutside:
			members = []Member{{t.Server, detector.Target, false}, {t.Client, detector.Source, false}}
		}
		leads = append(leads, Lead{
			Surprise: float32(surprise), Members: members, Links: []Link{{Traffic: t.Traffic, IsOld: !s.IsEvent(t.Traffic)}},
			Observed: max(t.Sent, t.Volume), Usual: float32(usual),
		})
	}
	return leads
}
