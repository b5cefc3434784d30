package main

import (
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestCrashesLoseNoAlert(t *testing.T) {
	t.Parallel()
	folder, port := kfake.DataDir(t.TempDir()), kfake.Ports(kafkatest.FreePort(t))
	server, kafka := kafkatest.Embedded(t, folder, port)
	surviveCrashes(t, kafka, server.Close, func() { kafkatest.Embedded(t, folder, port) })
}

// This test stops its broker, so it cannot use the one that the others share.
func TestCrashesLoseNoAlertOnApacheKafka(t *testing.T) {
	t.Parallel()
	server, kafka := kafkatest.StartApache(t)
	surviveCrashes(t, kafka, server.Stop, server.Start)
}

func surviveCrashes(t *testing.T, kafka kafka.Config, stopBroker, startBroker func()) {
	const crashes = 20
	s, rows := newService(t, kafka), siegeRows()
	want := replayRows(t, rows)
	// Between the portions the stream has paused, not ended.
	s.kafka.IdleAfter, s.checkpointInterval = time.Hour, 50*time.Millisecond
	random := rand.New(rand.NewPCG(1, 20))
	deleted := 0
	for round := range crashes {
		portion := rows[len(rows)*round/crashes : len(rows)*(round+1)/crashes]
		s.produce(portion[:len(portion)/2])
		if s.launch(); round%5 != 4 { // the others die as they start
			s.awaitReadiness(http.StatusOK)
		}
		// However slow the machine is, some die with work done, and some just after a commit.
		if round%2 == 1 && round%5 != 4 {
			s.await("flows are read", func() bool { return s.metric("flows_total") > 0 })
		}
		if round%5 == 2 {
			s.awaitCommitted(len(rows)*round/crashes + len(portion)/2)
		}
		if round == crashes/2 {
			stopBroker()
			s.awaitReadiness(http.StatusServiceUnavailable)
			startBroker()
			s.awaitReadiness(http.StatusOK)
		}
		process := s.process.Process
		time.AfterFunc(time.Duration(random.IntN(200))*time.Millisecond, func() { _ = process.Kill() })
		s.produce(portion[len(portion)/2:])
		s.awaitExit(-1)
		deleted = s.deleteCommitted()
	}
	if deleted < len(rows)/2 {
		t.Errorf("only %d of %d records were committed and deleted along the way", deleted, len(rows))
	}
	s.kafka.IdleAfter = 200 * time.Millisecond
	s.start()
	s.awaitScored(siegeMinute(siegeMinutes))
	if lost := s.metric("kafka_lost_records_total"); lost != 0 {
		t.Errorf("%v committed records were needed again", lost)
	}
	s.expectAlerts(want)
	t.Logf("%d alerts; %d of %d records deleted before the last start", len(want), deleted, len(rows))
}

// deleteCommitted removes from the flow topic every record that the group has committed, and returns their number.
func (s *daemon) deleteCommitted() int {
	s.t.Helper()
	offsets, sum := s.committed()
	if sum > 0 {
		kafkatest.DeleteRecords(s.t, s.kafka, s.kafka.Topics[0], offsets)
	}
	return sum
}
