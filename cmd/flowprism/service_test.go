package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// daemon is `flowprism run` as a process of its own, with one configuration file and state folder across restarts.
type daemon struct {
	t     *testing.T
	kafka kafka.Config
	// extra is added to the configuration file.
	extra              string
	folder             string
	checkpointInterval time.Duration

	process *exec.Cmd
	exited  chan struct{}
	url     string
}

func newService(t *testing.T, kafka kafka.Config) *daemon {
	t.Helper()
	if testing.Short() {
		t.Skip("starts many processes")
	}
	s := &daemon{t: t, kafka: kafka, folder: t.TempDir(), checkpointInterval: 250 * time.Millisecond}
	t.Cleanup(func() {
		if s.kill(); t.Failed() && s.process != nil {
			t.Log("the last process logged:\n" + s.log())
		}
	})
	return s
}

func (s *daemon) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *daemon) path(names ...string) string {
	return filepath.Join(s.folder, filepath.Join(names...))
}

func (s *daemon) configure() {
	s.t.Helper()
	k := s.kafka
	s.must(os.WriteFile(s.path("config.yaml"), fmt.Appendf(nil,
		"kafka: {brokers: [%q], topics: [%s], alert_topic: %s, group: %s, from: %s, idle_after: %v, timeout: %v, session_timeout: %v}\ncheckpoint_interval: %v\n%s",
		k.Brokers[0], k.Topics[0], k.AlertTopic, k.Group, k.From, k.IdleAfter, k.Timeout, k.SessionTimeout, s.checkpointInterval, s.extra), 0o600))
}

// launch returns as soon as the process exists.
func (s *daemon) launch() {
	s.t.Helper()
	s.configure()
	s.spawn("run", "--config", s.path("config.yaml"), "--state-dir", s.path("state"), "--listen", "127.0.0.1:0")
}

func (s *daemon) spawn(args ...string) {
	s.t.Helper()
	log, err := os.Create(s.path("log"))
	s.must(err)
	process, exited := exec.Command("flowprism", args...), make(chan struct{})
	printed, err := os.OpenFile(s.path("alerts"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	s.must(err)
	process.Stdout, process.Stderr = printed, log
	s.must(process.Start())
	s.must(printed.Close())
	s.must(log.Close())
	s.process, s.exited, s.url = process, exited, ""
	go func() {
		_ = process.Wait()
		close(exited)
	}()
}

// start returns once the process is ready.
func (s *daemon) start() {
	s.t.Helper()
	s.launch()
	s.awaitReadiness(http.StatusOK)
}

func (s *daemon) await(what string, holds func() bool) {
	s.t.Helper()
	kafkatest.Eventually(s.t, what, func() bool {
		select {
		case <-s.exited:
			s.t.Fatalf("the process ended before %s", what)
		default:
		}
		return holds()
	})
}

func (s *daemon) awaitLog(text string) {
	s.t.Helper()
	s.await("the log says "+text, func() bool { return strings.Contains(s.log(), text) })
}

func (s *daemon) awaitReadiness(want int) (reason string) {
	s.t.Helper()
	s.await("/readyz answers "+strconv.Itoa(want), func() bool {
		var status int
		status, reason = s.get("/readyz")
		return status == want
	})
	return reason
}

// awaitScored waits until every window up to the given time has been scored.
func (s *daemon) awaitScored(until time.Time) {
	s.t.Helper()
	s.await("every window is scored", func() bool { return s.metric("event_timestamp_seconds") >= float64(until.Unix()) })
}

func (s *daemon) kill() {
	if s.process != nil {
		_ = s.process.Process.Kill()
		<-s.exited
	}
}

// stop sends SIGTERM.
func (s *daemon) stop(wantCode int) {
	s.t.Helper()
	s.must(s.process.Process.Signal(syscall.SIGTERM))
	s.awaitExit(wantCode)
}

func (s *daemon) awaitExit(wantCode int) {
	s.t.Helper()
	<-s.exited
	if code := s.process.ProcessState.ExitCode(); code != wantCode {
		s.t.Fatalf("exit code %d, want %d", code, wantCode)
	}
}

func (s *daemon) reload() {
	s.t.Helper()
	s.configure()
	s.must(s.process.Process.Signal(syscall.SIGHUP))
}

func (s *daemon) log() string {
	text, err := os.ReadFile(s.path("log"))
	s.must(err)
	return string(text)
}

func (s *daemon) get(path string) (status int, body string) {
	s.t.Helper()
	if s.url == "" {
		s.awaitLog("http://127.0.0.1:")
		s.url = regexp.MustCompile(`http://127.0.0.1:\d+`).FindString(s.log())
	}
	response, err := http.Get(s.url + path)
	s.must(err)
	text, err := io.ReadAll(response.Body)
	s.must(err)
	s.must(response.Body.Close())
	return response.StatusCode, string(text)
}

// metric takes a series as it is printed, without the prefix.
func (s *daemon) metric(series string) float64 {
	s.t.Helper()
	_, page := s.get("/metrics")
	_, rest, _ := strings.Cut(page, "\nflowprism_"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		s.t.Fatalf("there is no series %s", series)
	}
	return value
}

func (s *daemon) produce(rows [][]byte) {
	s.t.Helper()
	kafkatest.Produce(s.t, s.kafka, s.kafka.Topics[0], rows...)
}

func (s *daemon) committed() (offsets map[int]int64, sum int) {
	s.t.Helper()
	offsets = kafkatest.Committed(s.t, s.kafka, s.kafka.Group, s.kafka.Topics[0])
	for _, offset := range offsets {
		sum += int(offset)
	}
	return offsets, sum
}

func (s *daemon) awaitCommitted(records int) {
	s.t.Helper()
	s.await("the records are committed", func() bool {
		_, sum := s.committed()
		return sum == records
	})
}

// delivered returns the distinct alerts on the alert topic.
func (s *daemon) delivered() alertSet {
	s.t.Helper()
	var lines []byte
	for _, message := range kafkatest.Messages(s.t, s.kafka, s.kafka.AlertTopic) {
		lines = append(append(lines, message.Value...), '\n')
	}
	return parseAlertSet(s.t, lines)
}

// expectAlerts waits for as many alerts as are wanted, stops the process, and compares.
func (s *daemon) expectAlerts(want alertSet) {
	s.t.Helper()
	s.await("the outbox is empty", func() bool { return s.metric(`sink_pending_alerts{sink="alert-topic"}`) == 0 })
	s.stop(0)
	want.expect(s.t, s.delivered())
}

// alertSet maps each alert's id to all else that it says, but for the link to the console.
type alertSet map[string]string

func parseAlertSet(t *testing.T, lines []byte) alertSet {
	t.Helper()
	set := alertSet{}
	for line := range bytes.Lines(lines) {
		var a alert.Alert
		if err := json.Unmarshal(line, &a); err != nil {
			t.Fatal(err)
		}
		if err := programtest.CheckFirstSchema(line); err != nil {
			t.Error(err)
		}
		a.URL = ""
		text, _ := json.Marshal(a)
		if earlier, repeated := set[a.ID]; repeated && earlier != string(text) {
			t.Errorf("a repeated alert differs:\n%s\n%s", earlier, text)
		}
		set[a.ID] = string(text)
	}
	return set
}

func (want alertSet) expect(t *testing.T, got alertSet) {
	t.Helper()
	if len(want) == 0 {
		t.Fatal("there is no alert to compare")
	}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Keys(want)), slices.Collect(maps.Keys(got)))))) {
		if got[id] != want[id] {
			t.Errorf("alert %s (-want +got):\n%.2000s", id, cmp.Diff(want[id], got[id]))
		}
	}
}

