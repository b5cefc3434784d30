package deploy

import (
	"os/exec"
	"regexp"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/config"
)

func TestScaleOutOverrideIsValid(t *testing.T) {
	programtest.Run(t, exec.Command(programtest.Find(t, "docker-compose"),
		"--file", root+"docker-compose.yml", "--file", root+"configs/scale-out/compose.yml", "config", "--quiet"))
	programtest.Run(t, exec.Command(programtest.Find(t, "promtool"), "check", "config", "--syntax-only", root+"configs/scale-out/prometheus.yml"))
}

func TestKubernetesManifestsAreValid(t *testing.T) {
	programtest.Run(t, exec.Command(programtest.Find(t, "kubernetes-validate"), "--strict",
		root+"configs/kubernetes/aggregator.yaml", root+"configs/kubernetes/detector.yaml"))
}

func TestExamplesForKafkaLoad(t *testing.T) {
	t.Setenv("KAFKA_PASSWORD", "example")
	manual := programtest.ReadFile(t, root+"docs/kafka.md") + programtest.ReadFile(t, root+"docs/scaling.md")
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual, -1)
	for _, example := range append(examples, []string{"", programtest.ReadFile(t, root+"configs/kubernetes/flowprism.yaml")}) {
		if _, err := config.Load(programtest.WriteFile(t, "flowprism.yaml", example[1]), func(*config.Config) error { return nil }); err != nil {
			t.Errorf("%v, in\n%s", err, example[1])
		}
	}
}
