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

// Calls are those to one outside server that is new to the site, or that few have called.
type Calls struct {
	Server  window.Address
	Novelty Novelty
	// Callers come most persistent first.
	Callers []Caller
}

// Caller is one inside host's part in Calls.
type Caller struct {
	// Steps counts those of the last 64 in which it called.
	Steps  int
	Events []*Event
}

// LatestCalls returns the calls to each new server that was called in the present step.
func (s *Store) LatestCalls() []Calls {
	return s.callsTo(func(e *Event) bool { return e.LastTick == s.tick })
}

// Precedents say how persistently new servers are called: those that have been learnt, and those that are being
// called now, since a Monday is not like the weekend before it.
type Precedents struct {
	counts callerCounts
	days   float64
	// pending are the calls that have not been learnt yet, by their most persistent caller.
	pending map[HostID][]*Calls
}

// callerCounts[n][m][k] counts the new servers of novelty n+1 whose caller of rank m+1 was active in k+1 steps.
type callerCounts [NewNetwork][MostCallers][64]float32

func (counts *callerCounts) add(c *Calls, weight float32) {
	for rank, caller := range c.Callers[:min(len(c.Callers), MostCallers)] {
		counts[c.Novelty-1][rank][caller.Steps-1] += weight
	}
}

// Precedents returns those of the present step.
func (s *Store) Precedents() *Precedents {
	p := &Precedents{counts: s.habits.callers, days: s.Days(), pending: map[HostID][]*Calls{}}
	age := s.learningAge()
	pending := s.callsTo(func(e *Event) bool { return s.tick-e.firstCalled() < age && e.State == Undecided })
	for at := range pending {
		c := &pending[at]
		first := c.Callers[0].Events[0].ClientID()
		p.pending[first] = append(p.pending[first], c)
		p.counts.add(c, 1)
	}
	return p
}

// firstCalled is the step from which the calls to an event's server are followed.
func (e *Event) firstCalled() uint32 {
	if e.Novelty == RareServer {
		return e.Born
	}
	return e.ServerBorn
}

// learningAge is the number of steps after which the calls to a new server are learnt.
func (s *Store) learningAge() uint32 { return min(s.Steps(5*time.Hour), s.Steps(s.options.Window), 63) }

// fewCallers is the most hosts that may call a server which is not news or an update.
func (s *Store) fewCallers() int { return max(10, s.hosts.insiders/10) }

// callsTo gathers the calls to each new server that has a picked event. Servers that many call are left out:
// those are updates and news, whatever the callers do.
func (s *Store) callsTo(picks func(*Event) bool) (all []Calls) {
	events, few := s.events[Outbound], s.fewCallers()
	var picked []*Event
	for i := range events {
		e := &events[i]
		if e.Novelty == KnownServer || !picks(e) {
			continue
		}
		// Its links also count the callers whose events have expired. A caller may have used several services.
		if isPopular := int(s.hosts.all[e.key.server].links) > 2*few; !isPopular {
			picked = append(picked, e)
		}
	}
	all, place := emptyCalls(picked)
	for i := 0; i < len(events) && len(all) > 0; i++ {
		e := &events[i]
		if at, listed := place[e.ServerID()]; listed && e.State.IsSuspect() && len(all[at].Callers) <= few {
			all[at].add(e)
		}
	}
	all = slices.DeleteFunc(all, func(c Calls) bool { return len(c.Callers) == 0 || len(c.Callers) > few })
	for _, c := range all {
		c.rank(s.tick)
	}
	return all
}

// emptyCalls lists the servers of some events. Most will have one caller with one event, and room for those is made at once.
func emptyCalls(events []*Event) (all []Calls, place map[HostID]int) {
	all, place = make([]Calls, 0, len(events)), make(map[HostID]int, len(events))
	firstCallers, firstEvents := make([]Caller, len(events)), make([]*Event, len(events))
	for _, e := range events {
		if _, listed := place[e.ServerID()]; listed {
			continue
		}
		at := len(all)
		place[e.ServerID()] = at
		firstCallers[at].Events = firstEvents[at : at : at+1]
		all = append(all, Calls{Server: e.Server, Novelty: e.Novelty, Callers: firstCallers[at : at : at+1]})
	}
	return all, place
}

func (c *Calls) add(e *Event) {
	at := slices.IndexFunc(c.Callers, func(caller Caller) bool { return caller.Events[0].Client == e.Client })
	if at < 0 {
		at = len(c.Callers)
		c.Callers = slices.Grow(c.Callers, 1)[:at+1]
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
	age := s.learningAge()
	for _, c := range s.callsTo(func(e *Event) bool { return s.tick-e.firstCalled() == age }) {
		if c.Callers[0].Events[0].State == Undecided {
			s.habits.callers.add(&c, 1)
		}
	}
}

// PerDay is how often a server as new is called as persistently, by one host, by two and by three, as far as it has so many.
//
// Each other server counts by its likeness. Malware has spare servers, so the callers' own three most persistent are left out;
// a host with more is just browsing. So is the most persistent of the rest, as it may have been an attack,
// and one that was called just once is put in its place.
func (p *Precedents) PerDay(c Calls) (rates []float64) {
	counts := p.counts
	const mostOwn = 3
	var own []*Calls
	for _, caller := range c.Callers {
		own = append(own, p.pending[caller.Events[0].ClientID()]...)
	}
	order := func(other *Calls) int {
		if other.Server == c.Server {
			return math.MinInt32
		}
		return -other.Callers[0].Steps
	}
	slices.SortStableFunc(own, func(a, b *Calls) int { return order(a) - order(b) })
	for _, other := range own[:min(len(own), mostOwn)] {
		counts.add(other, -1)
	}
	for rank, caller := range c.Callers[:min(len(c.Callers), MostCallers)] {
		// What draws one caller draws others, so each further one counts half.
		weight := func(steps int) float64 { return math.Pow(likeness(steps, caller.Steps), 1+float64(rank)/2) }
		total, doubted := weight(1), float32(1)
		for at, count := range slices.Backward(counts[c.Novelty-1][rank][:]) {
			leftOut := min(max(count, 0), doubted)
			doubted -= leftOut
			if count-leftOut > rounding {
				total += float64(count-leftOut) * weight(at+1)
			}
		}
		rates = append(rates, total/p.days)
	}
	return rates
}

// likeness is the chance that a host which called in so many steps would have gone on to the wanted number.
// Each further step costs e^(−1/2), but less once it has made a habit of calling, as persistence has a heavy tail.
func likeness(steps, wanted int) float64 {
	const tailPower = 7
	if steps >= wanted {
		return 1
	}
	return max(math.Exp(-float64(wanted-steps)/2), math.Pow(float64(steps)/float64(wanted), tailPower))
}

// rounding is what may be left of a count by adding and subtracting.
const rounding = 1e-4
