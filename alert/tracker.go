package alert

import (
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

	active []*track   // oldest first
	past   []Incident // the latest that ended, oldest first
}

const (
	maxPast = 500
	day     = 24 * time.Hour
	// routineAfter is the number of days on which the same hosts must alert at the same hour to be taken for a scheduled job.
	routineAfter = 3
)

// track is an incident that still takes findings. One that was marked benign takes them in silence.
type track struct {
	Incident Incident `json:"incident"`
	// First and Latest are who took part in its first and latest findings.
	First  party `json:"first"`
	Latest party `json:"latest"`
	// Ends is when it resolves unless it is seen again.
	Ends    time.Time `json:"ends"`
	Routine bool      `json:"routine"`

	// best is the best finding of the step in hand.
	best *Incident
}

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
	who := partyOf(w.Graph, &f)
	at := slices.IndexFunc(t.active, func(tr *track) bool { return !tr.Ends.Before(w.End) && tr.takes(who) })
	if at < 0 && t.Options.MaxOpen > 0 && len(t.active) >= t.Options.MaxOpen {
		return Shed
	}
	found := describe(w, &f, t.Options.HomeNetworks)
	found.Scope = t.Options.Scope
	if at < 0 {
		found.Incident, found.FirstSeen = incidentID(&found.Alert, who), found.WindowStart
		at = len(t.active)
		t.active = append(t.active, &track{Incident: found, First: who, Routine: t.isRoutine(&found)})
	}

	tr := t.active[at]
	if tr.best == nil || better(&found.Alert, &tr.best.Alert) {
		tr.best, tr.Latest = &found, who
	}
	if ends := w.End.Add(2 * w.End.Sub(w.Start)); ends.After(tr.Ends) {
		tr.Ends = ends.UTC()
	}
	lasting := t.Options.LearnAfter > 0 && w.Start.Sub(tr.Incident.FirstSeen) >= t.Options.LearnAfter
	if tr.Incident.Benign || tr.Routine || lasting {
		return Accepted
	}
	return Held
}

func (tr *track) takes(who party) bool {
	// An analyst who excuses a crowd of visitors has not excused a sweep by the same host.
	isFan := who.Shape == detector.FanOut || who.Shape == detector.FanIn
	if excused := detector.Shape(tr.Incident.Shape); tr.Incident.Benign && isFan && excused.HasHub() && who.Shape != excused {
		return false
	}
	return who.joins(tr.Latest) || who.joins(tr.First)
}

func (t *Tracker) isRoutine(i *Incident) bool {
	earlier := map[time.Duration]bool{}
	for at := range t.past {
		if i.recurs(&t.past[at]) {
			earlier[i.FirstSeen.Sub(t.past[at].FirstSeen).Round(day)] = true
		}
	}
	return len(earlier)+1 >= routineAfter
}

// Advance returns the alerts that the findings so far call for, and resolves the incidents
// that have gone two windows without a finding by the given time.
func (t *Tracker) Advance(through time.Time) (alerts []Alert) {
	for _, tr := range t.active {
		if tr.best != nil {
			alerts = append(alerts, tr.settle()...)
		}
	}
	for {
		at := -1
		for i, tr := range t.active {
			if !tr.Ends.After(through) && (at < 0 || tr.Ends.Before(t.active[at].Ends)) {
				at = i
			}
		}
		if at < 0 {
			break
		}
		tr := t.active[at]
		alerts = append(alerts, tr.resolve(tr.Ends)...)
		t.active = slices.Delete(t.active, at, at+1)
		t.past = append(t.past[max(len(t.past)-maxPast+1, 0):], tr.Incident)
	}
	slices.SortStableFunc(alerts, func(a, b Alert) int { return a.WindowEnd.Compare(b.WindowEnd) })
	return alerts
}

// settle folds the step's best finding into the incident.
func (tr *track) settle() (alerts []Alert) {
	i, found := &tr.Incident, tr.best
	tr.best = nil
	var status Status
	if i.Status == "" {
		status = Open
	} else if i.Status != Resolved && i.isNews(&found.Alert) {
		status = Update
	}
	i.LastSeen = found.WindowEnd
	i.record(&found.Alert, status)
	if status == "" {
		return nil
	}
	found.Incident, found.FirstSeen = i.Incident, i.FirstSeen
	if i.Severity.Rank() > found.Severity.Rank() {
		found.Severity = i.Severity
	}
	i.Alert, i.Links, i.Spectrum, i.Plane = found.Alert, found.Links, found.Spectrum, found.Plane
	return []Alert{i.stamp(status)}
}

// resolve repeats the last evidence, under the window in which the incident ended.
func (tr *track) resolve(at time.Time) []Alert {
	i := &tr.Incident
	if i.Status == Resolved {
		return nil
	}
	i.WindowStart, i.WindowEnd = at.Add(i.WindowStart.Sub(i.WindowEnd)), at
	i.record(&Alert{WindowEnd: at, Graph: i.Graph, Detector: i.Detector, Threshold: i.Threshold}, Resolved)
	return []Alert{i.stamp(Resolved)}
}

// Incidents returns the open incidents and the latest 500 others.
func (t *Tracker) Incidents() []Incident {
	incidents := slices.Clone(t.past)
	for _, tr := range t.active {
		if tr.Incident.Status != "" {
			incidents = append(incidents, tr.Incident)
		}
	}
	return incidents
}

// Acknowledge sets or clears an analyst's mark on an incident, if there is one with that id.
func (t *Tracker) Acknowledge(id string, acknowledged bool) (exists bool) {
	i, _ := t.find(id)
	if i != nil {
		i.Acknowledged = acknowledged
	}
	return i != nil
}

// MarkBenign resolves an incident at once, and has its further findings accepted in silence.
func (t *Tracker) MarkBenign(id string) (alerts []Alert, exists bool) {
	i, tr := t.find(id)
	if i == nil {
		return nil, false
	}
	if i.Benign = true; tr != nil {
		alerts = tr.resolve(i.LastSeen)
	}
	return alerts, true
}

func (t *Tracker) find(id string) (*Incident, *track) {
	for _, tr := range t.active {
		if tr.Incident.Incident == id {
			return &tr.Incident, tr
		}
	}
	for at := range t.past {
		if t.past[at].Incident == id {
			return &t.past[at], nil
		}
	}
	return nil, nil
}

// Rewind says that the clock has been set back by so much. Open incidents keep the time that they had left.
func (t *Tracker) Rewind(by time.Duration) {
	for _, tr := range t.active {
		tr.Ends = tr.Ends.Add(-by)
	}
}
