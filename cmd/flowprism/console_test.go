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

	"github.com/flowprism/flowprism/internal/checks/programtest"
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

func TestConsoleSetsAShiftsServersApart(t *testing.T) {
	b := openBrowser(t)
	capture := []byte("ts,src,dst,dst_port\n")
	for minute := range 200 {
		for desk := range 100 {
			server := 7
			if minute >= 180 {
				server = 70 + desk%8
			}
			capture = fmt.Appendf(capture, "%d,10.1.0.%d,10.0.0.2,53\n%[1]d,10.1.0.%[2]d,10.0.0.%d,8080\n", 1772874000+60*minute, 1+desk, server)
		}
	}
	b.visit(startChild(t, "replay", programtest.WriteFile(t, "flows.csv", string(capture)), "--listen", "127.0.0.1:0").url())
	b.sees("h1", "Shift")
	b.await(`new Set([...document.querySelectorAll(".drawing circle")].map(e => e.getAttribute("cx"))).size === 2`)
	b.isSound()
}

func TestConsoleShowsASweepOfHostsWithLongNames(t *testing.T) {
	b := openBrowser(t)
	const start, victims = 1772874000, 300
	capture, inventory := []byte("ts,src,dst,dst_port,bytes,reply_bytes\n"), []byte("address,name\n")
	for minute := range 70 {
		capture = fmt.Appendf(capture, "%d,10.1.0.1,10.0.0.1,22,100,100\n", start+60*minute)
		// The sweep's last minute adds too little for an alert, so that only the resolution tells of it.
		for n := range victims {
			if minute == 40+n/280 {
				capture = fmt.Appendf(capture, "%d,10.1.0.1,10.9.%d.%d,22,60,0\n", start+60*minute, n/200, 1+n%200)
				inventory = fmt.Appendf(inventory, "10.9.%d.%d,lab-%d.emea.corp.example-industries.internal\n", n/200, 1+n%200, n)
			}
		}
	}
	inventory = append(inventory, "10.1.0.1,desk-1.emea.corp.example-industries.internal"...)
	replay := startChild(t, "replay", programtest.WriteFile(t, "flows.csv", string(capture)),
		"--assets", programtest.WriteFile(t, "assets.csv", string(inventory)), "--listen", "127.0.0.1:0")
	b.visit(replay.url())
	b.sees(".summary", "reached 300 new hosts")
	b.sees(".facts .value", "300")
	b.sees(".links-card h3", "among the first 200 hosts")
	b.await(`document.querySelector(".drawing .host text").textContent === "desk-1"`)
	b.await(`[...document.querySelectorAll(".incident .scroll")].every(e => e.scrollWidth <= e.clientWidth)`)
}
