//go:build unix

package main

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/checks/programtest"
	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/lab/synth"
)

// inEachLayout gives the test a running process that reads the flow topic, and one that scores. In the role all they are one.
func inEachLayout(t *testing.T, extra string, test func(t *testing.T, reader, scorer *daemon)) {
	t.Run("one process", func(t *testing.T) {
		t.Parallel()
		s := newService(t, kafkatest.Config(t))
		s.extra, s.checkpointInterval = extra, time.Second
		kafkatest.CreateTopic(t, s.kafka, s.kafka.Topics[0], 4)
		test(t, s, s)
	})
	t.Run("a fleet", func(t *testing.T) {
		t.Parallel()
		f := newFleet(t, extra+"cluster: {partitions: 1}\n")
		f.add("aggregate", "detect")
		test(t, f.nodes["aggregate"][0], f.nodes["detect"][0])
	})
}

func (s *daemon) ensureRunning() {
	if s.process == nil {
		s.start()
	}
}

// outlastWrongTimes sends a burst dated tomorrow after minute 35, and then has all records 3 hours fast for ten minutes.
// The topic goes idle after each, so the monitor cannot wait for the records that would show them to be wrong.
func outlastWrongTimes(t *testing.T, reader, scorer *daemon, reports []report) {
	minute := func(n int) int {
		at := reports[0].at.Add(time.Duration(n) * time.Minute)
		return slices.IndexFunc(reports, func(r report) bool { return r.at.After(at) })
	}
	records, rowsAMinute := 0, minute(1)
	send := func(reports []report, offset time.Duration) {
		var rows [][]byte
		for _, r := range reports {
			r.misdate(offset)
			rows = append(rows, zeekRow(r))
		}
		// About a minute at a time, since one large write can fill a partition while the others still look idle.
		for chunk := range slices.Chunk(rows, rowsAMinute) {
			reader.produce(chunk)
		}
		reader.ensureRunning()
		records += len(rows)
		reader.awaitCommitted(records)
		time.Sleep(2 * reader.kafka.IdleAfter)
	}
	send(reports[:minute(35)], 0)
	send(reports[minute(35):][:80], 23*time.Hour)
	send(reports[minute(35):minute(48)], 0)
	send(reports[minute(48):minute(58)], 3*time.Hour)
	send(reports[minute(58):], 0)

	end := reports[len(reports)-1].Start.Truncate(time.Minute).Add(time.Minute)
	scorer.await("the clock is at the end of the traffic", func() bool {
		return scorer.metric("event_timestamp_seconds") == float64(end.Unix())
	})
	scorer.await("the mesh is named", func() bool { return scorer.delivered().meshesOn(meshPort) > 0 })
	for _, s := range []*daemon{reader, scorer} {
		if late := s.metric(`flows_dropped_total{reason="late"}`); late > 0 {
			t.Errorf("%v flows were dropped as late", late)
		}
	}
}

func TestRunOutlastsWrongTimes(t *testing.T) {
	t.Parallel()
	inEachLayout(t, "", func(t *testing.T, reader, scorer *daemon) {
		outlastWrongTimes(t, reader, scorer, officeReports(func(*report) {}))
		if alerts := scorer.delivered(); alerts.count(`"open"`) != 1 {
			t.Errorf("want no incident but the mesh: %v", alerts)
		}
	})
}

func TestRunOutlastsWrongTimesOnCampus(t *testing.T) {
	t.Parallel()
	rows, _ := campusWithMesh(t)
	reader, err := ingest.Open([]string{programtest.WriteFile(t, "campus", string(bytes.Join(rows, []byte("\n"))))}, ingest.Options{})
	var reports []report
	for flows := make([]ingest.Flow, 1024); err == nil; {
		var n int
		n, err = reader.Read(flows)
		for _, f := range flows[:n] {
			reports = append(reports, report{f, f.Start})
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	if os.Getenv("FLOWPRISM_LONG") == "" {
		reports = reports[:len(reports)*2/3]
	}
	s := newService(t, kafkatest.Config(t))
	s.checkpointInterval = 2 * time.Second
	outlastWrongTimes(t, s, s, reports)
}

// The steps are short, so that warm-up and an attack fit in a minute of real time.
func TestRunScoresLiveSensorsThatDisagreeByHours(t *testing.T) {
	t.Parallel()
	const settings = "window: 5s\nstep: 1s\ngraphs: [{name: all}]\n"
	const history, meshesAt = 2 * time.Minute, 30 * time.Second
	inEachLayout(t, settings, func(t *testing.T, reader, scorer *daemon) {
		began := time.Now()
		meshAt := began.Add(meshesAt)
		sensors := []sensor{{0, 0, meshAt}, {1, 3 * time.Hour, meshAt}, {2, -5 * time.Hour, meshAt}}
		sensors[0].send(reader, began.Add(-history), began)
		reader.ensureRunning()
		sent := began
		scorer.await("the mesh behind each sensor is named", func() bool {
			now := time.Now()
			named, alerts := 0, scorer.delivered()
			for _, s := range sensors {
				s.send(reader, sent, now)
				named += min(alerts.meshesOn(s.port()), 1)
			}
			sent = now
			return named == len(sensors)
		})
		scored := time.Unix(int64(scorer.metric("event_timestamp_seconds")), 0)
		if time.Since(scored).Abs() > 5*time.Minute {
			t.Errorf("at %v, windows are scored up to %v", time.Now(), scored)
		}
	})
}

// sensor is a Zeek that writes to a partition of its own, and alone sees one mesh.
type sensor struct {
	number int
	offset time.Duration
	meshAt time.Time
}

func (s *sensor) port() int { return meshPort + s.number }

func (s *sensor) send(to *daemon, from, until time.Time) {
	// The office is always at its morning's pace, whatever the time of day.
	ago := s.meshAt.Sub(siegeMinute(60))
	mesh := synth.Attack{Seed: 1, Start: siegeMinute(60), Duration: 2 * time.Second, Port: uint16(s.port())}
	office := synth.Office{Seed: 1, Workstations: 60}
	members := office.Desks(siegeMinute(0))[15*s.number:][:14]
	var messages []kafka.Message
	for f := range synth.Merge(office.Flows(from.Add(-ago), until.Add(-ago)), mesh.Mesh(members, 0.9)) {
		r := report{f, f.Start.Add(ago)}
		if !r.at.Before(from) && r.at.Before(until) {
			r.End = r.Start
			r.misdate(ago + s.offset)
			messages = append(messages, kafka.Message{Value: zeekRow(r)})
		}
	}
	if len(messages) > 0 {
		client := kafkatest.Client(to.t, to.kafka)
		defer client.Close()
		_, err := client.Append(to.t.Context(), kafka.Partition{Topic: to.kafka.Topics[0], ID: s.number}, messages...)
		to.must(err)
	}
}
