package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/internal/web/console"
)

func TestConsoleSaysWhyItHasNoIncident(t *testing.T) {
	b := openBrowser(t)
	var input atomic.Pointer[api.Input]
	server := httptest.NewServer(http.StripPrefix("/under/a/proxy", console.New(api.Backend{
		Monitors: func() []*engine.Monitor { return nil },
		Input:    func() api.Input { return *input.Load() },
	})))
	defer server.Close()
	for _, state := range []struct {
		input          api.Input
		selector, text string
	}{
		{api.Input{Role: "all", State: api.Reading, Sources: []string{"netflow"}}, ".empty", "No flow has come from netflow"},
		{api.Input{Role: "all", State: api.Reading, Flows: 1, IdleSeconds: 3600}, ".banner", "for 1 h"},
		{api.Input{Role: "all", State: api.Failing, Problem: "<b>no broker</b>"}, ".banner", "<b>no broker</b>"},
		{api.Input{Role: "all", State: api.Standby}, ".empty", "Standing by"},
		{api.Input{Role: "aggregate", State: api.Reading, Flows: 1}, ".empty", "--role detect"},
		{api.Input{Role: "detect", State: api.Reading, Sinks: []api.Sink{{Name: "siem", Problem: "refused"}}}, ".banner", "not reaching siem"},
	} {
		input.Store(&state.input)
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