// count returns the number of alerts whose JSON holds every one of the texts.
func (want alertSet) count(texts ...string) (n int) {
	for _, a := range want {
		if !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(a, text) }) {
			n++
		}
	}
	return n
}

// replayRows returns what `flowprism replay` makes of the rows.
func replayRows(t *testing.T, rows [][]byte, flags ...string) alertSet {
	t.Helper()
	return replayStream(t, bytes.NewReader(bytes.Join(rows, []byte("\n"))), flags...)
}

func replayStream(t *testing.T, input io.Reader, flags ...string) alertSet {
	t.Helper()
	var log bytes.Buffer
	command := exec.Command("flowprism", append([]string{"replay", "-"}, flags...)...)
	command.Stdin, command.Stderr = input, &log
	lines, err := command.Output()
	if err != nil {
		t.Fatalf("replay: %v\n%s", err, &log)
	}
	return parseAlertSet(t, lines)
}

// siegeMinute is a time in the traffic of siegeRows, which lasts siegeMinutes.
func siegeMinute(n int) time.Time { return time.Date(2026, 3, 3, 9, n, 0, 0, time.UTC) }

const siegeMinutes = 120

// siegeRows is a small office under four attacks, as a header and rows of CSV.
// The columns are in an order that cannot be guessed, so a reader that has lost the header goes wrong.
func siegeRows() [][]byte {
	office := synth.Office{Seed: 6, Workstations: 40}
	desks := office.Desks(siegeMinute(0))
	at := func(minute int, port uint16) synth.Attack {
		return synth.Attack{Seed: uint64(minute), Start: siegeMinute(minute), Duration: 3 * time.Minute, Port: port}
	}
	return csvRows(synth.Merge(office.Flows(siegeMinute(0), siegeMinute(siegeMinutes)),
		at(45, 3389).Mesh(desks[:12], 0.8),
		at(65, 443).Spoofed(1500, desks[0]),
		at(80, 445).Block(desks[12:17], desks[17:30], 0.9),
		at(100, 22).Mesh(desks[30:], 0.9),
	))
}

func csvRows(flows iter.Seq[ingest.Flow]) [][]byte {
	rows := [][]byte{[]byte("dport,dst,sport,src,proto,ts")}
	for f := range flows {
		rows = append(rows, fmt.Appendf(nil, "%d,%v,%d,%v,%d,%s", f.DstPort, f.Dst, f.SrcPort, f.Src, f.Protocol, f.Start.Format(time.RFC3339Nano)))
	}
	return rows
}

// rowsBefore returns the number of rows, with the header, before a minute of siegeRows.
func rowsBefore(rows [][]byte, minute int) int {
	stamp := []byte(siegeMinute(minute).Format("2006-01-02T15:04"))
	return slices.IndexFunc(rows, func(row []byte) bool { return bytes.Contains(row, stamp) })
}
