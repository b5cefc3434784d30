package linkstore

import (
	"math/bits"
	"time"

	"github.com/flowprism/flowprism/window"
)

const (
	// A link is steady if it was there in steadyShare of the last 64 hours, and so at this hour of other days too.
	// That takes leastSteadyHours of watching.
	steadyShare      = 0.9
	leastSteadyHours = 20
	// longestStop is how many hours a stopped link is missed for.
	longestStop = 6
)

// Silence is the steady links that had no flow in the hour that is ending.
type Silence struct {
	Stopped []Traffic
	// Steady counts all the steady links of each host that has lost one, and Total those of the site.
	Steady map[window.Address]int
	Total  int
}

// Silence is empty unless the present step ends an hour. It leaves out the hosts of an exporter that has itself stopped.
func (s *Store) Silence() (silence Silence) {
	if (s.tick+1)%s.Steps(time.Hour) != 0 {
		return silence
	}
	now := s.hour()
	steady := make([]int32, len(s.hosts.all))
	for l := range s.links.each {
		if !s.isSteady(l) {
			continue
		}
		client, server := &s.hosts.all[l.client], &s.hosts.all[l.server]
		if !s.exporters[client.exporter] || !s.exporters[server.exporter] {
			continue
		}
		silence.Total++
		steady[l.client]++
		steady[l.server]++
		if l.lastHour != now {
			silence.Stopped = append(silence.Stopped, s.trafficOf(l))
		}
	}

	silence.Steady = map[window.Address]int{}
	for _, t := range silence.Stopped {
		for _, address := range [2]window.Address{t.Client, t.Server} {
			id, _ := s.hosts.find(address)
			silence.Steady[address] = int(steady[id])
		}
	}
	return silence
}

// isSteady judges a link as of the last hour that had it. It must also have been there in most hours since
// it was first seen, or one that rests at weekends would be missed every week.
func (s *Store) isSteady(l *link) bool {
	if l.hoursSeen < leastSteadyHours*steadyShare || s.hour()-l.lastHour > longestStop {
		return false
	}
	watched := int(s.tick/s.Steps(time.Hour)) + 1 - int(s.hour()-l.lastHour)
	lately := float64(bits.OnesCount64(l.hours)) >= steadyShare*float64(min(watched, 64))
	lifetime := time.Duration(max(l.last, l.first)-l.first) * time.Second
	hourLength := time.Duration(s.Steps(time.Hour)) * s.options.Step
	always := float64(l.hoursSeen) >= steadyShare*min(float64(lifetime/hourLength), float64(watched))
	return watched >= leastSteadyHours && lately && always
}

func (s *Store) trafficOf(l *link) Traffic {
	return Traffic{
		Client: s.hosts.all[l.client].address, Server: s.hosts.all[l.server].address, Service: l.service(), Port: l.port,
		Outcomes: window.Outcomes(l.marks & outcomeMarks), First: l.first, Last: l.last, Sent: l.sent, Received: l.received,
	}
}
