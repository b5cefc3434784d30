package main

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// midStream is a service that has committed and scored the traffic before a minute, and whose partitions never go idle.
func midStream(t *testing.T, minute int) (s *daemon, all, rest [][]byte) {
	t.Helper()
	t.Parallel()
	s, all = newService(t, kafkatest.Config(t)), siegeRows()
	cut := rowsBefore(all, minute)
	s.kafka.IdleAfter = time.Hour
	s.produce(all[:cut])
	s.start()
	s.awaitCommitted(cut)
	// A commit also covers slices that wait to be scored, and those would meet any new settings.
	if open := 2; minute > open {
		s.awaitScored(siegeMinute(minute - open))
	}
	return s, all, all[cut:]
}

// finish restarts a stopped service on the rest of the traffic.
func (s *daemon) finish(rest [][]byte) {
	s.t.Helper()
	s.produce(rest)
	s.kafka.IdleAfter = 200 * time.Millisecond
	s.start()
	s.awaitScored(siegeMinute(siegeMinutes))
}

func (s *daemon) expectLog(texts ...string) {
	s.t.Helper()
	for _, text := range texts {
		if !strings.Contains(s.log(), text) {
			s.t.Errorf("the log does not say %q", text)
		}
	}
}

func TestRunResumesInTheMiddleOfAnIncident(t *testing.T) {
	s, all, rest := midStream(t, 47)
	rival := newService(t, s.kafka)
	s.must(os.Symlink(s.path("state"), rival.path("state")))
	rival.launch()
	rival.awaitExit(1)
	rival.expectLog("another flowprism is using the state folder")

	s.stop(0)
	s.deleteCommitted()
	s.finish(rest)
	if got := s.metric("flows_total"); got != float64(len(rest)) {
		t.Errorf("read %v flows after the restart, want %d", got, len(rest))
	}
	s.expectAlerts(replayRows(t, all))
	if _, sum := s.committed(); sum != len(all) {
		t.Errorf("committed %d records, want %d", sum, len(all))
	}
}

func TestRunDrainsThoughASupervisorRepeatsItsSignal(t *testing.T) {
	s, _, _ := midStream(t, 2)
	for began := time.Now(); time.Since(began) < 20*time.Millisecond; time.Sleep(100 * time.Microsecond) {
		_ = s.process.Process.Signal(syscall.SIGTERM) // it may have ended already
	}
	s.awaitExit(0)
}

func TestRunMendsADamagedCheckpointFromTheTopic(t *testing.T) {
	s, all, rest := midStream(t, 40)
	s.stop(0)
	older, err := os.ReadFile(s.path("state", "checkpoint"))
	s.must(err)
	s.produce(rest[:len(rest)/2])
	s.start()
	s.awaitCommitted(len(all) - len(rest) + len(rest)/2)
	s.stop(0)
	s.must(os.WriteFile(s.path("state", "checkpoint.previous"), older, 0o600))
	s.must(os.Truncate(s.path("state", "checkpoint"), 1000))

	s.finish(rest[len(rest)/2:])
	s.expectLog("damaged and has been set aside", "resumed from the checkpoint")
	s.expectAlerts(replayRows(t, all))
	if aside, _ := filepath.Glob(s.path("state", "checkpoint.damaged-*")); len(aside) != 1 {
		t.Errorf("files set aside: %v", aside)
	}
}

func TestRunKeepsWhatStillAppliesAfterAChangeOfConfiguration(t *testing.T) {
	s, _, rest := midStream(t, 60)
	s.stop(0)
	s.extra = "graphs: [{name: all}, {name: admin, ports: [445], step: 30s}, {name: web, ports: [443]}]"
	s.finish(rest)
	s.expectLog("graph mail is no longer configured", "graph web is new", "graph admin has another window or step")
	s.stop(0)
	if s.delivered().count(`"open"`, `"fan-in"`, `"graph":"all"`) != 1 {
		t.Errorf("the graph that did not change missed the attack 5 minutes later: %v", s.delivered())
	}
}

