package sink

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flowprism/flowprism/alert"
)

// The tests in fake time divert this address, and never connect to it.
const diverted = "url: 'http://127.0.0.1:0'"

func hang(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }

func TestASinkThatIsDownDelaysOnlyItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := start(t, "[{name: a, type: webhook, %[1]s}, {name: b, type: webhook, %[1]s}, "+
			"{name: c, type: webhook, %[1]s}]", diverted)
		stalled, busy, well := receive(d, 0), receive(d, 1), receive(d, 2)
		stalled.answerWith(hang)
		busy.reply(http.StatusServiceUnavailable, "")
		d.Enqueue(scan(1), scan(2), scan(3))
		synctest.Wait()
		equal(t, "at the sink that works, at once", well.numbers(), []int64{1, 2, 3})

		time.Sleep(time.Hour)
		for _, s := range d.Status()[:2] {
			if !s.Failing || s.Pending != 3 || s.Delay != time.Hour || s.Error == "" {
				t.Errorf("after an hour down: %+v", s)
			}
		}
		if attempts := len(busy.seen()); attempts < 120 || attempts > 250 {
			t.Errorf("%d attempts in an hour, want one every 15 to 30 s", attempts)
		}
		stalled.answerWith(nil)
		busy.answerWith(nil)
		time.Sleep(time.Minute)
		for i, r := range []*receiver{stalled, busy} {
			equal(t, "after catching up", r.numbers(), []int64{1, 2, 3})
			if s := d.Status()[i]; s.Failing || s.Pending != 0 || s.Delivered != 3 {
				t.Errorf("after catching up: %+v", s)
			}
		}
	})
}

func TestWhatEachAnswerLeadsTo(t *testing.T) {
	t.Setenv("TOKEN", "t")
	const retried, halted, dropped = "retried", "halted", "dropped"
	const splunk = "splunk, token: {env: TOKEN}"
	for _, c := range []struct {
		sink       string
		status     int
		body, want string
	}{
		{"webhook", 302, "", retried}, {"webhook", 401, "", retried}, {"webhook", 404, "", retried},
		{"webhook", 429, "", retried},
		{"webhook", 500, "", retried}, {"webhook", 400, "", retried}, {"webhook", 410, "", halted},
		{"webhook", 413, "", dropped},
		{"slack", 400, "invalid_blocks", dropped}, {"alertmanager", 400, "", dropped},
		{"alertmanager", 400, "Client sent an HTTP request to an HTTPS server.", retried},
		{splunk, 403, `{"code":4}`, halted}, {splunk, 400, `{"code":7}`, halted}, {splunk, 400, `{"code":10}`, halted},
		{splunk, 400, `{"code":21}`, halted}, {splunk, 400, `{"code":22}`, halted}, {splunk, 401, "", halted},
		{splunk, 400, `{"code":11}`, halted}, {splunk, 400, `{"code":16}`, halted},
		{splunk, 400, `{"code":99}`, retried}, {splunk, 400, "from a proxy", retried},
		{splunk, 400, `{"code":6}`, dropped}, {splunk, 503, `{"code":9}`, retried},
	} {
		synctest.Test(t, func(t *testing.T) {
			t.Setenv("URL", "http://127.0.0.1:0")
			d := start(t, "[{type: %s, url: {env: URL}}]", c.sink)
			r := receive(d, 0)
			r.reply(c.status, c.body)
			d.Enqueue(scan(1))
			time.Sleep(10 * time.Minute)
			s, got := d.Status()[0], retried
			if s.Rejected == 1 && s.Pending == 0 {
				got = dropped
			} else if len(r.seen()) == 1 {
				got = halted
			}
			if got != c.want || s.Failing == (got == dropped) {
				t.Errorf("%+v: %s, with %+v", c, got, s)
			}
		})
	}
}

func TestAWebhookThatKeepsRefusingAnAlertGetsTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := start(t, "[{type: webhook, %s}]", diverted)
		r := receive(d, 0)
		r.answerWith(func(w http.ResponseWriter, in *http.Request) {
			if in.Header.Get("Webhook-Id") == scan(1).ID {
				w.WriteHeader(http.StatusBadRequest)
			}
		})
		d.Enqueue(scan(1), scan(2))
		time.Sleep(61 * time.Minute)
		if s := d.Status()[0]; s.Rejected != 1 || s.Delivered != 1 {
			t.Errorf("%+v", s)
		}
	})
}

