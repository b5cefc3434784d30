package linkstore

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/flowprism/flowprism/window"
)

// MostCallers is the number of a server's callers whose persistence is compared with earlier servers'.
const MostCallers = 3

// Calls are those to one outside server that is new to the site.
type Calls struct {
	Server  window.Address
	Novelty Novelty
	// Callers come most persistent first.
	Callers []Caller
	// surge is how many times busier than ever the site is with new servers, and at least 1.
	surge float64
}

// Caller is one inside host's part in Calls.
type Caller struct {
	// Steps counts those of the last 64 in which it called.
	Steps  int
	Events []*Event
}

// LatestCalls returns the calls to each new server that was called in the present step.
func (s *Store) LatestCalls() []Calls {
	all := s.callsTo(func(e *Event) bool { return e.LastTick == s.tick })
	if len(all) > 0 {
		surge := s.surge()
		for at := range all {
			all[at].surge = surge
		}
	}
	return all
}

// surge compares the new servers of the window with those of a whole usual day. A monitor that has only seen
// a weekend meets many times as many on Monday, and each host is then so many times likelier to call one.
func (s *Store) surge() float64 {
	var learnt float32
	for novelty := range s.habits.callers {
		for _, count := range s.habits.callers[novelty][0] {
			learnt += count
		}
	}
	present := 0
	events := s.Since(Outbound, s.options.Window)
	for i := range events {
		if e := &events[i]; e.Novelty != KnownServer && e.Born == e.ServerBorn && e.State == Undecided {
			present++
		}
	}
	// A handful is no surge, however quiet the site has been.
	const handful = 10
	return max(float64(present)/(float64(learnt)/s.Days()+handful), 1)
}

// callsTo gathers the calls to each new server that has a picked event. Servers that many call are left out:
// those are updates and news, whatever the callers do.
func (s *Store) callsTo(picks func(*Event) bool) (all []Calls) {
	events := s.events[Outbound]
	place := map[window.Address]int{}
	for i := range events {
		e := &events[i]
		if _, listed := place[e.Server]; e.Novelty != KnownServer && picks(e) && !listed {
			place[e.Server] = len(all)
			all = append(all, Calls{Server: e.Server, Novelty: e.Novelty})
		}
	}
	few := max(5, s.hosts.insiders/20)
	for i := 0; i < len(events) && len(all) > 0; i++ {
		e := &events[i]
		if at, listed := place[e.Server]; listed && e.State.IsSuspect() && len(all[at].Callers) <= few {
			all[at].add(e)
		}
	}
	all = slices.DeleteFunc(all, func(c Calls) bool { return len(c.Callers) == 0 || len(c.Callers) > few })
	for _, c := range all {
		c.rank(s.tick)
	}
	return all
}

func (c *Calls) add(e *Event) {
	at := slices.IndexFunc(c.Callers, func(caller Caller) bool { return caller.Events[0].Client == e.Client })
	if at < 0 {
		at, c.Callers = len(c.Callers), append(c.Callers, Caller{})
	}
	c.Callers[at].Events = append(c.Callers[at].Events, e)
}

func (c Calls) rank(tick uint32) {
	for at := range c.Callers {
		var active uint64
		for _, e := range c.Callers[at].Events {
			active |= e.Active << (tick - e.LastTick)
		}
		c.Callers[at].Steps = max(bits.OnesCount64(active), 1)
	}
	slices.SortStableFunc(c.Callers, func(a, b Caller) int { return b.Steps - a.Steps })
}

// learnCallers counts how persistently each new server was called in its first hours, unless an incident is about it.
func (s *Store) learnCallers() {
	age := min(s.Steps(5*time.Hour), s.Steps(s.options.Window), 63)
	for _, c := range s.callsTo(func(e *Event) bool { return s.tick-e.ServerBorn == age }) {
		if c.Callers[0].Events[0].State != Undecided {
			continue
		}
		for rank, caller := range c.Callers[:min(len(c.Callers), MostCallers)] {
			s.habits.callers[c.Novelty-1][rank][caller.Steps-1]++
		}
	}
}

// CallsPerDay is how often a server as new is called as persistently by so many hosts.
//
// Each earlier server counts in full if it was, and less by e^(−1/2) for each step and host that it fell short.
// The most persistent is left out, since it may have been an attack, and one that was called just once is put in its place.
func (s *Store) CallsPerDay(c Calls, callers int) float64 {
	weight := func(steps int) float64 {
		shortBy := max(c.Callers[callers-1].Steps-steps, 0)
		return math.Exp(-float64(callers*shortBy) / 2)
	}
	total, doubted := weight(1), float32(1)
	for at, count := range slices.Backward(s.habits.callers[c.Novelty-1][callers-1][:]) {
		leftOut := min(count, doubted)
		doubted -= leftOut
		if count > leftOut {
			total += float64(count-leftOut) * weight(at+1)
		}
	}
	return total * math.Pow(c.surge, float64(callers)) / s.Days()
}
