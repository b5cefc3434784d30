// Package synth makes seeded traffic: an office at work, and attacks to plant in it or in any other stream of flows.
// Every address is from a private or documentation range.
package synth

import (
	"iter"
	"math"
	"math/rand/v2"
	"time"

	"github.com/flowprism/flowprism/ingest"
)

// Office is a company network whose local time is UTC. A busy hour has about 20 flows a minute for each workstation.
type Office struct {
	Seed uint64
	// Workstations is the number of desks. The servers and the popular part of the internet grow with it.
	Workstations int
	// Churn is the share of workstations that get a new address each day.
	Churn float64
}

const (
	// sessionsPerMinute is the pace of a workstation whose user is at the desk.
	sessionsPerMinute = 9
	// unattended is the share of that pace which a workstation keeps up by itself.
	unattended = 0.06
	// sessionSpacing is the longest time between the flows of one session.
	sessionSpacing = 40 * time.Millisecond
)

// Flows returns the traffic that starts in [from, to), in order of start. Each minute depends only on
// the office and on its own time, so ranges that meet join up to the same stream as one long range.
func (o Office) Flows(from, to time.Time) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		source := rand.NewPCG(0, 0)
		s := session{Office: o, random: rand.New(source)}
		for minute := from.UTC().Truncate(time.Minute); minute.Before(to); minute = minute.Add(time.Minute) {
			source.Seed(hash(o.Seed, saltMinute), hash(uint64(minute.Unix()), saltMinute))
			for flow := range s.minute(minute) {
				if !flow.Start.Before(from) && flow.Start.Before(to) && !yield(flow) {
					return
				}
			}
		}
	}
}

// minute draws sessions as a Poisson process, and thins it to the users who are there.
func (s *session) minute(start time.Time) iter.Seq[ingest.Flow] {
	return func(yield func(ingest.Flow) bool) {
		desks := float64(s.Workstations * sessionsPerMinute)
		servers := 4 + float64(s.Workstations)/8
		gap := func() time.Duration {
			return time.Duration(s.random.ExpFloat64() / (desks + servers) * float64(time.Minute))
		}
		s.setTime(start)
		var next time.Duration
		for at := gap(); at < time.Minute; at = next {
			next = at + gap()
			s.flows = s.flows[:0]
			if s.random.Float64()*(desks+servers) < servers {
				s.serverSession()
			} else {
				s.deskSession(s.random.IntN(s.Workstations))
			}
			for i := range s.flows {
				spacing := min(sessionSpacing, (min(next, time.Minute)-at)/time.Duration(len(s.flows)))
				flow := s.flows[i]
				flow.Start = start.Add((at + time.Duration(i)*spacing).Truncate(time.Millisecond))
				flow.End = flow.Start.Add(time.Duration(flow.Packets) * 20 * time.Millisecond)
				if !yield(flow) {
					return
				}
			}
		}
	}
}

func (s *session) setTime(t time.Time) {
	s.now = t
	s.day = uint64(t.Unix() / secondsPerDay)
	s.hour = float64(t.Hour()) + float64(t.Minute())/60
	s.weekend = t.Weekday() == time.Saturday || t.Weekday() == time.Sunday
}

// attention is the share of the full pace at which a desk works now.
func (s *session) attention(desk int) float64 {
	today := hash(s.Seed, saltAttendance, uint64(desk), s.day)
	attendance := 0.9
	if s.weekend {
		attendance = 0.06
	}
	arrival := 7 + 2.5*s.trait(desk, saltArrival) + 0.5*unit(mix(today))
	if unit(today) > attendance || s.hour < arrival || s.hour > arrival+9 {
		return unattended
	}
	pace := 0.5 + 0.5*s.trait(desk, saltPace)
	if math.Abs(s.hour-arrival-4.25) < 0.4 { // lunch
		pace /= 3
	}
	return pace
}

// trait is a lasting property of a desk, from 0 to 1.
func (o Office) trait(desk int, salt uint64) float64 { return unit(hash(o.Seed, salt, uint64(desk))) }

const secondsPerDay = 24 * 60 * 60

// Salts keep the draws for different purposes independent.
const (
	saltMinute uint64 = iota + 1
	saltAttendance
	saltArrival
	saltPace
	saltLease
	saltFavourite
	saltAttack
)

func hash(values ...uint64) (h uint64) {
	for _, v := range values {
		h = mix(h + v + 0x9e3779b97f4a7c15)
	}
	return h
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func unit(h uint64) float64 { return float64(h>>11) / (1 << 53) }