func TestSlackIsPacedAndRetryAfterIsKept(t *testing.T) {
	t.Setenv("URL", "http://127.0.0.1:0")
	synctest.Test(t, func(t *testing.T) {
		d := start(t, "[{type: slack, url: {env: URL}}]")
		r := receive(d, 0)
		r.answerWith(func(w http.ResponseWriter, _ *http.Request) {
			r.answerWith(nil)
			w.Header().Set("Retry-After", "120")
			w.WriteHeader(http.StatusTooManyRequests)
		})
		began := time.Now()
		d.Enqueue(scan(1), scan(2), scan(3))
		time.Sleep(time.Hour)
		var seconds []float64
		for _, request := range r.seen() {
			seconds = append(seconds, request.at.Sub(began).Seconds())
		}
		equal(t, "seconds", seconds, []float64{0, 120, 121, 122})
	})
}

func TestLeastSeverityFollowsAnIncidentToItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := start(t, "[{type: webhook, min_severity: high, %s}]", diverted)
		r := receive(d, 0)
		minor, growing := then(scan(1), 1, alert.Open, alert.Medium), then(scan(2), 2, alert.Open, alert.Low)
		d.Enqueue(minor, growing, then(growing, 3, alert.Update, alert.High))
		time.Sleep(time.Hour)
		d.Enqueue(then(minor, 4, alert.Resolved, alert.Medium), then(growing, 5, alert.Resolved, alert.Low))
		synctest.Wait()
		equal(t, "sent", r.numbers(), []int64{3, 5})
	})
}

func TestAlertmanagerIsRemindedEachMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := start(t, "[{type: alertmanager, %s}]", diverted)
		r := receive(d, 0)
		stamp := func(at time.Time) string { return `"` + at.UTC().Format(time.RFC3339) + `"` }
		d.Enqueue(scan(1))
		time.Sleep(10*time.Minute + time.Second)
		firing := r.seen()
		if len(firing) < 11 || len(firing) > 12 {
			t.Fatalf("%d posts in ten minutes", len(firing))
		}
		for _, post := range firing {
			expectJSON(t, post.body,
				map[string]string{"0/startsAt": stamp(scan(1).FirstSeen),
					"0/endsAt": stamp(post.at.Add(4 * time.Minute))})
		}

		resolvedAt := time.Now()
		d.Enqueue(then(scan(1), 2, alert.Resolved, alert.High))
		time.Sleep(time.Hour)
		resolved := r.seen()[len(firing):]
		equal(t, "posts of the resolution", len(resolved), 6)
		for _, post := range resolved {
			expectJSON(t, post.body, map[string]string{"0/endsAt": stamp(resolvedAt)})
		}
	})
}

func TestCloseDrainsAndKeepsItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := start(t, "[{name: a, type: webhook, %[1]s}, {name: b, type: webhook, %[1]s}]", diverted)
		receive(d, 0).answerWith(hang)
		slow := receive(d, 1)
		slow.answerWith(func(http.ResponseWriter, *http.Request) { time.Sleep(time.Second) })
		d.Enqueue(scan(1), scan(2), scan(3))
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		began := time.Now()
		equal(t, "undelivered", d.Close(ctx), 3)
		equal(t, "time taken", time.Since(began), 5*time.Second)
		equal(t, "at the slow sink", slow.numbers(), []int64{1, 2, 3})
	})
}

func TestUndeliveredAlertsOutliveARestartAndAReload(t *testing.T) {
	var withdrawn, replacement receiver
	withdrawn.reply(http.StatusGone, "")
	sinks := configure(t, "[{type: webhook, url: %q}]", withdrawn.listen(t))
	before := open(t, sinks, nil, Options{})
	before.Enqueue(scan(1), scan(2))
	equal(t, "undelivered", before.Close(t.Context()), 2)

	after := open(t, sinks, before.Snapshot(), Options{})
	after.Enqueue(scan(3))
	if err := after.Reload(configure(t, "[{type: file, path: %q}]", t.TempDir())); err == nil ||
		!strings.Contains(err.Error(), "is a folder") {
		t.Errorf("reload with a folder for a file: %v", err)
	}
	equal(t, "pending after a reload that failed", after.Status()[0].Pending, 3)
	must(t, after.Reload(configure(t, "[{type: webhook, url: %q}]", replacement.listen(t))))
	equal(t, "undelivered", after.Close(t.Context()), 0)
	equal(t, "sent", replacement.numbers(), []int64{1, 2, 3})
	equal(t, "the alert after a restart", string(replacement.seen()[0].body), string(withdrawn.seen()[0].body))
}

func TestACutSnapshotIsRefused(t *testing.T) {
	d := start(t, "[{type: stdout}]")
	abandon(d)
	d.Enqueue(scan(1))
	snapshot := d.Snapshot()
	for size := 1; size < len(snapshot); size++ {
		if _, err := Open(nil, snapshot[:size], Options{}); err == nil {
			t.Fatalf("%d of %d bytes were taken for a snapshot", size, len(snapshot))
		}
	}
}
