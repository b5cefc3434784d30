package api_test

import (
	"encoding/csv"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config/network"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/lab/synth"
	"github.com/flowprism/flowprism/internal/service"
	"github.com/flowprism/flowprism/internal/web"
	"github.com/flowprism/flowprism/internal/web/api"
)

func minute(n int) time.Time { return time.Date(2026, 3, 7, 10, n, 0, 0, time.UTC) }

// watched returns a monitor that has seen 70 minutes of an office on a Saturday, with a mesh on each port at the given minute.
func watched(t *testing.T, scope string, meshes map[uint16]int) *engine.Monitor {
	t.Helper()
	office, config := synth.Office{Seed: 3, Workstations: 60}, engine.DefaultConfig()
	config.Scopes.Sites = []engine.Site{{Name: scope, Networks: subnets("0.0.0.0/0", "::/0")}}
	config.Suppressions = []engine.Suppression{{Networks: subnets("172.16.0.1/32"), Comment: "configured"}}
	flows := office.Flows(minute(0), minute(70))
	for port, at := range meshes {
		hosts := office.Desks(minute(0))[at-30:][:10]
		flows = synth.Merge(flows, synth.Attack{Start: minute(at), Duration: time.Minute, Port: port}.Mesh(hosts, 0.9))
	}
	read, stop := synth.Reader(flows)
	defer stop()
	m := engine.New(config, engine.Options{})
	if _, err := service.Replay(t.Context(), read, config.WindowOptions(), func(step service.Step) error {
		_, err := m.Advance(t.Context(), step.Slices, step.Through)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return m
}

func subnets(prefixes ...string) (all network.Subnets) {
	for _, prefix := range prefixes {
		all = append(all, network.Subnet{Prefix: netip.MustParsePrefix(prefix)})
	}
	return all
}

type client struct {
	*testing.T
	monitors []*engine.Monitor
}

// twoScopes is a node of --role detect. Its incidents are, newest first, on ports 587 and 445 (open) and 25 (resolved).
func twoScopes(t *testing.T) *client {
	t.Helper()
	return &client{t, []*engine.Monitor{watched(t, "west", map[uint16]int{25: 40, 587: 66}), watched(t, "east", map[uint16]int{445: 62})}}
}

func (c *client) send(method, path, body string, want int) *httptest.ResponseRecorder {
	c.Helper()
	handler := api.New(api.Backend{
		URL:      "https://soc.example.com/flowprism",
		Monitors: func() []*engine.Monitor { return c.monitors },
		Input:    func() api.Input { return api.Input{Role: "detect", State: api.Reading} },
		Searches: []web.Search{{Name: "SIEM", URL: "https://siem.example.com/?q={hosts}&from={from}&to={to_ms}", Separator: " OR "}},
	})
	response := httptest.NewRecorder()
	http.MaxBytesHandler(handler, 1<<20).ServeHTTP(response, httptest.NewRequest(method, "/api/v1/"+path, strings.NewReader(body)))
	if response.Code != want {
		c.Fatalf("%s %s: %d %s, want %d", method, path, response.Code, response.Body, want)
	}
	return response
}

func decode[Body any](c *client, response *httptest.ResponseRecorder) (body Body) {
	c.Helper()
	if err := json.Unmarshal(response.Body.Bytes(), &body); err != nil {
		c.Fatalf("%v in %s", err, response.Body)
	}
	return body
}

func get[Body any](c *client, path string) Body {
	c.Helper()
	return decode[Body](c, c.send(http.MethodGet, path, "", http.StatusOK))
}

func portsOf(incidents []api.Incident) (ports []uint16) {
	for _, i := range incidents {
		ports = append(ports, i.Ports[0].Port)
	}
	return ports
}

func (c *client) expect(query string, want ...uint16) {
	c.Helper()
	page := get[api.Page](c, "incidents?"+query)
	if got := portsOf(page.Incidents); !slices.Equal(got, want) || page.Total != len(want) {
		c.Errorf("%q lists the incidents on %v of %d, want %v", query, got, page.Total, want)
	}
}

func TestFilters(t *testing.T) {
	c := twoScopes(t)
	for query, want := range map[string][]uint16{
		"":                                  {587, 445, 25},
		"host=&shape=":                      {587, 445, 25},
		"sort=priority":                     {445, 587, 25},
		"status=open":                       {587, 445},
		"status=resolved":                   {25},
		"scope=west&status=open":            {587},
		"scope=west&scope=east":             {587, 445, 25},
		"shape=flood,mesh":                  {587, 445, 25},
		"kind=mesh&port=445":                {445},
		"kind=callback":                     nil,
		"shape=flood":                       nil,
		"severity=critical":                 {445},
		"graph=slow":                        nil,
		"host=10.1.0.12":                    {25},
		"host=::ffff:10.1.0.12":             {25},
		"host=10.1.0.32/28":                 {587, 445},
		"host=2001:db8::1":                  nil,
		"since=2026-03-07T11:00:00Z":        {587, 445},
		"until=2026-03-07T12:50:00+02:00":   {25},
		"until=2026-03-07T12:50:00%2B02:00": {25},
	} {
		c.expect(query, want...)
	}
}

func TestPagesHoldEachIncidentOnceWhileOthersComeAndGo(t *testing.T) {
	c := twoScopes(t)
	first := get[api.Page](c, "incidents?limit=2")
	if got := portsOf(first.Incidents); !slices.Equal(got, []uint16{587, 445}) || first.Total != 3 || first.Incidents[0].Evidence != nil {
		t.Fatalf("the first page has %v of %d, or has evidence", got, first.Total)
	}
	c.monitors = c.monitors[:1] // the incident that the cursor names moves to another node
	last := get[api.Page](c, "incidents?limit=2&cursor="+first.Next)
	if got := portsOf(last.Incidents); !slices.Equal(got, []uint16{25}) || last.Next != "" {
		t.Errorf("the last page has %v and the cursor %q", got, last.Next)
	}
}

func TestMarks(t *testing.T) {
	c := twoScopes(t)
	id := get[api.Page](c, "incidents?scope=east").Incidents[0].Incident
	if i := get[api.Incident](c, "incidents/"+id); i.URL != "https://soc.example.com/flowprism/incidents/"+id || len(i.Links) != i.Pairs || !i.Opened.Equal(minute(63)) {
		t.Errorf("the incident is at %s, has %d links of %d, and opened at %v", i.URL, len(i.Links), i.Pairs, i.Opened)
	}
	c.send(http.MethodPost, "incidents/"+id+"/acknowledge", "", http.StatusOK)
	c.expect("acknowledged=true", 445)
	c.send(http.MethodDelete, "incidents/"+id+"/acknowledge", "", http.StatusOK)
	c.expect("acknowledged=true")
	for range 2 {
		if i := decode[api.Incident](c, c.send(http.MethodPost, "incidents/"+id+"/benign", "", http.StatusOK)); !i.Benign || i.Status != alert.Resolved {
			t.Errorf("benign is %v and the status %s", i.Benign, i.Status)
		}
	}
	c.expect("benign=false", 587, 25)
}

func TestSuppressionsReachEveryScopeAndAreListedOnce(t *testing.T) {
	type list struct{ Suppressions []engine.Suppression }
	c := twoScopes(t)
	body := `{"networks": ["10.0.5.7"], "ports": [445, "8000-8100"], "comment": "scanner", "until": "2026-03-08T00:00:00Z"}`
	added := decode[engine.Suppression](c, c.send(http.MethodPost, "suppressions", body, http.StatusCreated))
	if all := get[list](c, "suppressions").Suppressions; len(all) != 2 || all[0].Comment != "configured" || all[1].ID != added.ID {
		t.Errorf("the list is %+v", all)
	}
	expectInEach := func(want int) {
		for _, m := range c.monitors {
			if got := m.Suppressions(); len(got) != want {
				t.Errorf("a monitor has %+v, want %d", got, want)
			}
		}
	}
	expectInEach(2)
	c.send(http.MethodDelete, "suppressions/"+added.ID, "", http.StatusNoContent)
	expectInEach(1)

	// The first monitor has no clock yet and takes it; the second refuses, and the first must give it back.
	c.monitors = slices.Insert(c.monitors, 0, engine.New(engine.DefaultConfig(), engine.Options{}))
	c.send(http.MethodPost, "suppressions", `{"ports": [1], "until": "2020-01-01T00:00:00Z"}`, http.StatusBadRequest)
	if left := c.monitors[0].Suppressions(); len(left) > 0 {
		t.Errorf("a refused suppression was kept: %+v", left)
	}
}

func TestSuppressionsTakeADateAndNameTheKeyAtFault(t *testing.T) {
	c := twoScopes(t)
	added := decode[engine.Suppression](c, c.send(http.MethodPost, "suppressions", `{"ports": [445], "until": "2027-01-31"}`, http.StatusCreated))
	if want := time.Date(2027, 1, 31, 0, 0, 0, 0, time.UTC); !added.Until.Equal(want) {
		t.Errorf("until is %v, want %v", added.Until, want)
	}
	for body, want := range map[string]string{
		`{"ports": [445], "until": "31/01/2027"}`: ": until must be a date or a time",
		`{"ports": [445], "until": 2027}`:         ": until cannot take a JSON number",
		`{"networks": "10.0.0.7"}`:                ": networks cannot take a JSON string",
		`[]`:                                      ": it cannot take a JSON array",
	} {
		refusal := decode[struct{ Error string }](c, c.send(http.MethodPost, "suppressions", body, http.StatusBadRequest))
		if !strings.Contains(refusal.Error, want) {
			t.Errorf("%s gave %q, want %q", body, refusal.Error, want)
		}
	}
}

func TestExports(t *testing.T) {
	c := twoScopes(t)
	listed := get[api.Page](c, "incidents?status=open").Incidents
	exported := get[api.Page](c, "export?status=open").Incidents
	if !slices.Equal(portsOf(exported), portsOf(listed)) || len(exported[1].Links) == 0 {
		t.Errorf("the JSON export has %v, or has no evidence", portsOf(exported))
	}
	rows, err := csv.NewReader(c.send(http.MethodGet, "export?format=csv&status=open", "", http.StatusOK).Body).ReadAll()
	if err != nil || len(rows) != 3 {
		t.Fatalf("the CSV export has %d rows: %v", len(rows), err)
	}
	cell := func(name string) string { return rows[2][slices.Index(rows[0], name)] }
	got := []string{cell("summary"), cell("scope"), cell("ports"), cell("opened"), cell("host_count")}
	if diff := cmp.Diff([]string{listed[1].Summary, "east", "tcp/445", "2026-03-07T11:03:00Z", "10"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestStatusAndScores(t *testing.T) {
	c := twoScopes(t)
	status := get[api.Status](c, "status")
	if len(status.Scopes) != 2 || status.Scopes[0].Name != "east" || status.OpenIncidents != 2 || status.Through.Before(minute(70)) {
		t.Fatalf("the status is %+v", status)
	}
	graphs := status.Scopes[0].Graphs
	if all, slow := graphs[0], graphs[len(graphs)-1]; all.WarmUp != 1 || all.WindowSeconds != 300 || all.HistoryPairs == 0 || slow.WarmUp >= 1 {
		t.Errorf("the graphs are %+v", graphs)
	}
	series := get[struct{ Series []api.Series }](c, "scores?scope=east&graph=admin&detector=l1&residual=history&last=9").Series
	if len(series) != 1 {
		t.Fatalf("there are %d series", len(series))
	}
	if before, during := series[0].Samples[0], series[0].Samples[1]; before.Statistic >= before.Threshold || during.Statistic <= during.Threshold {
		t.Errorf("the scores before and during the attack are %+v and %+v", before, during)
	}
}

func TestANodeWithoutScopesAnswersWithEmptyLists(t *testing.T) {
	c := &client{T: t}
	for path, want := range map[string]string{
		"incidents": `{"incidents":[],"total":0}`, "export": `{"incidents":[]}`, "suppressions": `{"suppressions":[]}`, "scores": `{"series":[]}`,
	} {
		if got := strings.ReplaceAll(c.send(http.MethodGet, path, "", http.StatusOK).Body.String(), "\n", ""); got != want {
			t.Errorf("%s answers %s, want %s", path, got, want)
		}
	}
	if status := c.send(http.MethodGet, "status", "", http.StatusOK).Body.String(); strings.Contains(status, "null") {
		t.Errorf("the status has a null: %s", status)
	}
	c.send(http.MethodPost, "suppressions", `{"ports": [1]}`, http.StatusConflict)
}

func TestRefusalsNameTheCause(t *testing.T) {
	c := &client{t, []*engine.Monitor{engine.New(engine.DefaultConfig(), engine.Options{})}}
	for _, refused := range []struct {
		request, body string
		status        int
		says          string
	}{
		{"GET incidents?sevrity=high", "", 400, `"sevrity" is not a parameter`},
		{"GET incidents?severity=urgent", "", 400, "low, medium, high, critical"},
		{"GET incidents?host=example.com", "", 400, "not a subnet"},
		{"GET incidents?limit=0", "", 400, "from 1 to 1000"},
		{"GET incidents?limit=1001", "", 400, "from 1 to 1000"},
		{"GET incidents?cursor=2", "", 400, `"next"`},
		{"GET incidents?since=yesterday", "", 400, "not a time"},
		{"GET incidents?host=%zz", "", 400, "URL-encoded"},
		{"GET export?format=xlsx", "", 400, "json, csv"},
		{"GET export?limit=1", "", 400, "not a parameter"},
		{"GET scores?last=-1", "", 400, "number of windows"},
		{"GET incidents/0123", "", 404, "no incident"},
		{"POST incidents/0123/benign", "", 404, "no incident"},
		{"GET incidents/0123/benign", "", 405, "takes DELETE, POST"},
		{"GET incidents?kind=ring", "", 400, "spread, mesh"},
		{"GET incidents?port=ssh", "", 400, "not a port"},
		{"GET hosts/dc-1", "", 400, "not an address"},
		{"GET hosts/10.0.0.1", "", 404, "remembers nothing"},
		{"GET hosts?cursor=-1", "", 400, `"next"`},
		{"GET leads?kind=ring", "", 400, "spread, mesh"},
		{"GET audit?usr=a", "", 400, "not a parameter"},
		{"POST incidents/0123/notes", `{"text": " "}`, 400, "write 1 to 4000"},
		{"POST incidents/0123/notes", `{"note": "a"}`, 400, "send JSON such as"},
		{"POST incidents/0123/notes", `{"text": "a"}`, 404, "no incident"},
		{"POST incidents/0123/verdict", `{"verdict": "bad"}`, 400, "malicious, authorised"},
		{"POST suppressions", `{"tags": ["scaner"]}`, 400, "no host has the tag"},
		{"GET alerts", "", 404, "no such route"},
		{"DELETE suppressions/0123", "", 404, "no suppression"},
		{"POST suppressions", "", 400, "empty"},
		{"POST suppressions", "{}", 400, "would silence everything"},
		{"POST suppressions", `{"hosts": ["10.0.0.1"]}`, 400, `unknown field "hosts"`},
		{"POST suppressions", `{"networks": ["10.0.0"]}`, 400, "not a subnet"},
		{"POST suppressions", `{"networks": [null]}`, 400, "other than a subnet"},
		{"POST suppressions", `{"ports": [70000]}`, 400, "not a port"},
		{"POST suppressions", `{"shapes": ["ring"]}`, 400, "not a kind"},
		{"POST suppressions", `{"ports": [1], "id": "mine"}`, 400, "has an id"},
		{"POST suppressions", `{"ports": [1]} {"ports": [2]}`, 400, "one at a time"},
		{"POST suppressions", `{"ports": [1], "until": "9999-12-31T23:59:59-10:00"}`, 400, "until"},
		{"POST suppressions", `{"comment": "` + strings.Repeat("x", 2<<20), 413, "too large"},
	} {
		method, path, _ := strings.Cut(refused.request, " ")
		if got := decode[struct{ Error string }](c, c.send(method, path, refused.body, refused.status)).Error; !strings.Contains(got, refused.says) {
			t.Errorf("%s %.40s: %q does not say %q", refused.request, refused.body, got, refused.says)
		}
	}
}
