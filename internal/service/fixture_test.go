package service

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/sink"
)

// Every release must open these states. If the test fails, teach the code to read the old form.
// The newest was written, and must not be again once it has been released, with:
//
//	FLOWPRISM_WRITE_STATE=1 go test ./internal/service -run EveryVersion
const version1, version2 = "testdata/state-v1/checkpoint", "testdata/state-v2/checkpoint"

// writeNewestVersion stops in the middle of a step, with an incident open, its alerts undelivered, and an analyst's marks.
func writeNewestVersion(t *testing.T) {
	down := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter,
		_ *http.Request) {
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer down.Close()
	c := testConfig(t)
	c.Web.ExternalURL = "https://flowprism.example.com"
	c.Sinks = []sink.Config{{Name: "siem", Type: "webhook", URL: sink.URL{Text: down.URL}}}
	r := openRig(t, c, 2, nil)
	defer r.crash()
	var before []ingest.Flow
	for f := range attackedOffice() {
		if f.Start.Before(minute(38).Add(45 * time.Second)) {
			before = append(before, f)
		}
	}
	for i, message := range slices.Collect(messages(slices.Values(before), 1)) {
		r.feed(i%2, message)
	}
	r.awaitScoring()
	m := r.detection.monitor
	m.Acknowledge(m.Incidents()[0].Incident, true)
	_, err := m.Suppress(engine.Suppression{ID: "printers", Ports: network.PortsOf(9100), Comment: "printing"})
	must(t, err)
	r.saveNow()
	copyFile(t, filepath.Join(c.StateDir, "checkpoint"), version2)
}

func copyFile(t *testing.T, from, to string) {
	t.Helper()
	data, err := os.ReadFile(from)
	must(t, err)
	must(t, os.MkdirAll(filepath.Dir(to), 0o755))
	must(t, os.WriteFile(to, data, 0o644))
}

func TestEveryVersionOfTheStateOpens(t *testing.T) {
	if os.Getenv("FLOWPRISM_WRITE_STATE") != "" {
		writeNewestVersion(t)
	}
	t.Run("1", func(t *testing.T) { checkStateOpens(t, version1) })
	t.Run("2", func(t *testing.T) { checkStateOpens(t, version2) })
}

func checkStateOpens(t *testing.T, saved string) {
	c, got, delivered := testConfig(t), &outcome{}, filepath.Join(t.TempDir(), "alerts")
	c.Sinks = []sink.Config{{Name: "siem", Type: "file", Path: delivered}}
	copyFile(t, saved, filepath.Join(c.StateDir, "checkpoint"))
	r := openRig(t, c, 2, got.add)
	defer r.crash()
	m := r.detection.monitor
	incidents := m.Incidents()
	if len(incidents) != 1 || incidents[0].Shape != "mesh" || incidents[0].Status == alert.Resolved || !incidents[0].Acknowledged {
		t.Fatalf("want one open, acknowledged mesh among %d incidents", len(incidents))
	}
	status, at := m.Status(), r.from[kafka.Partition{Topic: "flow-messages", ID: 1}]
	if !status.Through.Equal(minute(38)) || status.Scopes[0].Graphs[0].History == 0 || at.Offset == 0 || len(m.Suppressions()) != 1 {
		t.Errorf("lost the clock, the history, the offsets or the suppression: %v %v %v", status, at, m.Suppressions())
	}

	r.feed(0, slices.Collect(messages(synth.Office{Seed: 3, Workstations: 15}.Flows(minute(39), minute(60)), 100))...)
	r.end()
	first := got.Scores[slices.IndexFunc(got.Scores,
		func(s engine.Score) bool { return s.Detector == "l1" && s.Residual == "history" })]
	if !first.WindowEnd.Equal(minute(39)) || first.WarmUp != 1 || first.Flows == 0 {
		t.Errorf("the step that was open should be scored, and warm: %+v", first)
	}
	lines, err := os.ReadFile(delivered)
	must(t, err)
	for _, status := range []string{"open", "resolved"} {
		if !strings.Contains(string(lines), `"incident":"`+incidents[0].Incident+`","status":"`+status+`"`) {
			t.Errorf("the incident's %s alert was not delivered", status)
		}
	}
}

func TestADetectorAlertsAtOnceFromAVersion1Folder(t *testing.T) {
	t.Parallel()
	office := synth.Office{Seed: 3, Workstations: 15}
	attack := synth.Attack{Seed: 2, Start: minute(50), Duration: 2 * time.Minute, Port: 5985}
	flows := synth.Merge(office.Flows(minute(39), minute(56)), attack.Mesh(office.Desks(minute(0))[5:], 0.9))
	for name, hasFolder := range map[string]bool{"with it": true, "without it": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, got := whenIdle(fixtureConfig(t)), &outcome{}
			if hasFolder {
				copyFile(t, version1, filepath.Join(c.StateDir, "checkpoint"))
			}
			kafkatest.Produce(t, c.Kafka, c.Kafka.Topics[0], slices.Collect(messages(flows, 1))...)
			start(t, withoutFolder(c), "aggregate", nil)
			detector := start(t, c, "detect", got.add)
			detector.awaitScored(2, minute(56))
			detector.stop()
			alerted := slices.ContainsFunc(got.Alerts, func(a alert.Alert) bool {
				return strings.Contains(a.Summary, "5985")
			})
			if alerted != hasFolder {
				t.Errorf("the attack was alerted: %v, among %d alerts", alerted, len(got.Alerts))
			}
		})
	}
}
