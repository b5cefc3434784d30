package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/config"
)

const root = "../../../"

type service struct {
	Image, Build            string
	Command, Ports, Volumes []string
	Healthcheck             struct{ Test []string }
}

func services(t *testing.T) map[string]service {
	var file struct{ Services map[string]service }
	must(t, yaml.Unmarshal([]byte(programtest.ReadFile(t, root+"docker-compose.yml")), &file))
	return file.Services
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// localised is a shipped file with pairs of old and new text replaced.
func localised(t *testing.T, path string, pairs ...string) string {
	t.Helper()
	text := programtest.ReadFile(t, root+path)
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			t.Fatalf("%s no longer has %q", path, pairs[i])
		}
	}
	return programtest.WriteFile(t, filepath.Base(path), strings.NewReplacer(pairs...).Replace(text))
}

func TestComposeFileIsValid(t *testing.T) {
	programtest.Run(t, exec.Command(programtest.Find(t, "docker-compose"), "--file", root+"docker-compose.yml", "--profile", "netflow", "config", "--quiet"))
}

func TestStackIsPinnedCheckedAndOnLoopback(t *testing.T) {
	for name, s := range services(t) {
		if s.Build == "" && !regexp.MustCompile(`:v?\d+\.\d+\.\d+$`).MatchString(s.Image) {
			t.Errorf("%s: the image %q is not pinned", name, s.Image)
		}
		if len(s.Ports) > 0 && len(s.Healthcheck.Test) == 0 {
			t.Errorf("%s has no health check", name)
		}
		for _, port := range s.Ports {
			if !regexp.MustCompile(`^(127\.0\.0\.1|\$\{\w+:-127\.0\.0\.1\}):`).MatchString(port) {
				t.Errorf("%s publishes %s beyond loopback", name, port)
			}
		}
		for _, volume := range s.Volumes {
			source, _, _ := strings.Cut(volume, ":")
			if _, err := os.Stat(root + source); strings.HasPrefix(source, ".") && err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestRulesPassTheirCases(t *testing.T) {
	promtool := programtest.Find(t, "promtool")
	programtest.Run(t, exec.Command(promtool, "check", "config", root+"configs/prometheus/prometheus.yml"))
	programtest.Run(t, exec.Command(promtool, "test", "rules", root+"configs/prometheus/rules_test.yml"))
	cases, manual := programtest.ReadFile(t, root+"configs/prometheus/rules_test.yml"), programtest.ReadFile(t, root+"docs/deployment.md")
	for _, rule := range regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(programtest.ReadFile(t, root+"configs/prometheus/rules.yml"), -1) {
		if !strings.Contains(cases, rule[1]) || !strings.Contains(manual, rule[1]) {
			t.Errorf("%s needs a case in rules_test.yml and a row in docs/deployment.md", rule[1])
		}
	}
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	unit := localised(t, "configs/systemd/flowprism.service", "/usr/local/bin/flowprism", programtest.Find(t, "true"))
	// A key that systemd does not know is only a warning.
	out, err := exec.Command(programtest.Find(t, "systemd-analyze"), "verify", unit).CombinedOutput()
	if err != nil || strings.Contains(string(out), "flowprism.service") {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestExamplesOfSinksLoad(t *testing.T) {
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(programtest.ReadFile(t, root+"docs/sinks.md"), -1)
	for _, example := range append(examples, []string{"", programtest.ReadFile(t, root+"configs/compose/flowprism.yaml")}) {
		c, err := config.Load(programtest.WriteFile(t, "flowprism.yaml", example[1]), func(*config.Config) error { return nil })
		if err != nil || len(c.Sinks) == 0 {
			t.Errorf("%v, in\n%s", err, example[1])
		}
	}
}
