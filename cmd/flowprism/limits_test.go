package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestReplayNamesTheLimitThatItMet(t *testing.T) {
	t.Parallel()
	flows := programtest.WriteFile(t, "flows.csv", csvOfReports(officeReports(func(*report) {})))
	for limits, want := range map[string]string{
		"":                 "",
		"slice_links: 100": "raise limits.slice_links.",
		"pairs: 100":       "raise limits.hosts, limits.pairs.",
		"history: 100":     "Forgotten: ",
	} {
		settings := programtest.WriteFile(t, "limits.yaml", "limits: {"+limits+"}")
		output, err := exec.Command("flowprism", "replay", flows, "--config", settings).CombinedOutput()
		metOne := strings.Contains(string(output), " limit")
		if err != nil || !strings.Contains(string(output), want) || metOne != (limits != "") {
			t.Errorf("with %q: %v\n%s", limits, err, output)
		}
	}
}
