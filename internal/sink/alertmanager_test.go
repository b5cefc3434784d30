package sink

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/checks/programtest"
)

func TestRealAlertmanagerShowsAnIncidentFiringThenResolved(t *testing.T) {
	t.Parallel()
	var pager receiver
	address := programtest.FreeAddress(t)
	config := programtest.WriteFile(t, "alertmanager.yml", fmt.Sprintf(`
route: {receiver: pager, group_by: [incident], group_wait: 0s, group_interval: 1s}
receivers: [{name: pager, webhook_configs: [{url: %q, send_resolved: true}]}]`, pager.listen(t)))
	var shown []alertmanagerItem
	shows := func(severities ...string) func() bool {
		return func() bool {
			return programtest.GetJSON("http://"+address+"/api/v2/alerts", &shown) &&
				slices.EqualFunc(shown, severities,
					func(item alertmanagerItem, s string) bool { return item.Labels["severity"] == s })
		}
	}
	paged := func(status string) func() bool {
		return func() bool {
			return slices.ContainsFunc(pager.seen(),
				func(r request) bool { return string(lookUp(r.body, "status")) == `"`+status+`"` })
		}
	}

	stop := programtest.Alertmanager(t, address, config)
	sinks := configure(t, "[{type: alertmanager, url: 'http://%s', labels: {team: soc}}]", address)
	d := open(t, sinks, nil, Options{})
	first := scan(1)
	d.Enqueue(first)
	programtest.Eventually(t, "the incident to fire", shows("high"))
	equal(t, "labels", shown[0].Labels, map[string]string{
		"alertname": "FlowprismIncident", "incident": first.Incident, "severity": "high", "shape": "fan-out",
		"team": "soc",
	})
	equal(t, "summary", shown[0].Annotations["summary"], first.Summary)
	equal(t, "link", shown[0].GeneratorURL, first.URL)
	equal(t, "start", shown[0].StartsAt, first.FirstSeen)
	programtest.Eventually(t, "a page", paged("firing"))

	d.Enqueue(then(first, 2, alert.Update, alert.Critical))
	programtest.Eventually(t, "the worse form to replace the first", shows("critical"))

	// Alertmanager forgets its alerts when it restarts.
	d.Close(t.Context())
	stop()
	programtest.Alertmanager(t, address, config)
	pager.mu.Lock()
	pager.requests = nil
	pager.mu.Unlock()
	d = open(t, sinks, d.Snapshot(), Options{})
	programtest.Eventually(t, "the incident to fire after both restarted", shows("critical"))
	programtest.Eventually(t, "a second page", paged("firing"))

	d.Enqueue(then(first, 3, alert.Resolved, alert.Critical))
	programtest.Eventually(t, "the incident to go", shows())
	programtest.Eventually(t, "word of the resolution", paged("resolved"))

	ahead := scan(4)
	ahead.FirstSeen = time.Now().Add(time.Hour)
	d.Enqueue(ahead, then(ahead, 5, alert.Resolved, alert.High))
	d.Close(t.Context())
	equal(t, "delivered, with an exporter's clock ahead", d.Status()[0].Delivered, 3)

	must(t, SendTest(t.Context(), sinks, Options{})[0].Err)
	programtest.Eventually(t, "the test alert", shows("low"))
	if text, _ := json.Marshal(shown); !strings.Contains(string(text), `"test":"true"`) {
		t.Errorf("the test alert is not marked: %s", text)
	}
}
