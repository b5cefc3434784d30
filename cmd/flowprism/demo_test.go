package main

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// child is a flowprism process whose output can be read while it runs.
type child struct {
	t       *testing.T
	process *exec.Cmd
	folder  string
}

func startChild(t *testing.T, args ...string) *child {
	t.Helper()
	c := &child{t: t, process: exec.Command("flowprism", args...), folder: t.TempDir()}
	create := func(name string) *os.File {
		file, err := os.Create(filepath.Join(c.folder, name))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = file.Close() })
		return file
	}
	c.process.Stdout, c.process.Stderr = create("stdout"), create("stderr")
	c.process.Env = append(os.Environ(), "TMPDIR="+c.folder)
	if err := c.process.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = c.process.Process.Kill()
		if _ = c.process.Wait(); t.Failed() {
			t.Logf("%v said:\n%s", args, c.read("stderr"))
		}
	})
	return c
}

func (c *child) read(stream string) []byte {
	text, _ := os.ReadFile(filepath.Join(c.folder, stream))
	return text
}

func (c *child) find(stream, pattern string) (match []byte) {
	c.t.Helper()
	kafkatest.Eventually(c.t, stream+" matches "+pattern, func() bool {
		match = regexp.MustCompile(pattern).Find(c.read(stream))
		return match != nil
	})
	return match
}

func (c *child) url() string { return string(c.find("stderr", `http://127\.0\.0\.1:\d+`)) }

func (c *child) firstAlert() (a alert.Alert) {
	c.t.Helper()
	if err := json.Unmarshal(c.find("stdout", `.*\n`), &a); err != nil {
		c.t.Fatal(err)
	}
	return a
}

// stop expects a clean exit, and that nothing was warned of.
func (c *child) stop() {
	c.t.Helper()
	_ = c.process.Process.Signal(syscall.SIGTERM)
	if err := c.process.Wait(); err != nil {
		c.t.Fatal(err)
	}
	if regexp.MustCompile(`"level":"(warn|error)"`).Match(c.read("stderr")) {
		c.t.Error("it warned of something")
	}
}

func TestDemoFindsAnAttackAndLeavesNothingBehind(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a process")
	}
	demo := startChild(t, "demo", "--listen", "127.0.0.1:0")
	a := demo.firstAlert()
	if a.Status != alert.Open || !strings.Contains(a.Summary, "finance-06 (10.1.0.7)") || a.URL != demo.url()+"/incidents/"+a.Incident {
		t.Errorf("the first alert is %+v", a)
	}

	request, _ := http.NewRequest(http.MethodPost, demo.url()+"/api/v1/incidents/"+a.Incident+"/benign", nil)
	request.Header.Set("Sec-Fetch-Site", "cross-site")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	if _ = response.Body.Close(); response.StatusCode != http.StatusForbidden {
		t.Errorf("another site's request was answered with %s", response.Status)
	}

	demo.stop()
	if left, _ := filepath.Glob(filepath.Join(demo.folder, "flowprism*")); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}

func TestDemoTrafficWarmsUpARunAtOnce(t *testing.T) {
	kafka := kafkatest.Config(t)
	s := newService(t, kafka)
	traffic := startChild(t, "demo", "traffic", "--brokers", kafka.Brokers[0], "--topic", kafka.Topics[0], "--backlog", "45m")
	s.start()
	s.await("the planted mesh is an incident", func() bool {
		_, body := s.get("/api/v1/incidents?shape=mesh")
		return strings.Contains(body, "tcp/445")
	})
	traffic.stop()
}
