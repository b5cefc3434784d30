package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

// distinctPairs writes a file of flows among random hosts, all within a minute.
func distinctPairs(t *testing.T, pairs int) (path string) {
	random := rand.New(rand.NewPCG(1, 1))
	text := []byte("ts,src,dst\n")
	for i := range pairs {
		a, b := random.Uint32(), random.Uint32()
		text = fmt.Appendf(text, "%d,10.%d.%d.%d,10.%d.%d.%d\n", siegeMinute(0).Unix()+int64(50*i/pairs),
			byte(a), byte(a>>8), byte(a>>16), byte(b), byte(b>>8), byte(b>>16))
	}
	return programtest.WriteFile(t, "pairs.csv", string(text))
}

func skipUnderRace(t *testing.T) {
	build, _ := debug.ReadBuildInfo()
	if slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector needs terabytes of addresses")
	}
}

// limited runs flowprism after a shell command that limits its memory.
func limited(limit string, args ...string) (code int, log string) {
	var stderr bytes.Buffer
	cmd := exec.Command("sh", append([]string{"-c", limit + `; exec flowprism "$@"`, "sh"}, args...)...)
	cmd.Stderr = &stderr
	_ = cmd.Run() // the code tells
	return cmd.ProcessState.ExitCode(), stderr.String()
}

func TestTooLargeAnInputIsAMessageWhoseAdviceWorks(t *testing.T) {
	t.Parallel()
	skipUnderRace(t)
	pairs := 1_000_000
	limits := map[string]string{"ulimit -d 300000": "raise ulimit -d", "export GOMEMLIMIT=100MiB": "raise GOMEMLIMIT"}
	if os.Getenv("FLOWPRISM_LONG") != "" {
		pairs, limits = 5_000_000, map[string]string{"ulimit -v 2000000": "raise ulimit -v"}
	}
	path := distinctPairs(t, pairs)
	for limit, remedy := range limits {
		var advice string
		for _, command := range []string{"scan", "replay"} {
			code, log := limited(limit, command, path)
			if code != exitFailure || !strings.Contains(log, remedy) || strings.Count(log, "\n") > 4 {
				t.Errorf("%s; %s: exit code %d, and it said:\n%.2000s", limit, command, code, log)
			}
			advice = regexp.MustCompile(`limits: \{.*\}`).FindString(log)
		}
		code, log := limited(limit, "replay", path, "--config", programtest.WriteFile(t, "limits.yaml", advice))
		if code != 0 || !strings.Contains(log, "past a limit") {
			t.Errorf("%s; replay with %q: exit code %d, and it said:\n%.2000s", limit, advice, code, log)
		}
	}
}

func TestAUlimitChangesNothingForWhatFits(t *testing.T) {
	t.Parallel()
	skipUnderRace(t)
	rows := siegeRows()
	rows = rows[:rowsBefore(rows, 50)]
	replay := exec.Command("sh", "-c", "ulimit -v 4000000; exec flowprism replay -")
	replay.Stdin = bytes.NewReader(bytes.Join(rows, []byte("\n")))
	replayRows(t, rows).expect(t, parseAlertSet(t, []byte(programtest.Run(t, replay))))

	code, log := limited("ulimit -v 4000000", "drill", "missing.csv")
	if code != exitFailure || !strings.HasPrefix(log, "flowprism: missing.csv: no such") {
		t.Errorf("exit code %d, and it said: %s", code, log)
	}
}
