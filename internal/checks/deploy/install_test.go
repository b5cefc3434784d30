package deploy

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

// TestInstalledBinariesNeedNoCheckout tests the last commit, not the files in the work tree.
func TestInstalledBinariesNeedNoCheckout(t *testing.T) {
	needLong(t)
	git, home := programtest.Find(t, "git"), t.TempDir()
	run := func(folder, program string, arguments ...string) string {
		cmd := exec.Command(program, arguments...)
		cmd.Dir, cmd.Env = folder, append(os.Environ(), "GOBIN="+filepath.Join(home, "bin"))
		return strings.TrimSpace(programtest.Run(t, cmd))
	}
	clone := filepath.Join(home, "clone")
	run(home, git, "clone", "--quiet", "file://"+run(root, git, "rev-parse", "--show-toplevel"), clone)
	run(clone, git, "tag", "v1.999.0")
	run(clone, "go", "install", "./cmd/flowprism")

	release := func() string {
		run(clone, filepath.Join(clone, ".ci/release"), runtime.GOOS+"/"+runtime.GOARCH)
		return programtest.ReadFile(t, filepath.Join(clone, "dist/SHA256SUMS"))
	}
	name := "flowprism_1.999.0_" + runtime.GOOS + "_" + runtime.GOARCH
	archive := filepath.Join(clone, "dist", name+".tar.gz")
	first, second := release(), release()
	if want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256([]byte(programtest.ReadFile(t, archive))), name); first != want || second != want {
		t.Errorf("two releases have the checksums\n%s%swant\n%s", first, second, want)
	}
	run(home, "tar", "-xzf", archive)
	must(t, os.RemoveAll(clone))
	for file, text := range map[string]string{
		"completions/flowprism.zsh": "#compdef flowprism", "configs/systemd/flowprism.service": "ExecStart",
		"docs/alert.schema.json": "flowprism.alert/1", "THIRD_PARTY_NOTICES": "segmentio/kafka-go",
	} {
		if !strings.Contains(programtest.ReadFile(t, filepath.Join(home, name, file)), text) {
			t.Errorf("the archive's %s lacks %q", file, text)
		}
	}

	flows := attackedOffice(t)
	for _, binary := range []string{filepath.Join(home, "bin/flowprism"), filepath.Join(home, name, "flowprism")} {
		if version := run(home, binary, "version"); !strings.Contains(version, `"version":"1.999.0"`) {
			t.Errorf("%s is %s", binary, version)
		}
		expectValidAlerts(t, run(home, binary, "replay", flows))

		address := programtest.FreeAddress(t)
		demo := exec.Command(binary, "demo", "--listen", address)
		demo.Dir = home
		stop := programtest.Start(t, demo)
		programtest.Eventually(t, "an incident in the demo", func() bool {
			var reply struct{ Incidents []struct{} }
			return programtest.GetJSON("http://"+address+"/api/v1/incidents", &reply) && len(reply.Incidents) > 0
		})
		if !programtest.Get("http://"+address+"/", func(page []byte) bool { return strings.Contains(string(page), "<title>") }) {
			t.Errorf("%s serves no console", binary)
		}
		stop()
	}
}
