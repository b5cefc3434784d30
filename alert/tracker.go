package alert

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/flowprism/flowprism/detector"
)

// Options shape a Tracker.
type Options struct {
	// Scope is copied into every alert.
	Scope string
	// HomeNetworks tell inside from outside.
	HomeNetworks []netip.Prefix
	// LearnAfter is how long an incident may go on before it is taken for a lasting change. Zero means for ever.
	LearnAfter time.Duration
	// MaxOpen bounds the open incidents. Zero means no bound.
	MaxOpen int
}

// Tracker joins findings into incidents. It is for one goroutine. The zero value is ready for use.
type Tracker struct {
	// Options may be changed between steps.
	Options Options

	active []*track // oldest first
	past   []*track // the latest that ended, oldest first
}

const (
	// maxPast bounds the incidents that have ended, and maxPastMembers their hosts together.
	maxPast        = 500
	maxPastMembers = 1 << 18
	day            = 24 * time.Hour
)

// Outcome says what a caller should do with the pairs of a finding.
type Outcome int

const (
	// Held pairs belong to an attack, and should stay out of the history.
	Held Outcome = iota
	// Accepted pairs are benign, scheduled or a lasting change, and should be learnt.
	Accepted
	// Shed says that too many incidents are open to report another.
	Shed
)

// Observe takes one finding that a detector made in w.Graph. After all those of a step, call Advance.
func (t *Tracker) Observe(w Window, f detector.Finding) Outcome {
	if excused, _ := t.Excused(w, f); len(excused) > 0 && len(excused) == len(f.Pairs) {
		return Accepted
	}
	r := describe(w, &f, t.Options)
	tr := t.trackOf(r)
	if tr == nil {
		if !t.hasRoomFor(r) {
			return Shed
		}
		tr = newTrack(r)
		tr.Routine = t.isRoutine(r)
		t.active = append(t.active, tr)
	}
	c := tr.observe(r)

	linger := cmp.Or(w.Linger, 2*w.End.Sub(w.Start))
	if ends := w.End.Add(linger); ends.After(tr.Ends) {
		tr.Ends = ends.UTC()
	}
	// What the hosts have only now begun to do is no part of their routine.
	if tr.Routine && c == tr.Chapters[0] || t.hasLasted(c, w) {
		return Accepted
	}
	return Held
}

// hasRoomFor lets one kind take at most four fifths of the room that the others leave, so that a storm of one hides no other.
func (t *Tracker) hasRoomFor(r *report) bool {
	alike := 0
	for _, tr := range t.active {
		if tr.Chapters[0].Kind == r.Kind {
			alike++
		}
	}
	free := t.Options.MaxOpen - len(t.active)
	return t.Options.MaxOpen <= 0 || alike < 4*free
}

// trackOf finds the open incident that a finding belongs to, if there is one.
func (t *Tracker) trackOf(r *report) *track {
	for _, belongs := range []func(*track, *report) bool{(*track).isSameAttack, (*track).isSameIntrusion} {
		for _, tr := range t.active {
			if !tr.Ends.Before(r.WindowEnd) && belongs(tr, r) && tr.takes(r) {
				return tr
			}
		}
	}
	return nil
}

// Advance returns the alerts that the findings so far call for, and resolves the incidents
// that have gone without a finding for as long as they linger, by the given time.
func (t *Tracker) Advance(through time.Time) (alerts []Alert) {
	var ended []*track
	for _, tr := range t.active {
		if tr.best != nil {
			alerts = append(alerts, tr.settle()...)
		}
		if !tr.Ends.After(through) {
			ended = append(ended, tr)
		}
	}
	slices.SortStableFunc(ended, func(a, b *track) int { return a.Ends.Compare(b.Ends) })
	for _, tr := range ended {
		alerts = append(alerts, t.resolve(tr, tr.Ends))
	}
	slices.SortStableFunc(alerts, func(a, b Alert) int { return a.WindowEnd.Compare(b.WindowEnd) })
	return alerts
}

// resolve moves an incident to the past, where benign marks are the last to give way.
func (t *Tracker) resolve(tr *track, at time.Time) Alert {
	t.active = slices.DeleteFunc(t.active, func(other *track) bool { return other == tr })
	members := len(tr.Incident.members)
	for _, earlier := range t.past {
		members += len(earlier.Incident.members)
	}
	for len(t.past) >= maxPast || members > maxPastMembers && len(t.past) > 0 {
		oldest := max(slices.IndexFunc(t.past, func(earlier *track) bool { return !earlier.isExcuseAt(at) }), 0)
		members -= len(t.past[oldest].Incident.members)
		t.past = slices.Delete(t.past, oldest, oldest+1)
	}
	t.past = append(t.past, tr)
	return tr.resolve(at)
}

// Incidents returns the open incidents and the latest 500 others.
func (t *Tracker) Incidents() (incidents []Incident) {
	for _, tr := range slices.Concat(t.past, t.active) {
		if tr.Incident.Status != "" {
			incidents = append(incidents, tr.Incident)
		}
	}
	return incidents
}

// Acknowledge sets or clears an analyst's mark on an incident, if there is one with that id.
func (t *Tracker) Acknowledge(id string, acknowledged bool) (exists bool) {
	tr := t.find(id)
	if tr != nil {
		tr.Incident.Acknowledged = acknowledged
	}
	return tr != nil
}

// MarkBenign resolves an incident at once, and has it excuse its own repeats.
func (t *Tracker) MarkBenign(id string) (alerts []Alert, exists bool) {
	tr := t.find(id)
	if tr == nil {
		return nil, false
	}
	i := &tr.Incident
	i.Benign, tr.Ends = true, i.LastSeen.Add(markLife)
	if i.Status != Resolved {
		alerts = append(alerts, t.resolve(tr, i.LastSeen))
	}
	return alerts, true
}

func (t *Tracker) find(id string) *track {
	for _, tr := range slices.Concat(t.active, t.past) {
		if tr.Incident.Incident == id && tr.Incident.Status != "" {
			return tr
		}
	}
	return nil
}

// Rewind says that the clock has been set back by so much. Incidents and marks keep the time that they had left.
func (t *Tracker) Rewind(by time.Duration) {
	for _, tr := range slices.Concat(t.active, t.past) {
		tr.Ends = tr.Ends.Add(-by)
		tr.Rewinds++
		for _, c := range tr.Chapters {
			c.Opened = c.Opened.Add(-by)
		}
	}
}

// Close resolves every open incident at the given time, as when its traffic is no longer watched.
func (t *Tracker) Close(at time.Time) (alerts []Alert) {
	for _, tr := range slices.Clone(t.active) {
		alerts = append(alerts, t.resolve(tr, at.UTC()))
	}
	return alerts
}