func TestRunAlertsAtOnceAfterAWarmStart(t *testing.T) {
	t.Parallel()
	s, rows := newService(t, kafkatest.Config(t)), siegeRows()
	first, second := rowsBefore(rows, 20), rowsBefore(rows, 45)
	state := "--state-dir=" + s.path("state")
	replayRows(t, rows[:first], state)
	replayRows(t, append([][]byte{rows[0]}, rows[first:second]...), state)
	// The topic overlaps the logs.
	overlap := rowsBefore(rows, 43)
	s.finish(append([][]byte{rows[0]}, rows[overlap:]...))
	if late := s.metric(`flows_dropped_total{reason="late"}`); late != float64(second-overlap) {
		t.Errorf("%v flows were late, want the %d that the logs held", late, second-overlap)
	}
	s.expectLog("older than what the state has learnt")
	s.expectAlerts(replayRows(t, rows))
}

func TestRunFromLatestSkipsNothingThatArrivesWhileItIsDown(t *testing.T) {
	t.Parallel()
	s, rows := newService(t, kafkatest.Config(t)), siegeRows()
	s.kafka.From = "latest"
	s.produce(rows[:100])
	s.start()
	s.awaitCommitted(100)
	s.kill()
	s.produce(rows[100:300])
	s.start()
	s.awaitCommitted(300)
	if got := s.metric("flows_total"); got != 200 {
		t.Errorf("read %v flows, want 200", got)
	}
}

func TestRunReloadsOnHangUp(t *testing.T) {
	s, all, rest := midStream(t, 40)
	if replayRows(t, all).count(`"port":3389`) == 0 {
		t.Fatal("there is no alert to suppress")
	}
	s.extra = "window: 10m\nsuppressions: [{ports: [3389], comment: a cluster}]\nsinks: [{type: file, path: " + s.path("alerts") + "}]"
	s.reload()
	s.awaitLog(`some changes need a restart","keys":["window"]`)

	for i, bad := range []string{"supressions: []", "sinks: [{type: splunk, url: 'http://127.0.0.1:1', token: {file: /no/such/file}}]"} {
		s.extra = bad
		s.reload()
		s.await("the file is refused", func() bool { return strings.Count(s.log(), "old settings stay in force") == i+1 })
	}
	if s.metric("config_reload_successful") != 0 {
		t.Error("the metrics do not show the failed reload")
	}
	s.produce(rest)
	s.awaitScored(siegeMinute(siegeMinutes - 2))
	s.stop(0)
	lines, err := os.ReadFile(s.path("alerts"))
	s.must(err)
	got := parseAlertSet(t, lines)
	s.delivered().expect(t, got)
	if got.count(`"port":3389`) != 0 || got.count(`"open"`, `"fan-in"`) != 1 {
		t.Errorf("want the fan-in, which needs what was learnt before the reload, and not the suppressed mesh: %v", got)
	}
}

func TestRunKeepsUndeliveredAlertsThroughACrash(t *testing.T) {
	t.Parallel()
	var mutex sync.Mutex
	var received bytes.Buffer
	up := false
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mutex.Lock()
		defer mutex.Unlock()
		if !up {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(&received, r.Header.Get("webhook-id"))
	}))
	defer receiver.Close()

	s, rows := newService(t, kafkatest.Config(t)), siegeRows()
	s.extra = "sinks: [{type: webhook, url: '" + receiver.URL + "'}]"
	want := replayRows(t, rows)
	s.finish(rows)
	s.await("the other sink has every alert", func() bool { return len(s.delivered()) == len(want) })
	scored := float64(time.Now().UnixMilli()) / 1000
	s.await("a checkpoint", func() bool { return s.metric("checkpoint_timestamp_seconds") > scored })
	s.kill()
	s.deleteCommitted()

	mutex.Lock()
	up = true
	mutex.Unlock()
	s.start()
	s.await("the outbox is empty", func() bool { return s.metric(`sink_pending_alerts{sink="webhook"}`) == 0 })
	s.stop(0)
	for id := range want {
		if !strings.Contains(received.String(), id) {
			t.Errorf("alert %s was never delivered", id)
		}
	}
}

