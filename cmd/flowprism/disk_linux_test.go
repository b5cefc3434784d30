package main

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestRunOutlastsAFullDisk(t *testing.T) {
	t.Parallel()
	s, rows := newService(t, kafkatest.Config(t)), siegeRows()
	const size = 32 << 20
	s.must(os.Mkdir(s.path("state"), 0o700))
	if err := syscall.Mount("tmpfs", s.path("state"), "tmpfs", 0, "size=32m"); err != nil {
		t.Skip("cannot mount a small file system, which needs root:", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(s.path("state"), syscall.MNT_DETACH) })
	fill := func() { _ = os.WriteFile(s.path("state", "ballast"), make([]byte, size), 0o600) }

	s.kafka.IdleAfter = time.Hour
	early, late := rowsBefore(rows, 20), rowsBefore(rows, 70)
	s.produce(rows[:early])
	s.start()
	s.awaitCommitted(early)
	s.stop(0)
	fill()

	s.produce(rows[early:late])
	s.launch()
	s.awaitLog("is full; free some space")
	s.await("an alert is delivered all the same", func() bool { return len(s.delivered()) > 0 })
	if reason := s.awaitReadiness(http.StatusServiceUnavailable); !strings.Contains(reason, "is full") || s.metric("checkpoint_failures_total") == 0 {
		t.Errorf("/readyz says %q, and the metrics should count a failure", reason)
	}
	s.stop(1)
	if deleted := s.deleteCommitted(); deleted != early {
		t.Errorf("%d records are committed, but only %d were saved", deleted, early)
	}

	s.launch()
	s.awaitLog("is full; free some space")
	s.must(os.Remove(s.path("state", "ballast")))
	s.awaitCommitted(late)
	s.awaitReadiness(http.StatusOK)
	s.stop(0)
	s.finish(rows[late:])
	s.expectAlerts(replayRows(t, rows))
}
