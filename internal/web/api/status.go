package api

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/buildinfo"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/internal/web"
	"github.com/flowprism/flowprism/window"
)

// State is what a process is doing with its input.
type State string

// Only a replay finishes. Input that is Failing has a problem that needs an operator, or is still connecting.
const (
	Reading  State = "reading"
	Standby  State = "standby"
	Failing  State = "failing"
	Finished State = "finished"
)

// Input is what a process knows beside its monitors.
type Input struct {
	// Role is all, aggregate, detect or replay.
	Role    string `json:"role"`
	State   State  `json:"state"`
	Problem string `json:"problem,omitempty"`
	// Sources are topics or files.
	Sources []string `json:"sources"`
	Flows   uint64   `json:"flows"`
	// Skipped counts records that could not be read, and Dropped flows that are in no window, by reason.
	Skipped map[string]uint64 `json:"skipped,omitempty"`
	Dropped map[string]uint64 `json:"dropped,omitempty"`
	// Lag is the number of records that wait in Kafka.
	Lag int64 `json:"lag"`
	// IdleSeconds is the wall time since the last flow, or since the start.
	IdleSeconds int64 `json:"idle_seconds"`
	// Checkpoint is the wall time at which the state was last saved.
	Checkpoint time.Time `json:"checkpoint,omitzero"`
	// Durable says that analysts' marks outlast the process.
	Durable bool   `json:"durable"`
	Sinks   []Sink `json:"sinks"`
}

// CountLosses sets Skipped and Dropped.
func (in *Input) CountLosses(skipped map[ingest.Reason]uint64, dropped window.Losses) {
	in.Skipped = map[string]uint64{}
	for reason, count := range skipped {
		in.Skipped[reason.String()] = count
	}
	in.Dropped = map[string]uint64{"late": dropped.Late, "future": dropped.Future, "shed": dropped.Shed}
}

// Sink is the state of delivery to one destination.
type Sink struct {
	Name      string `json:"name"`
	Type      string `json:"type"`
	Pending   int    `json:"pending"`
	Delivered uint64 `json:"delivered"`
	Dropped   uint64 `json:"dropped"`
	Problem   string `json:"problem,omitempty"`
}

// Status is the state of a node.
type Status struct {
	Version string        `json:"version"`
	Health  health.Report `json:"health"`
	Input   Input         `json:"input"`
	// Exporters has the busiest first.
	Exporters []health.Exporter `json:"exporters"`
	// Through is the latest time up to which a scope has been scored.
	Through       time.Time `json:"through,omitzero"`
	OpenIncidents int       `json:"open_incidents"`
	// Unreviewed counts the incidents, open or not, that no analyst has dealt with.
	Unreviewed int      `json:"unreviewed_incidents"`
	User       web.User `json:"user"`
	// Assets counts the addresses and subnets of the inventory.
	Assets int `json:"assets"`
	// Scopes are those that this node owns.
	Scopes []Scope `json:"scopes"`
}

// Scope is a part of the traffic. Its name is empty unless the traffic is divided.
type Scope struct {
	Name    string    `json:"name"`
	Through time.Time `json:"through,omitzero"`
	Graphs  []Graph   `json:"graphs"`
}

// Graph is the state of one graph of a scope. Hosts, Pairs and Flows are those of its latest window.
type Graph struct {
	Name          string `json:"name"`
	WindowSeconds int64  `json:"window_seconds"`
	StepSeconds   int64  `json:"step_seconds"`
	// WarmUp runs from 0 to 1, over WarmUpSeconds of traffic.
	WarmUp        float64      `json:"warm_up"`
	WarmUpSeconds int64        `json:"warm_up_seconds"`
	Hosts         int          `json:"hosts"`
	Pairs         int          `json:"pairs"`
	Flows         uint64       `json:"flows"`
	KnownHosts    int          `json:"known_hosts"`
	HistoryPairs  int          `json:"history_pairs"`
	Tests         []TestWarmUp `json:"tests"`
}

// TestWarmUp says whether a test can alert, which it can once WarmUp is 1.
// SecondsLeft is the traffic that it still needs.
type TestWarmUp struct {
	Detector    string  `json:"detector"`
	Residual    string  `json:"residual"`
	WarmUp      float64 `json:"warm_up"`
	SecondsLeft int64   `json:"seconds_left"`
}

func (b Backend) showStatus(w http.ResponseWriter, r *http.Request) {
	status := Status{User: web.UserOf(r), Version: buildinfo.Version(), Input: b.Input(), Scopes: []Scope{}}
	status.Input.Sources, status.Input.Sinks = listOf(status.Input.Sources), listOf(status.Input.Sinks)
	status.Health = b.health(status.Input)
	status.Exporters = listOf(status.Health.Exporters)
	for _, m := range b.Monitors() {
		progress, plans := m.Status(), m.Plans()
		status.Assets = m.Assets().Len()
		if progress.Through.After(status.Through) {
			status.Through = progress.Through
		}
		for _, s := range progress.Scopes {
			scope := Scope{Name: s.Name, Through: progress.Through}
			for at, g := range s.Graphs {
				scope.Graphs = append(scope.Graphs, describeGraph(g, &plans[at]))
			}
			status.Scopes = append(status.Scopes, scope)
		}
	}
	slices.SortFunc(status.Scopes, func(a, b Scope) int { return cmp.Compare(a.Name, b.Name) })
	for _, i := range b.incidents() {
		if i.isOpen() {
			status.OpenIncidents++
		}
		if !i.isReviewed() {
			status.Unreviewed++
		}
	}
	answer(w, http.StatusOK, status)
}

func (b Backend) health(input Input) health.Report {
	if b.Health != nil {
		return b.Health()
	}
	var facts health.Facts
	facts.Flows, facts.Late, facts.Shed = input.Flows, input.Dropped["late"], input.Dropped["shed"]
	for _, reason := range ingest.Reasons() {
		if reason.IsError() {
			facts.Unreadable += input.Skipped[reason.String()]
		}
	}
	var plans []engine.Plan
	for _, m := range b.Monitors() {
		facts.Monitors, plans = append(facts.Monitors, m.Status()), m.Plans()
	}
	return health.OfReplay(facts, plans, input.State == Finished)
}

func describeGraph(g engine.GraphStatus, plan *engine.Plan) Graph {
	seconds := func(d time.Duration) int64 { return int64(d / time.Second) }
	graph := Graph{
		Name: g.Name, WindowSeconds: seconds(plan.Window), StepSeconds: seconds(plan.Step),
		WarmUpSeconds: seconds(plan.WarmUp()), WarmUp: 1, KnownHosts: g.KnownHosts, HistoryPairs: g.History,
	}
	for at, score := range g.Scores {
		graph.Tests = append(graph.Tests, TestWarmUp{
			Detector: score.Detector, Residual: score.Residual,
			WarmUp: score.WarmUp, SecondsLeft: seconds(health.TimeLeft(plan, at, score.WarmUp)),
		})
		graph.WarmUp = min(graph.WarmUp, score.WarmUp)
		graph.Hosts = max(graph.Hosts, score.Hosts)
		graph.Pairs = max(graph.Pairs, score.Pairs)
		graph.Flows = max(graph.Flows, score.Flows)
	}
	return graph
}