func TestASecondRunStandsByAndTakesOver(t *testing.T) {
	first, all, rest := midStream(t, 10)
	second := newService(t, first.kafka)
	second.start()
	first.produce(rest[:1000])
	first.awaitCommitted(len(all) - len(rest) + 1000)
	if second.metric("standby") != 1 || second.metric("flows_total") != 0 || first.metric("flows_total") != float64(len(all)-len(rest)+1000-1) {
		t.Error("the first process should have read each flow once, and the second none")
	}
	first.stop(0)
	second.produce(rest[1000:])
	second.awaitCommitted(len(all))
	if got := second.metric("flows_total"); got != float64(len(rest)-1000) {
		t.Errorf("the second process read %v flows, want %d", got, len(rest)-1000)
	}

	// The first comes back with an old checkpoint, and must not raise the second's alerts again.
	first.start()
	second.stop(0)
	first.awaitLog("taking over where another member stopped")
	first.stop(0)
	if _, sum := first.committed(); sum != len(all) {
		t.Errorf("the group's offsets went back to %d of %d", sum, len(all))
	}
}

func TestRunExplainsWhyNothingHappens(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Config(t))
	s.kafka.IdleAfter = 200 * time.Millisecond
	s.launch()
	s.await("/readyz names the missing topic", func() bool {
		return strings.Contains(s.awaitReadiness(http.StatusServiceUnavailable), s.kafka.Topics[0])
	})
	if status, _ := s.get("/healthz"); status != http.StatusOK || s.metric("ready") != 0 {
		t.Error("a process that waits for its topic is healthy, and not ready")
	}
	kafkatest.CreateTopic(t, s.kafka, s.kafka.Topics[0], 1)
	s.awaitLog("no record has arrived yet")
	s.produce([][]byte{[]byte("not a flow"), []byte("nor this")})
	s.awaitLog("no record holds a flow")
	s.stop(0)
}

func TestReplayShowsItsIncidentsAndKeepsAnAnalystsMarks(t *testing.T) {
	t.Parallel()
	s, rows := newService(t, kafkatest.Config(t)), siegeRows()
	rows = rows[:rowsBefore(rows, 50)]
	s.must(os.WriteFile(s.path("flows.csv"), bytes.Join(rows, []byte("\n")), 0o600))
	s.spawn("replay", s.path("flows.csv"), "--listen=127.0.0.1:0", "--state-dir", s.path("state"))
	s.awaitLog("until you press Ctrl-C")
	if _, status := s.get("/api/v1/status"); !strings.Contains(status, fmt.Sprintf(`"flows":%d`, len(rows)-1)) || !strings.Contains(status, `"finished"`) {
		t.Errorf("status: %s", status)
	}
	_, list := s.get("/api/v1/incidents")
	id := regexp.MustCompile(`"incident":"(\w+)"`).FindStringSubmatch(list)[1]
	response, err := http.Post(s.url+"/api/v1/incidents/"+id+"/acknowledge", "application/json", nil)
	s.must(err)
	s.must(response.Body.Close())
	s.stop(0)

	s.produce(rows[:10])
	s.start()
	if _, incident := s.get("/api/v1/incidents/" + id); !strings.Contains(incident, `"acknowledged":true`) {
		t.Errorf("run shows: %.300s", incident)
	}
	s.awaitCommitted(10)
	s.stop(0)
	s.spawn("replay", s.path("flows.csv"), "--state-dir", s.path("state"))
	s.awaitExit(1)
	s.expectLog("holds the state of a live stream")
}
