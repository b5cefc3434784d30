package linkstore

import (
	"maps"
	"math"
	"math/bits"
	"time"

	"github.com/flowprism/flowprism/window"
)

const (
	// dailyDecay halves every habit in about a week.
	dailyDecay = 0.9
	// learningDelay keeps an attack from explaining itself while it unfolds.
	learningDelay = time.Hour
	// negligible is the weight under which a habit is dropped.
	negligible = 0.05
	// unseen is the number of times that something is taken to have happened before it is first seen.
	unseen = 0.5
	// priorHours is the weight of all hosts' mean in the estimate of one host's rate.
	priorHours = 24
)

// habits are what first-time links have been like so far. Every count decays daily, and so do the hours that it is spread over.
type habits struct {
	hours    float32
	services map[Service]serviceHabit
	roles    map[roleKey]role
	callers  callerCounts
	peaks    map[window.Address]peaks
	// peerPeaks is what all but the heaviest inside hosts stay under.
	peerPeaks peaks
}

// serviceHabit is how a service is used between inside hosts.
type serviceHabit struct {
	// openings counts the hours in which a host opened a first-time link, summed over the hosts.
	// serverOpenings counts those of the hosts that also serve it.
	openings, serverOpenings float32
	// relays counts the first-time links that followed a visit too closely for chance.
	relays float32
	// byClients counts the first-time links by the bit length of the number of clients that their server had.
	byClients [12]float32
}

type roleKey struct {
	host    window.Address
	service Service
}

// role is what one inside host does on one service.
type role struct {
	clients uint32
	// openings counts the hours in which it opened a first-time link, of which lastOpening, plus 1, was the latest.
	openings    float32
	lastOpening uint32
	// visits counts the links to it in each slice, if the service is a remote one.
	visits      float32
	lastVisit   uint32
	lastVisitor window.Address
}

func newHabits() habits {
	return habits{services: map[Service]serviceHabit{}, roles: map[roleKey]role{}, peaks: map[window.Address]peaks{}}
}

func clientsClass(clients uint32) int {
	return min(bits.Len32(clients), len(serviceHabit{}.byClients)-1)
}

func (h *habits) noteVisit(v visit) {
	key := roleKey{v.server, v.service}
	r := h.roles[key]
	r.visits++
	if v.at >= r.lastVisit || time.Duration(r.lastVisit-v.at)*time.Second > LongestRelay {
		r.lastVisit, r.lastVisitor = v.at, v.client
	}
	h.roles[key] = r
}

func (h *habits) loseClient(server window.Address, service Service) {
	r := h.roles[roleKey{server, service}]
	r.clients = max(r.clients, 1) - 1
	h.roles[roleKey{server, service}] = r
}

// learnEvents takes in those that have just reached the learning delay.
func (s *Store) learnEvents() {
	born := int64(s.tick) - int64(s.Steps(learningDelay)) - 1
	for direction, events := range s.events {
		due := events[firstBornFrom(events, born):firstBornFrom(events, born+1)]
		for i := range due {
			e := &due[i]
			if Direction(direction) == Inside {
				s.learnRelay(e)
			}
			if !e.State.isLearnt() {
				continue
			}
			s.hosts.all[e.key.client].opened[side(Direction(direction) != Outbound)]++
			if Direction(direction) == Inside {
				s.learnInside(e)
			}
		}
	}
}

// learnRelay counts relays whether or not they were reported, since a site that has many would never be quiet otherwise.
func (s *Store) learnRelay(e *Event) {
	const byChance = 0.05
	if e.ViaAt != 0 && s.Coincidence(e) < byChance {
		service := s.habits.services[e.Service]
		service.relays++
		s.habits.services[e.Service] = service
	}
}

func (s *Store) learnInside(e *Event) {
	service := s.habits.services[e.Service]
	service.byClients[clientsClass(e.Clients)]++

	opener := s.habits.roles[roleKey{e.Client, e.Service}]
	if hour := e.Born/s.Steps(time.Hour) + 1; hour != opener.lastOpening {
		opener.openings++
		opener.lastOpening = hour
		service.openings++
		if opener.clients > 0 {
			service.serverOpenings++
		}
	}
	s.habits.roles[roleKey{e.Client, e.Service}] = opener
	s.habits.services[e.Service] = service

	server := s.habits.roles[roleKey{e.Server, e.Service}]
	server.clients++
	s.habits.roles[roleKey{e.Server, e.Service}] = server
	s.links.find(e.key).marks |= countsAsClient
}

