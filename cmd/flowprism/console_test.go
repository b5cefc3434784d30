package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service/health"
	"github.com/flowprism/flowprism/internal/sink"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/internal/web/console"
)

func TestConsoleSaysWhyItHasNoIncident(t *testing.T) {
	b := openBrowser(t)
	var input atomic.Pointer[api.Input]
	var report atomic.Pointer[health.Report]
	server := httptest.NewServer(http.StripPrefix("/under/a/proxy", console.New(api.Backend{
		Monitors: func() []*engine.Monitor { return nil },
		Input:    func() api.Input { return *input.Load() },
		Health:   func() health.Report { return *report.Load() },
	})))
	defer server.Close()
	reading := api.Input{Role: "all", State: api.Reading}
	failing := api.Input{Role: "detect", State: api.Reading, Sinks: []api.Sink{{Name: "siem", Problem: "refused"}}}
	refusing := []sink.Status{{Name: "siem", Failing: true, Error: "refused"}}
	for _, state := range []struct {
		input          api.Input
		facts          health.Facts
		selector, text string
	}{
		{reading, health.Facts{}, ".empty", "No flow has come from netflow"},
		{reading, health.Facts{Unready: errors.New("<b>no broker</b>")}, ".banner", "<b>no broker</b>"},
		{reading, health.Facts{Kafka: kafka.Status{Standby: true}}, ".empty", "Standing by"},
		{api.Input{Role: "aggregate", State: api.Reading}, health.Facts{LastFlow: time.Now()}, ".empty", "--role detect"},
		{failing, health.Facts{Sinks: refusing}, ".banner", "not reaching siem"},
	} {
		role := state.input.Role
		settings := health.Settings{Reads: role != "detect", Scores: role != "aggregate", Inputs: []string{"netflow"}}
		input.Store(&state.input)
		report.Store(new(health.NewWatcher(settings).Assess(state.facts)))
		b.visit(server.URL + "/under/a/proxy/")
		b.sees(state.selector, state.text)
	}
	b.click(".health")
	b.sees("main h2", "This node owns 0 scopes")
	b.sees(".problem", "siem: refused")

	// A capture that ends during warm-up must not look like a clean one.
	for length, text := range map[time.Duration]string{10 * time.Minute: "Capture too short", 40 * time.Minute: "No incidents"} {
		start, path := time.Date(2026, 3, 7, 9, 0, 0, 0, time.UTC), filepath.Join(t.TempDir(), "office.csv")
		capture := []byte("ts,src,dst\n")
		for flow := range (synth.Office{Workstations: 30}).Flows(start, start.Add(length)) {
			capture = fmt.Appendf(capture, "%d,%s,%s\n", flow.Start.Unix(), flow.Src, flow.Dst)
		}
		if err := os.WriteFile(path, capture, 0o600); err != nil {
			t.Fatal(err)
		}
		replay := startChild(t, "replay", path, "--listen", "127.0.0.1:0")
		b.visit(replay.url())
		b.sees(".empty h2", text)
	}
}
