package surprise

import (
	"math"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
)

// callbacks scores the calls to each new server against how persistently earlier new servers were called,
// by one host, by two and by three. Where single hosts often keep calling something new, one caller is only a lead.
func callbacks(s *linkstore.Store) (leads []Lead) {
	// A lone caller is not even a lead before it has come back twice.
	const leastSteps = 3
	for _, calls := range s.LatestCalls() {
		most := calls.Callers[0].Steps
		if len(calls.Callers) == 1 && most < leastSteps {
			continue
		}
		lead := Lead{Surprise: -math.MaxFloat32, Observed: float32(most), Members: []Member{{calls.Server, detector.Target, false}}}
		for callers := 1; callers <= min(len(calls.Callers), linkstore.MostCallers); callers++ {
			if callers > 1 || most >= leastSteps {
				lead.Surprise = max(lead.Surprise, float32(surpriseOf(s.CallsPerDay(calls, callers))))
			}
		}
		for _, caller := range calls.Callers {
			lead.Members = append(lead.Members, Member{caller.Events[0].Client, detector.Source, true})
			lead.Links = append(lead.Links, linksOf(caller.Events)...)
		}
		leads = append(leads, lead)
	}
	return leads
}

// uploads scores the bytes that cross the edge of the site, from client to server, against the most that the inside host
// and its peers have moved. Volumes have a heavy tail: the chance is taken to fall with the cube of the excess.
func uploads(s *linkstore.Store) (leads []Lead) {
	const (
		tailPower = 3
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
		if excess < 1 {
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
