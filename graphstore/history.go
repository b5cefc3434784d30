package graphstore

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	halfLife = 7 * 24 * time.Hour
	// forgetBelow is the count of a pair that was seen once, three half-lives ago.
	forgetBelow = 0.125
	// familiar is the count above which novelty, exp(−count), is under 0.1 and taken as 0.
	familiar = math.Ln10
	// meanHorizon is how far back a pair's mean flows reach.
	// It is long, so that a flood cannot teach itself by lasting.
	meanHorizon = 90 * 24 * time.Hour
)

// history holds what the memories of all pairs and the habits of all hosts have in common.
//
// Nothing is decayed in place. Values are stored multiplied by scale, which doubles each half-life,
// and a daily sweep brings scale back to 1.
type history struct {
	scale float32
	// learnt counts the steps that the pairs' total flows are spread over.
	learnt float32
	// newcomers is what hosts did in their first window.
	newcomers struct {
		degree [2]float32
		count  float32
	}

	afterSweep int // the size that the last sweep left
	evicted    uint64
}

// memory is what is known of a pair.
type memory struct {
	// steps counts the earlier steps that held it, and peak is the most flows that it had in one.
	// Both are times history.scale.
	steps, peak float32
	// total sums its flows.
	total float32
}

func (h *history) novelty(m memory) float32 {
	switch count := m.steps / h.scale; {
	case count == 0:
		return 1
	case count > familiar:
		return 0
	default:
		return float32(math.Exp(-float64(count)))
	}
}

// meanFlows is the pair's mean over all steps, those without it too.
func (h *history) meanFlows(m memory) float32 { return m.total / max(h.learnt, 1) }

// learn takes in a sighting that is leaving the window.
func (s *Store) learn(pair *livePair, seen sighting) {
	novelty := s.history.novelty(pair.memory)
	s.learnHost(&s.hosts.all[pair.key.low].habit, novelty, seen.opener())
	s.learnHost(&s.hosts.all[pair.key.high].habit, novelty, 1-seen.opener())

	m, scale, flows := &pair.memory, s.history.scale, float32(seen.count())
	m.steps += scale
	// The caps keep one missed flood from hiding the next.
	m.peak = max(m.peak, min(flows*scale, 4*(10*scale+m.peak)))
	m.total += min(flows, 4*(10+s.history.meanFlows(*m)))
}

// age moves the history's clock on by a step, and sweeps it daily or when it nears a bound.
func (s *Store) age() {
	h := &s.history
	if s.tick >= uint32(s.steps) {
		h.learnt++
	}
	perDay := uint32(max(24*time.Hour/s.options.Step, 1))
	sinceRescaling := (s.tick-1)%perDay + 1
	h.scale = float32(math.Exp2(float64(sinceRescaling) * float64(s.options.Step) / float64(halfLife)))

	remembered := s.remembered()
	full := remembered > s.options.MaxHistory
	// Live hosts alone can fill the table, and then sweeping again soon would free nothing.
	crowded := s.hosts.ids.Len() > s.options.MaxHosts/4*3 && remembered > h.afterSweep+h.afterSweep/8
	if full || crowded {
		s.evict(min(remembered, s.options.MaxHistory) / 4 * 3)
	}
	if sinceRescaling == perDay {
		s.rescale()
	}
}

// rescale applies the decay so far, and forgets the pairs that have faded.
func (s *Store) rescale() {
	h := &s.history
	keep := min(float32(meanHorizon/s.options.Step)/max(h.learnt, 1), 1)
	h.learnt *= keep
	decay := func(m *memory) { *m = memory{m.steps / h.scale, m.peak / h.scale, m.total * keep} }
	for i := range s.known.all {
		decay(&s.known.all[i].memory)
	}
	for i := range s.pairs {
		decay(&s.pairs[i].memory)
	}
	for i := range s.hosts.all {
		of := &s.hosts.all[i].habit
		of.degree, of.peak, of.record = h.unscaled(of.degree), h.unscaled(of.peak), h.unscaled(of.record)
		of.windows /= h.scale
	}
	h.newcomers.degree = h.unscaled(h.newcomers.degree)
	h.newcomers.count /= h.scale
	h.scale = 1
	s.forget(s.rarestFirst(forgetBelow))
}

func (h *history) unscaled(v [2]float32) [2]float32 {
	return [2]float32{v[0] / h.scale, v[1] / h.scale}
}

// evict keeps the pairs that were seen most. Those seen only once, as in a flood, go before any regular one.
func (s *Store) evict(keep int) {
	excess := s.remembered() - keep
	counts := make([]float32, 0, s.remembered())
	for i := range s.known.all {
		if pair := &s.known.all[i]; pair.isRemembered() {
			counts = append(counts, pair.memory.steps)
		}
	}
	slices.Sort(counts)
	overCutoff := math.Nextafter32(counts[excess-1], math.MaxFloat32)
	s.history.evicted += uint64(excess)
	s.forget(s.rarestFirst(overCutoff)[:excess])
}

// rarePair is a remembered pair, with what decides how soon it is forgotten.
type rarePair struct {
	steps float32
	key   pairKey
	id    uint32
}

// rarestFirst lists the remembered pairs that were seen in fewer steps than the limit. Their order decides in which
// host ids are used again, so it must not be that of the table, which a restart changes.
func (s *Store) rarestFirst(limit float32) (rare []rarePair) {
	for id := range s.known.all {
		if pair := &s.known.all[id]; pair.isRemembered() && pair.memory.steps < limit {
			rare = append(rare, rarePair{pair.memory.steps, pair.key, uint32(id)})
		}
	}
	slices.SortFunc(rare, func(a, b rarePair) int {
		if a.steps != b.steps {
			return cmp.Compare(a.steps, b.steps)
		}
		return cmp.Or(cmp.Compare(b.key.high, a.key.high), cmp.Compare(b.key.low, a.key.low))
	})
	return rare
}

func (s *Store) forget(pairs []rarePair) {
	for _, pair := range pairs {
		s.dropKnown(pair.id)
	}
	s.dropForgottenDepartures()
	s.history.afterSweep = s.remembered()
}
