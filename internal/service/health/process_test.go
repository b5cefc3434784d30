package health

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
)

// process is a warm node of the role all, which gets 100 flows a second and scores them, unless a test interferes.
type process struct {
	Facts
	t       *testing.T
	watcher *Watcher
	log     *Log
	logs    *observer.ObservedLogs
	report  Report
	// silent stops the flows, and stuck the scoring.
	silent, stuck bool
}

func partition(id int) kafka.Partition { return kafka.Partition{Topic: "flows", ID: id} }

// simulate gives a test a process that is healthy to begin with, on a fake clock.
func simulate(t *testing.T, test func(p *process)) {
	synctest.Test(t, func(t *testing.T) {
		p := newProcess(t)
		p.pass(3*time.Minute, nil)
		p.expect(Healthy, OK)
		test(p)
	})
}

func newProcess(t *testing.T) *process {
	config := engine.DefaultConfig()
	core, logs := observer.New(zap.InfoLevel)
	p := &process{t: t, log: NewLog(zap.New(core)), logs: logs, watcher: NewWatcher(Settings{
		Reads: true, Scores: true, Inputs: []string{"flows"},
		Window: config.WindowOptions(), IdleAfter: 30 * time.Second, Plans: config.Plans(),
	})}
	p.Kafka = kafka.Status{Assignments: 1, Lag: map[kafka.Partition]int64{partition(0): 0, partition(1): 0}}
	p.Monitors = []engine.Status{{Scopes: []engine.ScopeStatus{p.scope("", warm)}}}
	return p
}

func warm(string) float64 { return 1 }

// scope has every test of a graph as far through its warm-up as warmUp says.
func (p *process) scope(name string, warmUp func(graph string) float64) engine.ScopeStatus {
	scope := engine.ScopeStatus{Name: name}
	for _, plan := range p.watcher.settings.Plans {
		scores := slices.Repeat([]engine.Score{{WarmUp: warmUp(plan.Name)}}, len(plan.Tests))
		scope.Graphs = append(scope.Graphs, engine.GraphStatus{Name: plan.Name, Scores: scores})
	}
	return scope
}

// pass lets time go by. In each second it calls each, which may be nil, and then assesses the process.
func (p *process) pass(d time.Duration, each func()) {
	for range d / time.Second {
		time.Sleep(time.Second)
		if !p.silent {
			p.Records, p.Flows, p.LastFlow = p.Records+100, p.Flows+100, time.Now()
		}
		if !p.silent && !p.stuck {
			p.Monitors[0].Through = time.Now().Truncate(time.Minute)
		}
		if each != nil {
			each()
		}
		p.report = p.watcher.Assess(p.Facts)
		p.log.Write(p.report)
	}
}

// expect checks the state, that the last line of the log agrees, and what the explanation and the remedy mention.
func (p *process) expect(state State, level Level, mentions ...string) {
	p.t.Helper()
	if p.report.State != state || p.report.Level != level {
		p.t.Fatalf("want %s at level %s, got %+v", state, level, p.report.Problems)
	}
	for _, text := range mentions {
		if !strings.Contains(p.report.Explanation+" "+p.report.Remedy, text) {
			p.t.Errorf("no %q in %+v", text, p.report.Condition)
		}
	}
	lines := p.logs.All()
	if len(lines) == 0 || lines[len(lines)-1].ContextMap()["health"] != string(state) {
		p.t.Errorf("the log does not end in the state %s: %v", state, lines)
	}
}