func (h *habits) decay() {
	h.hours *= dailyDecay
	for key, service := range h.services {
		service.openings *= dailyDecay
		service.serverOpenings *= dailyDecay
		service.relays *= dailyDecay
		fadeAll(service.byClients[:])
		h.services[key] = service
	}
	for key, r := range h.roles {
		r.openings *= dailyDecay
		r.visits *= dailyDecay
		h.roles[key] = r
	}
	for key, p := range h.peaks {
		fadeAll(p[:])
		h.peaks[key] = p
	}
	for novelty := range h.callers {
		for rank := range h.callers[novelty] {
			fadeAll(h.callers[novelty][rank][:])
		}
	}
	maps.DeleteFunc(h.services, func(_ Service, s serviceHabit) bool { return s.openings+s.relays < negligible })
	maps.DeleteFunc(h.roles, func(_ roleKey, r role) bool { return r.clients == 0 && r.openings+r.visits < negligible })
	maps.DeleteFunc(h.peaks, func(_ window.Address, p peaks) bool { return max(p[0], p[1], p[2]) < leastTransfer })
}

func fadeAll(counts []float32) {
	for i := range counts {
		counts[i] *= dailyDecay
	}
}

// Days is the time that the habits are spread over.
func (s *Store) Days() float64 { return max(float64(s.habits.hours), 1) / 24 }

// hoursSince is the part of that time in which a host was known.
func (s *Store) hoursSince(born uint32) float64 {
	return min(float64(s.tick-born)*s.options.Step.Hours(), float64(s.habits.hours))
}

// OpeningsPerDay counts the hosts that open a first-time link on a service in each hour, summed over a day.
func (s *Store) OpeningsPerDay(service Service) float64 {
	return (float64(s.habits.services[service].openings) + unseen) / s.Days()
}

// OpeningChance is the chance that an event's client opens a first-time link on its service in any one hour:
// (its hours with one + 24 × the mean rate of all hosts) / (its hours watched + 24).
func (s *Store) OpeningChance(e *Event) float64 {
	pooled := s.OpeningsPerDay(e.Service) / 24 / float64(max(s.hosts.insiders, 1))
	own := float64(s.habits.roles[roleKey{e.Client, e.Service}].openings)
	return min((own+priorHours*pooled)/(s.hoursSince(e.ClientBorn)+priorHours), 1)
}

// Obscurity is the share of first-time links on an event's service whose server had as few clients.
func (s *Store) Obscurity(e *Event) float64 {
	asFew, all := 1.0, 1.0
	for class, count := range s.habits.services[e.Service].byClients {
		all += float64(count)
		if class <= clientsClass(e.Clients) {
			asFew += float64(count)
		}
	}
	return asFew / all
}

// UsualOpened is the number of first-time links that an event's client opens in a window, on the side of its server.
func (s *Store) UsualOpened(e *Event) float64 {
	opened := s.hosts.all[e.key.client].opened[side(s.hosts.all[e.key.server].inside)]
	return float64(opened) * s.options.Window.Hours() / max(s.hoursSince(e.ClientBorn), 1)
}

// Coincidence is the chance that an event's client had a visit as shortly before it, if the two have nothing to do with each other.
func (s *Store) Coincidence(e *Event) float64 {
	// Clocks and logs are not finer than this.
	const shortestGap = 10 * time.Second
	gap := max(time.Duration(e.First-e.ViaAt)*time.Second, shortestGap)
	perHour := float64(s.habits.roles[roleKey{e.Client, e.Service}].visits) / max(s.hoursSince(e.ClientBorn), 1)
	return -math.Expm1(-perHour * gap.Hours())
}

// RelaysPerDay is how often a host like an event's client follows a visit with a first-time link, by chance or by habit.
func (s *Store) RelaysPerDay(e *Event) float64 {
	// So many relays may all have been attacks.
	const doubted = 3
	service := s.habits.services[e.Service]
	opener := s.habits.roles[roleKey{e.Client, e.Service}]
	openings := service.openings
	if opener.clients > 0 {
		openings = service.serverOpenings
	}
	byChance := (float64(openings) + unseen) * s.Coincidence(e) * (1 + float64(opener.openings))
	byHabit := max(float64(service.relays)-doubted, 0)
	return (byChance + byHabit) / s.Days()
}
