// Package programtest runs outside programs, such as Prometheus or rsyslog, for tests.
package programtest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const patience = 3 * time.Minute

// Find returns the path of the first of the programs that is installed, or skips the test.
func Find(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		for _, place := range []string{name, "/usr/sbin/" + name} {
			if path, err := exec.LookPath(place); err == nil {
				return path
			}
		}
	}
	t.Skipf("%s is not installed", names[0])
	return ""
}

// FreeAddress returns a TCP address on loopback that nothing listens on.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

// IsBound reports whether a UDP socket has this address of 127.0.0.1. Only Linux tells.
func IsBound(address net.Addr) bool { return socketQueues(address) != "" }

// IsDrained reports whether no datagram waits in that socket.
func IsDrained(address net.Addr) bool {
	queues := socketQueues(address)
	return queues == "" || strings.HasSuffix(queues, ":00000000")
}

func socketQueues(address net.Addr) string {
	table, _ := os.ReadFile("/proc/net/udp")
	local := fmt.Sprintf("0100007F:%04X", address.(*net.UDPAddr).Port)
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); len(fields) > 4 && fields[1] == local {
			return fields[4]
		}
	}
	return ""
}

// Run returns the command's standard output, and fails the test unless it succeeds.
func Run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var log bytes.Buffer
	cmd.Stderr = &log
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &log)
	}
	return string(out)
}

// Start runs a server until the test ends or stop is called. A test that fails shows the server's output.
func Start(t testing.TB, cmd *exec.Cmd) (stop func()) {
	t.Helper()
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func() {
		if cmd.ProcessState == nil {
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
		}
	}
	t.Cleanup(func() {
		if stop(); t.Failed() {
			t.Logf("%s said:\n%s", cmd, &output)
		}
	})
	return stop
}

// Alertmanager starts one that joins no cluster, and returns once it answers.
func Alertmanager(t testing.TB, address, configFile string) (stop func()) {
	t.Helper()
	stop = Start(t, exec.Command(Find(t, "prometheus-alertmanager", "alertmanager"), "--config.file="+configFile,
		"--storage.path="+t.TempDir(), "--web.listen-address="+address, "--cluster.listen-address="))
	Eventually(t, "Alertmanager to start", func() bool { return GetJSON("http://"+address+"/api/v2/status", new(struct{})) })
	return stop
}

// Eventually waits for a condition, and fails the test if it does not come to hold.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for began, pause := time.Now(), 10*time.Millisecond; !holds(); pause = min(2*pause, 500*time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(pause)
	}
}

// Get reports whether the URL answered 200 with a body that is accepted.
func Get(url string, accept func([]byte) bool) bool {
	response, err := (&http.Client{Timeout: patience}).Get(url)
	if err != nil {
		return false
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return err == nil && response.StatusCode == http.StatusOK && accept(body)
}

// GetJSON reports whether the URL answered 200 with JSON that fits reply.
func GetJSON[T any](url string, reply *T) bool {
	*reply = *new(T)
	return Get(url, func(body []byte) bool { return json.Unmarshal(body, reply) == nil })
}

// WriteFile puts text in a new folder of the test's, and returns its path.
func WriteFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// ReadFile fails the test if the file cannot be read.
func ReadFile(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
