package main

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/kafka"
)

// startWithoutKafka runs the service with no Kafka setting but the time after which a stream is idle.
// Its standard output is added to the file "alerts".
func (s *daemon) startWithoutKafka(idleAfter time.Duration, flags ...string) {
	s.t.Helper()
	settings := fmt.Sprintf("kafka: {idle_after: %v}\ncheckpoint_interval: %v\n%s",
		idleAfter, s.checkpointInterval, s.extra)
	s.must(os.WriteFile(s.path("config.yaml"), []byte(settings), 0o600))
	run := []string{"run", "--config", s.path("config.yaml"), "--state-dir", s.path("state"), "--listen", "127.0.0.1:0"}
	s.spawn(append(run, flags...)...)
	s.awaitReadiness(http.StatusOK)
}

// printed stops the process, and returns the distinct alerts that it and those before it have printed.
func (s *daemon) printed() alertSet {
	s.t.Helper()
	s.stop(0)
	return parseAlertSet(s.t, []byte(programtest.ReadFile(s.t, s.path("alerts"))))
}

func (s *daemon) awaitCheckpoint() {
	s.t.Helper()
	// The first that ends may have begun too early.
	for range 2 {
		last := s.metric("checkpoint_timestamp_seconds")
		s.await("a checkpoint is made", func() bool { return s.metric("checkpoint_timestamp_seconds") > last })
	}
}

func (s *daemon) appendRows(name string, rows ...[]byte) {
	s.t.Helper()
	file, err := os.OpenFile(s.path(name), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	s.must(err)
	_, err = file.Write(append(bytes.Join(rows, []byte("\n")), '\n'))
	s.must(err)
	s.must(file.Close())
}

func TestAFollowedLogGivesTheAlertsOfReplayThroughRotationsAndCrashes(t *testing.T) {
	t.Parallel()
	s, rows := newService(t, kafka.Config{}), siegeRows()
	const log = "flows.csv"
	written := 0
	writeUntil := func(minute int) {
		end := rowsBefore(rows, minute)
		s.appendRows(log, rows[written:end]...)
		written = end
	}
	// Each rotation leaves rows unread in the old file. Only a new file gets a header.
	rename := func(to string) {
		s.must(os.Rename(s.path(log), s.path(to)))
		s.appendRows(log, rows[0])
	}
	copyTruncate := func(to string) {
		s.must(os.WriteFile(s.path(to), []byte(programtest.ReadFile(t, s.path(log))), 0o600))
		s.must(os.Truncate(s.path(log), 0))
	}
	writeUntil(10)
	for round, rotate := range []func(string){rename, copyTruncate} {
		minute := 40 * (round + 1)
		s.startWithoutKafka(time.Hour, "--follow", s.path(log))
		writeUntil(minute - 10)
		rotate(fmt.Sprintf("%s.%d", log, 2*round+1))
		writeUntil(minute + 3)
		s.awaitScored(siegeMinute(minute))
		s.awaitCheckpoint()
		writeUntil(minute + 6)
		s.kill()
		writeUntil(minute + 15)
		rotate(fmt.Sprintf("%s.%d", log, 2*round+2))
		writeUntil(minute + 25)
	}
	s.appendRows(log, rows[written:]...)
	s.startWithoutKafka(200*time.Millisecond, "--follow", s.path(log))
	s.awaitScored(siegeMinute(siegeMinutes))
	if strings.Contains(s.log(), "9092") || s.metric("kafka_errors_total") > 0 {
		t.Error("a broker was contacted")
	}
	replayRows(t, rows).expect(t, s.printed())
}

func TestFollowedLogsAreMergedByTime(t *testing.T) {
	t.Parallel()
	s, rows := newService(t, kafka.Config{}), siegeRows()
	// One sensor has a twentieth of the rows, and its columns in another order.
	busy, quiet := [][]byte{rows[0]}, [][]byte{append([]byte("note,"), rows[0]...)}
	for i, row := range rows[1:] {
		if i%20 == 0 {
			quiet = append(quiet, append([]byte("x,"), row...))
		} else {
			busy = append(busy, row)
		}
	}
	s.appendRows("busy.csv", busy...)
	s.appendRows("quiet.csv", quiet...)
	s.startWithoutKafka(200*time.Millisecond, "--follow", s.path("*.csv"))
	s.awaitScored(siegeMinute(siegeMinutes))
	replayRows(t, rows).expect(t, s.printed())
}

func TestRunScoresAllOfStandardInputAndEnds(t *testing.T) {
	t.Parallel()
	rows := siegeRows()
	run := exec.Command("flowprism", "run", "--follow", "-", "--listen", "127.0.0.1:0")
	run.Stdin = bytes.NewReader(bytes.Join(rows, []byte("\n")))
	replayRows(t, rows).expect(t, parseAlertSet(t, []byte(programtest.Run(t, run))))
}
