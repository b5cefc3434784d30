package deploy

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestPrometheusScrapesTheDemoAndFillsTheDashboard(t *testing.T) {
	s := newStack(t)
	alerts := filepath.Join(t.TempDir(), "alerts.jsonl")
	config := programtest.WriteFile(t, "flowprism.yaml",
		fmt.Sprintf("sinks: [{type: alertmanager, url: 'http://%s'}, {type: file, path: %q}]", s.alertmanager, alerts))
	stop := programtest.Start(t, exec.Command(s.binary, "demo", "--speed", "120", "--listen", s.flowprism, "--config", config))
	s.startPrometheus(t)
	incident := s.expectAnIncident(t)
	s.expectData(t)
	programtest.Eventually(t, "the incident to resolve in both sinks", func() bool {
		text, _ := os.ReadFile(alerts)
		return strings.Contains(string(text), incident+`","status":"resolved"`) &&
			programtest.Get("http://"+s.alertmanager+"/api/v2/alerts", func(firing []byte) bool { return !strings.Contains(string(firing), incident) })
	})
	stop()
	expectValidAlerts(t, programtest.ReadFile(t, alerts))
}

func TestStackRunsOutsideContainers(t *testing.T) {
	needLong(t)
	s, kafka := newStack(t), kafkatest.Config(t)
	places := []string{"kafka:9092", kafka.Brokers[0], "flow-messages", kafka.Topics[0]}
	config := localised(t, "configs/compose/flowprism.yaml", append(slices.Clone(places),
		`":9476"`, s.flowprism, "/var/lib/flowprism", t.TempDir(), "alertmanager:9093", s.alertmanager)...)
	local := strings.NewReplacer(append(places, "/etc/flowprism/flowprism.yaml", config)...)
	for _, name := range []string{"flowprism", "generator"} {
		cmd := exec.Command(s.binary)
		for _, argument := range services(t)[name].Command {
			cmd.Args = append(cmd.Args, local.Replace(argument))
		}
		cmd.Env = append(os.Environ(), "FLOWPRISM_GROUP="+kafka.Group, "FLOWPRISM_ALERT_TOPIC="+kafka.AlertTopic)
		programtest.Start(t, cmd)
	}
	s.startPrometheus(t)
	s.expectAnIncident(t)
	s.expectData(t)
}

func needLong(t *testing.T) {
	if os.Getenv("FLOWPRISM_LONG") == "" {
		t.Skip("takes minutes; set FLOWPRISM_LONG=1")
	}
}

func build(t *testing.T) (binary string) {
	if testing.Short() {
		t.Skip("builds and runs the whole program")
	}
	binary = filepath.Join(t.TempDir(), "flowprism")
	programtest.Run(t, exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, root+"cmd/flowprism"))
	return binary
}

// stack is the addresses of the services, on loopback.
type stack struct{ binary, flowprism, prometheus, alertmanager string }

// newStack builds flowprism and starts Alertmanager.
func newStack(t *testing.T) stack {
	programtest.Find(t, "prometheus")
	s := stack{build(t), programtest.FreeAddress(t), programtest.FreeAddress(t), programtest.FreeAddress(t)}
	programtest.Alertmanager(t, s.alertmanager, root+"configs/alertmanager/alertmanager.yml")
	return s
}

func (s stack) startPrometheus(t *testing.T) {
	rules, err := filepath.Abs(root + "configs/prometheus/rules.yml")
	must(t, err)
	config := localised(t, "configs/prometheus/prometheus.yml", "flowprism:9476", s.flowprism, "alertmanager:9093", s.alertmanager, "15s", "1s", "rules.yml", rules)
	programtest.Start(t, exec.Command(programtest.Find(t, "prometheus"),
		"--config.file="+config, "--storage.tsdb.path="+t.TempDir(), "--web.listen-address="+s.prometheus))
}

func (s stack) expectAnIncident(t *testing.T) (id string) {
	var firing []struct{ Labels map[string]string }
	programtest.Eventually(t, "Alertmanager to route an incident to the analysts", func() bool {
		return programtest.GetJSON("http://"+s.alertmanager+"/api/v2/alerts?receiver=analysts", &firing) &&
			len(firing) > 0 && firing[0].Labels["alertname"] == "FlowprismIncident"
	})
	return firing[0].Labels["incident"]
}

// expectData asks for every query of the dashboard, and for every series that it or a rule names.
func (s stack) expectData(t *testing.T) {
	text := programtest.ReadFile(t, root+"configs/grafana/dashboards/flowprism.json")
	var dashboard struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
	}
	must(t, json.Unmarshal([]byte(text), &dashboard))
	variables := strings.NewReplacer("$instance", ".+", "$graph", ".+", "$__rate_interval", "1m", "$__interval", "2m", "$__range", "3h")
	var queries []string
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			t.Errorf("the panel %s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			// The demo may have had no problem to show, so a filter for those that it had is opened.
			queries = append(queries, strings.Replace(variables.Replace(target.Expr), "@ end())) > 0", "@ end())) >= 0", 1))
		}
	}
	names := regexp.MustCompile(`\b(flowprism|process)_\w+`).FindAllString(text+programtest.ReadFile(t, root+"configs/prometheus/rules.yml"), -1)
	names = slices.Compact(slices.Sorted(slices.Values(names)))

	for _, query := range slices.Concat(queries, names) {
		programtest.Eventually(t, "data from "+query, func() bool {
			var reply struct {
				Data struct {
					Result []struct{ Value [2]json.RawMessage }
				}
			}
			return programtest.GetJSON("http://"+s.prometheus+"/api/v1/query?query="+url.QueryEscape(query), &reply) &&
				len(reply.Data.Result) > 0 && string(reply.Data.Result[0].Value[1]) != `"NaN"`
		})
	}
	t.Logf("%d queries and %d series have data", len(queries), len(names))
}
