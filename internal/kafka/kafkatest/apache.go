package kafkatest

import (
	"bytes"
	"encoding/binary"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka"
)

// Apache is a real broker that belongs to one test.
type Apache struct {
	t       testing.TB
	port    int
	folder  string
	process *exec.Cmd
}

// StartApache runs .ci/kafka with more lines for its server.properties. It skips the test unless FLOWPRISM_LONG is set.
func StartApache(t testing.TB, properties ...string) (*Apache, kafka.Config) {
	t.Helper()
	if os.Getenv("FLOWPRISM_LONG") == "" {
		t.Skip("set FLOWPRISM_LONG=1 to run tests that start Apache Kafka")
	}
	if _, err := exec.LookPath("java"); err != nil {
		t.Skip("java is not installed")
	}
	a := &Apache{t: t, port: FreePort(t), folder: t.TempDir()}
	must(t, os.WriteFile(filepath.Join(a.folder, "properties"), []byte(strings.Join(properties, "\n")+"\n"), 0o600))
	t.Cleanup(a.Stop)
	a.Start()
	config := configFor("127.0.0.1:" + strconv.Itoa(a.port))
	config.SessionTimeout = 6 * time.Second
	return a, config
}

// Start returns once the broker serves again, with the records that it had.
func (a *Apache) Start() {
	a.t.Helper()
	root, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}").Output()
	must(a.t, err)
	log, err := os.Create(filepath.Join(a.folder, "log"))
	must(a.t, err)
	defer func() { _ = log.Close() }()
	script := filepath.Join(strings.TrimSpace(string(root)), ".ci", "kafka")
	a.process = exec.Command(script, strconv.Itoa(a.port), filepath.Join(a.folder, "data"))
	a.process.Env = append(os.Environ(), "KAFKA_PROPERTIES="+filepath.Join(a.folder, "properties"))
	a.process.Stdout, a.process.Stderr = log, log
	must(a.t, a.process.Start())
	Eventually(a.t, "Kafka to start", func() bool {
		text, _ := os.ReadFile(log.Name())
		if bytes.Contains(text, []byte("Exiting Kafka")) || bytes.Contains(text, []byte(".ci/kafka: ")) {
			a.t.Fatalf("Kafka did not start:\n%s", text)
		}
		return bytes.Contains(text, []byte("Kafka Server started"))
	})
}

// Stop shuts the broker down.
func (a *Apache) Stop() {
	if a.process != nil && a.process.Process != nil {
		_ = a.process.Process.Signal(syscall.SIGTERM)
		_ = a.process.Wait() // it exits as a terminated process does
	}
	a.process = nil
}

// LoseTail removes the last batches of a partition from the disk of a stopped broker, as a power cut would.
func (a *Apache) LoseTail(p kafka.Partition, batches int) {
	a.t.Helper()
	data := filepath.Join(a.folder, "data")
	segment := filepath.Join(data, p.Topic+"-"+strconv.Itoa(p.ID), "00000000000000000000.log")
	log, err := os.ReadFile(segment)
	must(a.t, err)
	const atLength, afterLength = 8, 12
	var starts []int
	for at := 0; at < len(log); at += afterLength + int(binary.BigEndian.Uint32(log[at+atLength:])) {
		starts = append(starts, at)
	}
	must(a.t, os.Truncate(segment, int64(starts[len(starts)-batches])))
	// Without these, the broker recovers its logs as after a crash.
	must(a.t, os.RemoveAll(filepath.Join(data, ".kafka_cleanshutdown")))
	must(a.t, os.RemoveAll(filepath.Join(data, "recovery-point-offset-checkpoint")))
}

// FreePort returns a port of 127.0.0.1 on which nothing listens now.
func FreePort(t testing.TB) int {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, listener.Close())
	return listener.Addr().(*net.TCPAddr).Port
}
