package graphstore

import (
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
	// youthWindows is how long a new history takes to know the regular pairs. Over more than
	// longestYouth, it would also pass over the day's real peaks.
	youthWindows, longestYouth = 4, 4 * time.Hour
	// meanHorizon is how far back a pair's mean flows reach. It is long, so that a flood cannot teach itself by lasting.
	meanHorizon = 90 * 24 * time.Hour
)

// history holds the pairs that are not in the window.
//
// Nothing is decayed in place. Values are stored multiplied by scale, which doubles each half-life,
// and a daily sweep brings scale back to 1.
type history struct {
	pairs memoryTable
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
	// steps counts the earlier steps that held it, and peak is the most flows that it had in one. Both are times history.scale.
	steps, peak float32
	// total sums its flows.
	total float32
}

// habit is what is known of a host. Its degrees weigh each pair by its novelty, and come as opener and as receiver.
type habit struct {
	// degree is summed over the windows in which the host was active. Both are times history.scale.
	degree  [2]float32
	windows float32
	// recent is a leaky sum that follows its degree over one window.
	// peak is the highest that it has been on two separate occasions, and record on one. Both are times history.scale.
	recent, peak, record [2]float32
	lastTick, recordTick uint32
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

// usualDegree is the host's mean, with one more window at the mean of all newcomers.
func (h *history) usualDegree(of *habit, direction int) float32 {
	prior := h.newcomers.degree[direction] / max(h.newcomers.count, h.scale)
	return (of.degree[direction]/h.scale + prior) / (of.windows/h.scale + 1)
}

// learn takes in a step that is leaving the window.
func (s *Store) learn(step []sighting) {
	scale := s.history.scale
	for _, seen := range step {
		pair := &s.pairs[seen.pair]
		if pair.held > 0 {
			continue
		}
		novelty := s.history.novelty(pair.memory)
		s.learnHost(&s.hosts.all[pair.key.low].habit, novelty, seen.opener())
		s.learnHost(&s.hosts.all[pair.key.high].habit, novelty, 1-seen.opener())

		pair.memory.steps += scale
		// The caps keep one missed flood from hiding the next.
		flows := float32(seen.count())
		pair.memory.peak = max(pair.memory.peak, min(flows*scale, 4*(10*scale+pair.memory.peak)))
		pair.memory.total += min(flows, 4*(10+s.history.meanFlows(pair.memory)))
	}
	if s.tick >= uint32(s.steps) {
		s.history.learnt++
	}
}

// learnHost adds one pair to a host's habit. The direction is 0 if the host opened it.
func (s *Store) learnHost(h *habit, novelty float32, direction uint32) {
	if h.lastTick != s.tick {
		s.countActiveStep(h)
	}
	if novelty == 0 {
		return
	}
	scale, steps := s.history.scale, float32(s.steps)
	inFirstWindow := h.windows <= steps*scale
	if inFirstWindow {
		s.history.newcomers.degree[direction] += novelty * scale
	}
	h.degree[direction] += novelty * steps * scale
	h.recent[direction] += novelty
	s.raisePeak(h, direction)
}

// countActiveStep brings a habit up to the present step, before its first pair in that.
func (s *Store) countActiveStep(h *habit) {
	scale, steps := s.history.scale, float32(s.steps)
	idle := float32(s.tick - h.lastTick)
	if h.windows == 0 {
		idle = steps
		s.hosts.strangers--
		s.history.newcomers.count += scale
	}
	// A step is in as many windows as a window has steps, less those already counted.
	h.windows += min(idle, steps) * scale
	h.lastTick = s.tick
	keep := leak(1-1/steps, idle)
	h.recent[0] *= keep
	h.recent[1] *= keep

	// At first every pair is new. Peaks from then would hide a server's fans for weeks.
	if s.isYoung() {
		h.peak = [2]float32{h.recent[0] * scale, h.recent[1] * scale}
		h.record = h.peak
	}
}

func (s *Store) isYoung() bool {
	return s.history.learnt < min(youthWindows*float32(s.steps), float32(longestYouth/s.options.Step))
}

// raisePeak believes a degree once the host has reached it twice, so that one missed fan does not hide the next.
func (s *Store) raisePeak(h *habit, direction uint32) {
	degree := h.recent[direction] * s.history.scale
	if s.isYoung() {
		h.peak[direction] = max(h.peak[direction], degree)
	} else if separate := s.tick-h.recordTick >= uint32(s.steps); separate {
		h.peak[direction] = max(h.peak[direction], min(degree, h.record[direction]))
	}
	if degree > h.record[direction] {
		h.record[direction], h.recordTick = degree, s.tick
	}
}

func leak(perStep, steps float32) float32 {
	if steps == 1 {
		return perStep
	}
	return float32(math.Pow(float64(perStep), float64(steps)))
}

// age moves the history's clock on by a step, and sweeps it daily or when it nears a bound.
func (s *Store) age() {
	h := &s.history
	perDay := uint32(max(24*time.Hour/s.options.Step, 1))
	sinceRescaling := (s.tick-1)%perDay + 1
	h.scale = float32(math.Exp2(float64(sinceRescaling) * float64(s.options.Step) / float64(halfLife)))

	full := h.pairs.len() > s.options.MaxHistory
	// Live hosts alone can fill the table, and then sweeping again soon would free nothing.
	crowded := s.hosts.ids.Len() > s.options.MaxHosts/4*3 && h.pairs.len() > h.afterSweep+h.afterSweep/8
	if full || crowded {
		s.evict(min(h.pairs.len(), s.options.MaxHistory) / 4 * 3)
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
	for i := range h.pairs.all {
		decay(&h.pairs.all[i].memory)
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
	s.forget(func(m memory) bool { return m.steps < forgetBelow })
}

func (h *history) unscaled(v [2]float32) [2]float32 {
	return [2]float32{v[0] / h.scale, v[1] / h.scale}
}

// evict keeps the pairs that were seen most. Those seen only once, as in a flood, go before any regular one.
func (s *Store) evict(keep int) {
	h := &s.history
	counts := make([]float32, h.pairs.len())
	for i := range counts {
		counts[i] = h.pairs.all[i].memory.steps
	}
	slices.Sort(counts)
	excess := len(counts) - keep
	cutoff := counts[excess-1]
	below, _ := slices.BinarySearch(counts, cutoff)
	ties := excess - below

	h.evicted += uint64(excess)
	s.forget(func(m memory) bool {
		if m.steps == cutoff && ties > 0 {
			ties--
			return true
		}
		return m.steps < cutoff
	})
}

func (s *Store) forget(picks func(memory) bool) {
	s.history.pairs.sweep(func(p rememberedPair) bool {
		picked := picks(p.memory)
		if picked {
			s.hosts.release(p.key)
		}
		return picked
	})
	s.history.afterSweep = s.history.pairs.len()
}
