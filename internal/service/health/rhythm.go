package health

import (
	"math"
	"slices"
	"time"

	"github.com/flowprism/flowprism/window"
)

const (
	// An exporter can be missed once it has sent establishedFlows. It has stopped when, while others go on,
	// it has been silent for maxSilence and for gapsOfSilence times its mean gap between flows.
	establishedFlows = 100
	gapsOfSilence    = 20
	// maxPause bounds what is learnt of an exporter that sends in bursts.
	maxPause = time.Hour
	// An exporter is live once its records have kept pace with the wall clock for liveAfter.
	liveAfter = time.Minute
)

// rhythms notices the exporters that stop. It knows only those that are listed, and so is bounded as the list is.
type rhythms struct {
	byName map[string]rhythm
	// latest is the furthest clock of any exporter, and heard the wall time at which any last sent a flow.
	latest, heard time.Time
	assignments   int64
}

type rhythm struct {
	flows uint64
	// flowsBefore came under an earlier assignment of partitions, which may have had exporters that this one lacks.
	flowsBefore uint64
	// first and last are by the clock of its partition, and heard is by the wall clock.
	first, last, heard time.Time
	// inPaceSince is the wall time since which its records have come no faster than time passes.
	inPaceSince time.Time
	// skew is how far its partition's clock was behind another's when it was last heard. That much is no silence.
	skew time.Duration
	// pause is twice the longest silence after which it has come back.
	pause   time.Duration
	silence time.Duration
	stopped bool
}

func (rs *rhythms) observe(facts *Facts) {
	before := *rs
	rs.byName, rs.latest, rs.assignments = map[string]rhythm{}, time.Time{}, facts.Kafka.Assignments
	for _, e := range facts.Exporters {
		// A burst that is dated tomorrow, on a partition of its own, does not show that the others have been silent.
		inFuture := time.Until(e.Last) > maxSilence
		if e.Last.After(rs.latest) && !inFuture {
			rs.latest = e.Last
		}
		if e.Flows != before.byName[nameOf(e)].flows {
			rs.heard = time.Now()
		}
	}
	reassigned := before.assignments > 0 && rs.assignments != before.assignments
	// In a backlog one partition may be hours ahead of another, and so its exporters too.
	caughtUp := facts.lag() <= minLag
	maxSkew := spreadOf(facts.Streams)

	for _, e := range facts.Exporters {
		r := before.byName[nameOf(e)]
		if e.Flows != r.flows {
			r.hear(e, before.latest)
		}
		if reassigned {
			r.flowsBefore, r.stopped = e.Flows, false
		}
		// Only the traffic's clock shows a stop within a backlog. But it may leap, so a live exporter goes by the wall.
		r.silence = rs.heard.Sub(r.heard)
		if !r.isLive() {
			r.silence = max(r.silence, rs.latest.Sub(r.last)-min(r.skew, maxSkew))
		}
		// A mended clock would look like the stop of an unnamed exporter.
		if caughtUp && isNamed(e) {
			r.stopped = r.isOverdue()
		}
		rs.byName[nameOf(e)] = r
	}
}

// hear takes an exporter that has sent flows since the furthest clock of all was at latest.
func (r *rhythm) hear(e window.Exporter, latest time.Time) {
	if r.first.IsZero() || e.Last.Before(r.first) {
		r.first = e.Last
	}
	if pause := 2 * e.Last.Sub(r.last); r.stopped && pause <= maxPause {
		r.pause = max(r.pause, pause)
	}
	if r.heard.IsZero() || e.Last.Sub(r.last) > time.Since(r.heard)+liveAfter {
		r.inPaceSince = time.Now()
	}
	r.flows, r.last, r.heard, r.stopped = e.Flows, e.Last, time.Now(), false
	r.skew = max(latest.Sub(e.Last), 0)
}

func (r *rhythm) isLive() bool { return r.heard.Sub(r.inPaceSince) >= liveAfter }

func (r *rhythm) isOverdue() bool {
	established := r.flows >= r.flowsBefore+establishedFlows
	if !established || time.Since(r.heard) < settleTime {
		return false
	}
	meanGap := r.last.Sub(r.first) / time.Duration(r.flows)
	return r.silence > max(maxSilence, gapsOfSilence*meanGap, r.pause)
}

// spreadOf is how far the partitions' own clocks now differ. A greater skew was only the order in which a backlog
// was read. An aggregator does not know its partitions' clocks, so there any skew may be real.
func spreadOf(streams []window.Source) time.Duration {
	if len(streams) == 0 {
		return math.MaxInt64
	}
	present := slices.MaxFunc(streams, func(a, b window.Source) int { return a.Clock.Compare(b.Clock) }).Clock
	leads := make([]time.Duration, len(streams))
	for i, s := range streams {
		leads[i] = s.Offset
		if !s.Idle && !s.Clock.IsZero() {
			leads[i] += s.Clock.Sub(present)
		}
	}
	return slices.Max(leads) - slices.Min(leads)
}
