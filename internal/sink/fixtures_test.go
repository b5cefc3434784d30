package sink

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"
	"go.yaml.in/yaml/v3"

	"github.com/flowprism/flowprism/alert"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// scan is the nth alert, of an incident of its own.
func scan(n int) alert.Alert {
	end := time.Date(1999, 3, 4, 10, 5, 0, 0, time.UTC)
	return alert.Alert{
		Schema: alert.Schema, ID: fmt.Sprintf("%016x", n), Incident: fmt.Sprintf("f%015x", n), Status: alert.Open,
		Severity: alert.High,
		Shape:    "fan-out", Summary: "10.0.0.1 reached 40 new hosts on tcp/445.", Graph: "all", Detector: "norm",
		Residual:  "history",
		FirstSeen: end.Add(-7 * time.Minute), WindowStart: end.Add(-5 * time.Minute), WindowEnd: end,
		Statistic: 40, Threshold: 20.5, PValue: 1e-9, HostCount: 41, Pairs: 42, NewPairs: 40, Observed: 40,
		Hosts: []alert.Host{
			{Address: netip.MustParseAddr("10.0.0.1"), Role: "source", Weight: 1, Inside: true},
			{Address: netip.MustParseAddr("2001:db8::a"), Role: "target", Weight: 0.2},
		},
		Ports: []alert.Port{{Protocol: "tcp", Port: 445, Pairs: 40}},
		Techniques: []alert.Technique{
			{ID: "T1046", Name: "Network Service Discovery", TacticID: "TA0007", Tactic: "Discovery"},
			{ID: "T1021.002", Name: "SMB/Windows Admin Shares", TacticID: "TA0008", Tactic: "Lateral Movement"},
		},
		URL: "http://127.0.0.1:9476/?incident=1",
	}
}

// then is the nth alert, which follows a in its incident.
func then(a alert.Alert, n int, status alert.Status, severity alert.Severity) alert.Alert {
	a.ID, a.Status, a.Severity = scan(n).ID, status, severity
	return a
}

func parse(t testing.TB, text string) (sinks []Config) {
	t.Helper()
	decoder := yaml.NewDecoder(strings.NewReader(text))
	decoder.KnownFields(true)
	must(t, decoder.Decode(&sinks))
	return sinks
}

func configure(t testing.TB, format string, args ...any) []Config {
	t.Helper()
	sinks := parse(t, fmt.Sprintf(format, args...))
	if problems := Problems(sinks); len(problems) > 0 {
		t.Fatal(problems)
	}
	return sinks
}

func open(t testing.TB, sinks []Config, snapshot []byte, options Options) *Dispatcher {
	t.Helper()
	d, err := Open(sinks, snapshot, options)
	must(t, err)
	t.Cleanup(func() { abandon(d) })
	return d
}

// start opens the sinks that the YAML describes, with empty outboxes.
func start(t testing.TB, format string, args ...any) *Dispatcher {
	t.Helper()
	return open(t, configure(t, format, args...), nil, Options{})
}

// abandon stops a dispatcher without giving it time to drain.
func abandon(d *Dispatcher) {
	for _, c := range d.senders {
		c.cancel()
	}
	d.Close(context.Background())
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// expectJSON compares the values at paths such as hosts/0/role with their JSON text. A missing one is null.
func expectJSON(t testing.TB, document []byte, want map[string]string) {
	t.Helper()
	for path, value := range want {
		equal(t, path, string(lookUp(document, path)), value)
	}
}

func lookUp(document json.RawMessage, path string) json.RawMessage {
	for step := range strings.SplitSeq(path, "/") {
		var list []json.RawMessage
		var object map[string]json.RawMessage
		if i, _ := strconv.Atoi(step); json.Unmarshal(document, &list) == nil && i < len(list) {
			document = list[i]
		} else if json.Unmarshal(document, &object) == nil && object[step] != nil {
			document = object[step]
		} else {
			return json.RawMessage("null")
		}
	}
	return document
}

// receiver is a web server that keeps what it is sent.
type receiver struct {
	mu       sync.Mutex
	answer   http.HandlerFunc
	requests []request
}

type request struct {
	at     time.Time
	path   string
	header http.Header
	body   []byte
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, in *http.Request) {
	body, _ := io.ReadAll(in.Body)
	r.mu.Lock()
	r.requests = append(r.requests, request{time.Now(), in.URL.Path, in.Header, body})
	answer := r.answer
	r.mu.Unlock()
	if answer != nil {
		answer(w, in)
	}
}

func (r *receiver) RoundTrip(in *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	r.ServeHTTP(w, in)
	if err := in.Context().Err(); err != nil {
		return nil, err
	}
	return w.Result(), nil
}

// listen serves on loopback, and returns the URL.
func (r *receiver) listen(t testing.TB) string {
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	return server.URL
}

// receive stands in for the network behind one of d's HTTP sinks, so that a test can run in fake time.
func receive(d *Dispatcher, sink int) *receiver {
	r := &receiver{}
	d.senders[sink].destination.(interface{ divert(*receiver) }).divert(r)
	return r
}

func (e *endpoint) divert(r *receiver) { e.transport.RegisterProtocol("http", r) }

func (r *receiver) answerWith(answer http.HandlerFunc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func (r *receiver) reply(status int, body string) {
	r.answerWith(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, status) })
}

func (r *receiver) seen() []request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.requests)
}

// numbers lists the alerts that a webhook was sent, with repeats in a row taken as one.
func (r *receiver) numbers() (numbers []int64) {
	for _, request := range r.seen() {
		n, _ := strconv.ParseInt(request.header.Get("Webhook-Id"), 16, 64)
		numbers = append(numbers, n)
	}
	return slices.Compact(numbers)
}
