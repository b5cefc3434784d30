// Package flowprism runs the whole engine inside another program: flows go in, and alerts come out.
// The alerts are those that the command "flowprism replay" gives for the same flows and settings.
//
// Package ingest reads flows from files and messages, and package alert describes the alerts.
// The engine starts no server, connects to nothing and never reads the wall clock.
package flowprism

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/config/document"
	"github.com/flowprism/flowprism/internal/display/figure"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/window"
)

// Options set up an Engine. The zero value gives the product's defaults.
type Options struct {
	// Settings is YAML with the keys of the configuration file that bear on detection: window, step, max_delay,
	// false_incidents_per_day, home_networks, learn_after, graphs, suppressions, scopes, limits, assets and
	// geoip_databases. Any other key is an error.
	Settings string
}

func (o Options) config() (engine.Config, error) {
	settings := struct {
		Config         engine.Config `yaml:",inline"`
		Assets         string        `yaml:"assets"`
		GeoIPDatabases []string      `yaml:"geoip_databases"`
	}{Config: engine.DefaultConfig()}
	text, err := document.Parse("Settings", []byte(o.Settings))
	if err != nil {
		return engine.Config{}, err
	}
	if err := document.Decode(text, &settings); err != nil {
		return engine.Config{}, err
	}
	if found := settings.Config.Problems(); len(found) > 0 {
		return engine.Config{}, text.Locate(found, found)
	}
	settings.Config.Assets, err = assets.Open(settings.Assets, settings.GeoIPDatabases)
	return settings.Config, err
}

// Engine learns from one stream of flows, and alerts on it. It is for one goroutine.
type Engine struct {
	cutter  *engine.Cutter
	monitor *engine.Monitor
	// resets are what Load could not keep, until a report has told of them.
	resets []string
	// interrupted is set once a window has been left half scored.
	interrupted error
}

// Report is what came of one call.
type Report struct {
	// Alerts tell of the incidents that opened, changed or ended, oldest first.
	Alerts []alert.Alert
	// Losses counts the flows that were left out.
	Losses window.Losses
	// Notes are sentences for a log: on a window that could not be scored, on what a change of settings
	// has reset, or on what the engine has decided by itself.
	Notes []string
}

// New returns an engine that has learnt nothing. Its error names each bad setting and its line.
func New(options Options) (*Engine, error) {
	config, err := options.config()
	if err != nil {
		return nil, fmt.Errorf("flowprism: %w", err)
	}
	return &Engine{cutter: engine.NewCutter(config.WindowOptions()), monitor: engine.New(config, engine.Options{})}, nil
}

// Add takes the next flows, which should be roughly in order of time, and scores the windows that they complete.
// It does not keep the slice, and how the flows are divided among calls makes no difference to the alerts.
//
// It fails only if ctx ends during scoring. Every later call then fails too, so go on from the last Save.
func (e *Engine) Add(ctx context.Context, flows []ingest.Flow) (Report, error) {
	return e.score(ctx, e.cutter.Add(flows))
}

// Flush scores the last windows without waiting for later flows. Call it at the end of the input, or when a live
// stream has fallen silent. Flows may still follow, and count in the next step. It fails as Add does.
func (e *Engine) Flush(ctx context.Context) (Report, error) { return e.score(ctx, e.cutter.End()) }

// WarmingUp names the graphs that cannot alert yet in any scope, because they have seen too little traffic.
func (e *Engine) WarmingUp() (graphs []string) {
	scopes := e.monitor.Status().Scopes
	isReady := func(score engine.Score) bool { return score.WarmUp == 1 }
	for at, plan := range e.monitor.Plans() {
		canAlert := func(s engine.ScopeStatus) bool { return slices.ContainsFunc(s.Graphs[at].Scores, isReady) }
		if !slices.ContainsFunc(scopes, canAlert) {
			graphs = append(graphs, plan.Name)
		}
	}
	return graphs
}

func (e *Engine) score(ctx context.Context, steps []engine.Step) (Report, error) {
	if e.interrupted != nil {
		return Report{}, e.interrupted
	}
	report := Report{Losses: e.cutter.TakeLosses(), Notes: e.resets}
	e.resets = nil
	for _, step := range steps {
		scored, err := e.monitor.Follow(ctx, step.Slices, step.Through)
		if err != nil {
			e.interrupted = fmt.Errorf("flowprism: scoring was interrupted, so load the last saved state: %w", err)
			return Report{}, e.interrupted
		}
		report.add(scored)
	}
	return report, nil
}

func (r *Report) add(scored engine.Report) {
	r.Alerts = append(r.Alerts, scored.Alerts...)
	r.Losses.Add(window.Losses{Late: scored.Late, Shed: scored.Shed})
	r.Notes = append(r.Notes, scored.Notes...)
	for _, u := range scored.Unscored {
		r.Notes = append(r.Notes, fmt.Sprintf("test %s/%s of graph %s was not scored at %s: %v",
			u.Detector, u.Residual, u.Graph, u.WindowEnd.Format(time.RFC3339), u.Cause))
	}
	if scored.ShedFindings > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("left out %s past the limit on open incidents; raise limits.open_incidents",
			figure.Plural(scored.ShedFindings, "finding")))
	}
}
