package config_test

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/flowprism/flowprism/internal/config"
	"github.com/flowprism/flowprism/internal/config/document"
)

func unchanged(*config.Config) error { return nil }

func load(t *testing.T, text string, override func(*config.Config) error) (config.Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := os.WriteFile("f.yaml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Load("f.yaml", override)
}

func TestErrorsNameTheLineTheCauseAndTheRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"step: 1m\nwindw: 5m": `f.yaml:2: "windw": is not a setting; did you mean window?`,
		"limits:\n  zebra: 1": `f.yaml:2: limits."zebra": is not a setting; the keys here are history, hosts,`,
		"window: 5":           "f.yaml:1: window: must be a length of time with its unit",
		"\nwindow: 90s": "f.yaml:2: window: is 1m30s, which is not a whole number of steps of " +
			"1m; use a window such as 2m, or a step such as 30s",
		"window: 0s":                    "f.yaml:1: window: is 0s; use whole seconds",
		"window: 31d\nstep: 1d":         "f.yaml:1: window: is 744h; use 30d or less",
		"window: -1d":                   "f.yaml:1: window: must be a length of time",
		"window: [5m]":                  "f.yaml:1: window: must be a length of time",
		"learn_after: 1m":               "f.yaml:1: learn_after: is 1m0s, under the window",
		"topic: a":                      `f.yaml:1: "topic": is not a setting; did you mean topics, indented under kafka?`,
		"listen: a":                     `f.yaml:1: "listen": is not a setting; did you mean listen, indented under netflow or web?`,
		"step: 0s":                      "f.yaml:1: step: is 0s; use whole seconds",
		"step: 1m\nstep: 2m":            "f.yaml:2: step: is set twice",
		"false_incidents_per_day: .nan": "f.yaml:1: false_incidents_per_day: is NaN",
		"false_incidents_per_day: 0,5":  "f.yaml:1: false_incidents_per_day: must be a number",
		"limits: {hosts: 1000.5}":       "f.yaml:1: limits.hosts: must be a whole number",
		"home_networks:\n- 10.0.0.0/8\n- 10.0.0.0/33":     `f.yaml:3: home_networks.1: "10.0.0.0/33" is not a subnet`,
		"graphs:\n- name: a\n- name: a":                   `f.yaml:3: graphs.1.name: "a" is used twice`,
		"graphs:\n- ports: [22]":                          `f.yaml:2: graphs.0.name: is ""`,
		"graphs:\n- name: a\n  ports: [70000]":            `f.yaml:3: graphs.0.ports.0: "70000" is not a port`,
		"graphs:\n- name: a\n  detectors: [l2]":           `f.yaml:3: graphs.0.detectors.0: "l2" is not a detector`,
		"graphs: []":                                      "f.yaml:1: graphs: is empty",
		"suppressions:\n- comment: all":                   "f.yaml:2: suppressions.0: would silence everything",
		"suppressions:\n- graphs: [web]":                  `f.yaml:2: suppressions.0.graphs.0: "web" is not a graph; use one of all, admin, mail, slow`,
		"suppressions:\n- ports: 22\n  until: 31/01/2027": "f.yaml:3: suppressions.0.until: must be a date",
		"kafka: localhost":                                "f.yaml:1: kafka: needs lines of the form key: value",
		"kafka:\n\ttopics: a":                             "f.yaml:2: a tab indents this line",
		"step: 1m\n---\nwindow: 5m":                       "f.yaml:2: a second document starts here",
		"step: 1m\nwindow: 5m: 3":                         "f.yaml:2: mapping values are not allowed",
		"step: 1m\n# caf\xe9":                             "f.yaml:2: this line is in a legacy encoding",
		"```yaml\nstep: 1m":                               "f.yaml:1: this is a Markdown fence",
		"ts,src,dst":                                      "f.yaml: needs lines of the form key: value",
		"kafka:\n  sasl:\n    password: hunter2":          "f.yaml:3: kafka.sasl.password: a secret is not written in the configuration",
	} {
		if _, err := load(t, text, unchanged); err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

func TestFilesAsPeopleSaveThemMeanTheSame(t *testing.T) {
	const clean = "window: 10m\nsuppressions:\n  - ports: [22]\n    until: 2027-01-31\n"
	want, err := load(t, clean, unchanged)
	if err != nil || want.Monitor.Window != 10*time.Minute || want.Monitor.Suppressions[0].Until.Day() != 31 {
		t.Fatal(want, err)
	}
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, text := range []string{
		"\ufeff" + clean, string(wide), strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, " ", "\u00a0"),
		"---\n" + clean + "---\n", clean + "graphs:\nsinks:\n",
		`{"window": "10m", "false_incidents_per_day": "1", "suppressions": {"ports": "22", "until": "2027-01-31"}}`,
	} {
		if got, err := load(t, text, unchanged); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %v", text, got.Monitor, err)
		}
	}
}

func TestAFlagIsBlamedForItsOwnMistakeAndCanMendTheFiles(t *testing.T) {
	stepOf := func(d time.Duration) func(*config.Config) error {
		return func(c *config.Config) error { c.Monitor.Step = d; return nil }
	}
	_, err := load(t, "window: 5m", stepOf(2*time.Minute))
	if invalid, is := errors.AsType[*document.InvalidError](err); !is || !invalid.Overridden || strings.Contains(err.Error(), "f.yaml") {
		t.Error(err)
	}
	if _, err := load(t, "window: 90s", stepOf(30*time.Second)); err != nil {
		t.Error(err)
	}
}

func TestDaysAreAUnitAndALongWindowNeedsNoOtherSetting(t *testing.T) {
	c, err := load(t, "window: 2d\nstep: '1d'", unchanged)
	if err != nil || c.Monitor.Window != 48*time.Hour || c.Monitor.Step != 24*time.Hour {
		t.Error(c.Monitor.Window, c.Monitor.Step, err)
	}
}

func TestAliasesCannotBlowUp(t *testing.T) {
	text := fmt.Sprintf("graphs:\n- &g {name: a, ports: [%s1]}\n%s", strings.Repeat("1,", 2000), strings.Repeat("- *g\n", 2000))
	if _, err := load(t, text, unchanged); err == nil || !strings.Contains(err.Error(), "once its aliases are expanded") {
		t.Error(err)
	}
}

func TestMergeKeysYieldToWhatIsWrittenOut(t *testing.T) {
	const bases = "graphs:\n- &a {name: a, window: 10m}\n- &b {name: b, window: 20m, step: 2m}\n"
	c, err := load(t, bases+"- {name: c, window: 30m, <<: *a}\n- {name: d, <<: [*a, *b]}", unchanged)
	if err != nil {
		t.Fatal(err)
	}
	if g := c.Monitor.Graphs; g[2].Window != 30*time.Minute || g[3].Window != 10*time.Minute || g[3].Step != 2*time.Minute {
		t.Errorf("%+v", g)
	}
	if c, err := load(t, "limits: &self {<<: *self, hosts: 500}", unchanged); err != nil || c.Monitor.Limits.Hosts != 500 {
		t.Error(err)
	}
}

func TestTheExampleHasTheDefaults(t *testing.T) {
	example, err := config.Load("../../configs/flowprism.yaml", unchanged)
	defaults := config.Default()
	if err != nil || !reflect.DeepEqual(example.Monitor.Plans(), defaults.Monitor.Plans()) {
		t.Fatal("the graphs differ", err)
	}
	if example.Monitor.Graphs = nil; !reflect.DeepEqual(example, defaults) {
		t.Errorf("got  %+v\nwant %+v", example, defaults)
	}
}
