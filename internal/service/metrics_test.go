package service

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"go.uber.org/zap"

	"github.com/flowprism/flowprism/internal/sink"
)

func scrape(t *testing.T, node *Node) (page string, series map[string]float64) {
	t.Helper()
	response := httptest.NewRecorder()
	node.metrics.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	page, series = response.Body.String(), map[string]float64{}
	for _, match := range regexp.MustCompile(`(?m)^flowprism_(\S+) (\S+)$`).FindAllStringSubmatch(page, -1) {
		value, err := strconv.ParseFloat(match[2], 64)
		must(t, err)
		series[match[1]] = value
	}
	return page, series
}

func TestMetricsExistFromTheStartAndCountWhatHappened(t *testing.T) {
	c := testConfig(t)
	c.Monitor.MaxDelay = 10 * time.Minute
	c.Sinks = []sink.Config{{Type: "file", Path: filepath.Join(t.TempDir(), "alerts")}}
	unstarted, err := NewNode(Options{Config: c, Log: zap.NewNop()})
	must(t, err)
	_, atStart := scrape(t, unstarted)
	unstarted.server.Close()
	unstarted.client.Close()

	got := &outcome{}
	r := openRig(t, c, 1, got.add)
	defer r.crash()
	values := slices.Collect(messages(attackedOffice(), 1))
	r.feed(0, values[:len(values)/2]...)
	r.feed(0, []byte(`{"ts":`), values[0])
	r.feed(0, values[len(values)/2:]...)
	r.end()
	r.saveNow()
	page, atEnd := scrape(t, r.node)

	if diff := cmp.Diff(slices.Sorted(maps.Keys(atStart)), slices.Sorted(maps.Keys(atEnd))); diff != "" {
		t.Errorf("the series changed:\n%s", diff)
	}
	saved, err := os.Stat(filepath.Join(c.StateDir, "checkpoint"))
	must(t, err)
	const l1 = `{detector="l1",graph="all",residual="history"}`
	for series, want := range map[string]int64{
		"records_read_total": int64(len(values) + 2),
		"flows_total":        int64(len(values) + 1),
		`records_skipped_total{reason="malformed"}`: 1,
		`flows_dropped_total{reason="late"}`:        1,
		"event_timestamp_seconds":                   minute(attackedMinutes).Unix(),
		"windows_scored_total" + l1:                 attackedMinutes,
		"warmup_ratio" + l1:                         1,
		`incidents_total{shape="mesh"}`:             1,
		`sink_delivered_alerts_total{sink="file"}`:  int64(len(got.Alerts)),
		"checkpoint_bytes":                          saved.Size(),
	} {
		if atEnd[series] != float64(want) || atStart[series] != 0 {
			t.Errorf("%s went from %v to %v, want from 0 to %d", series, atStart[series], atEnd[series], want)
		}
	}
	if problems, err := promlint.New(strings.NewReader(page)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v %v", problems, err)
	}

	manual, err := os.ReadFile("../../docs/metrics.md")
	must(t, err)
	names := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		return slices.Sorted(slices.Values(found))
	}
	if diff := cmp.Diff(names(`# TYPE flowprism_(\w+)`, page), names("(?m)^\\| `(\\w+)` ", string(manual))); diff != "" {
		t.Errorf("docs/metrics.md differs from what is served:\n%s", diff)
	}
}

func TestAWindowThatRunsOutOfTimeIsCounted(t *testing.T) {
	c, got := testConfig(t), &outcome{}
	c.ScoreTimeout = 1
	r := openRig(t, c, 1, got.add)
	defer r.crash()
	r.feed(0, slices.Collect(messages(attackedOffice(), 100))...)
	r.end()
	_, series := scrape(t, r.node)
	unscored, tests := series[`windows_unscored_total{graph="all",reason="timeout"}`], len(c.Monitor.Plans()[0].Tests)
	scored := 0
	for _, score := range got.Scores {
		if score.Graph == "all" {
			scored++
		}
	}
	if unscored == 0 || int(unscored)+scored != tests*attackedMinutes {
		t.Errorf("%d tests were scored and %v counted as unscored, of %d", scored, unscored, tests*attackedMinutes)
	}
}
