package graphstore

import (
	"math"
	"time"
)

// youthWindows is how long a new history takes to know the regular pairs. Over more than
// longestYouth, it would also pass over the day's real peaks.
const youthWindows, longestYouth = 4, 4 * time.Hour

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

// usualDegree is the host's mean, with one more window at the mean of all newcomers.
func (h *history) usualDegree(of *habit, direction int) float32 {
	prior := h.newcomers.degree[direction] / max(h.newcomers.count, h.scale)
	return (of.degree[direction]/h.scale + prior) / (of.windows/h.scale + 1)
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
	isAnotherOccasion := s.tick-h.recordTick >= uint32(s.steps)
	if s.isYoung() {
		h.peak[direction] = max(h.peak[direction], degree)
	} else if isAnotherOccasion {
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
