// Package health decides whether the absence of alerts can be trusted: whether recent traffic is being scored,
// and if not, why and what to do. The console, the API, the metrics and the log all show its one Report.
package health

import (
	"cmp"
	"slices"
)

// Level says how far silence can be trusted.
type Level string

// The levels, from the best to the worst.
const (
	// OK says that all recent traffic is scored by every test.
	OK Level = "ok"
	// Pending says that something cannot alert yet, but that nobody need act.
	Pending Level = "pending"
	// Warning says that some traffic is unscored or delayed.
	Warning Level = "warning"
	// Critical says that attacks go unseen or unreported.
	Critical Level = "critical"
)

// Rank runs from 0 for OK to 3 for Critical.
func (l Level) Rank() int { return slices.Index([]Level{OK, Pending, Warning, Critical}, l) }

// State names a problem, or the lack of any.
type State string

// docs/operations.md explains each state.
const (
	NotReady        State = "not_ready"
	Unreadable      State = "unreadable"
	NoFlows         State = "no_flows"
	OpenTransaction State = "open_transaction"
	HeldBack        State = "held_back"
	Dropping        State = "dropping"
	Stalled         State = "stalled"
	RecordsLost     State = "records_lost"
	DatagramsLost   State = "datagrams_lost"
	Unscored        State = "unscored"
	SinkFailing     State = "sink_failing"
	ExporterStopped State = "exporter_stopped"
	NothingInside   State = "nothing_inside"
	Starting        State = "starting"
	Standby         State = "standby"
	Behind          State = "behind"
	Waiting         State = "waiting"
	WarmingUp       State = "warming_up"
	PartlyWarm      State = "partly_warm"
	Healthy         State = "healthy"
)

// States lists them all. Among problems of one level, the earlier is nearer to the cause, and leads.
func States() []State {
	return []State{
		NotReady, Unreadable, NoFlows, OpenTransaction, HeldBack, Dropping, Stalled, RecordsLost, DatagramsLost,
		Unscored, SinkFailing, ExporterStopped, NothingInside,
		Starting, Standby, Behind, Waiting, WarmingUp, PartlyWarm, Healthy,
	}
}

// Condition is a state, in words.
type Condition struct {
	State State `json:"state"`
	Level Level `json:"level"`
	// Label is a heading of a few words. Explanation and Remedy are whole sentences.
	Label       string `json:"label"`
	Explanation string `json:"explanation"`
	Remedy      string `json:"remedy,omitempty"`
	// Progress runs from 0 to 1 during warm-up.
	Progress float64 `json:"progress,omitempty"`

	// version changes when the condition has news for the log, such as a higher total.
	version uint64
}

// Report is a process's health at one moment. Its own condition is the worst of its problems, or Healthy.
type Report struct {
	Condition
	// Problems has the worst first.
	Problems []Condition `json:"problems"`
	// Notes are faults that cost nothing, such as a wrong clock that is being corrected.
	Notes []string `json:"notes"`
	// Exporters has the busiest first. The API shows it beside the report.
	Exporters []Exporter `json:"-"`
}

// Has says whether a state is among the problems.
func (r Report) Has(state State) bool {
	return slices.ContainsFunc(r.Problems, func(c Condition) bool { return c.State == state })
}

// newReport skips the problems that are nil.
func newReport(healthy Condition, problems ...*Condition) Report {
	healthy.State, healthy.Level = Healthy, OK
	r := Report{Condition: healthy, Problems: []Condition{}, Notes: []string{}}
	for _, problem := range problems {
		if problem != nil {
			r.Problems = append(r.Problems, *problem)
		}
	}
	order := States()
	slices.SortFunc(r.Problems, func(a, b Condition) int {
		return cmp.Or(b.Level.Rank()-a.Level.Rank(), slices.Index(order, a.State)-slices.Index(order, b.State))
	})
	if len(r.Problems) > 0 {
		r.Condition = r.Problems[0]
	}
	return r
}

// Initial is the report of a process that has yet to look at itself.
func Initial() Report { return newReport(Condition{}, starting("The saved state is being loaded.")) }

func starting(explanation string) *Condition {
	return &Condition{State: Starting, Level: Pending, Label: "Starting", Explanation: explanation}
}
