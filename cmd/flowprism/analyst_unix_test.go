//go:build unix

package main

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
	"github.com/flowprism/flowprism/internal/web/api"
)

func (s *daemon) incidents(query string) []api.Incident {
	s.t.Helper()
	var page api.Page
	_, body := s.get("/api/v1/incidents?" + query)
	s.must(json.Unmarshal([]byte(body), &page))
	return page.Incidents
}

func TestRunReadsTheInventoryAgainOnHangUp(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Config(t))
	inventory := func(row string) { s.must(os.WriteFile(s.path("assets.csv"), []byte("address,name\n"+row), 0o600)) }
	inventory("10.0.0.0/8,before")
	s.configure()
	s.spawn("run", "--config", s.path("config.yaml"), "--listen", "127.0.0.1:0", "--assets", s.path("assets.csv"))
	s.produce(siegeRows())
	s.await("an alert names a host", func() bool { return s.delivered().count(`"name":"before"`) > 0 })

	inventory("10.0.0.0/8,after")
	s.reload()
	s.awaitLog(`"reloaded the configuration"`)
	inventory("10.0.0.0/33,broken")
	s.reload()
	s.awaitLog("assets.csv:2:")
	if len(s.incidents("name=after")) == 0 || len(s.incidents("name=before")) > 0 {
		t.Error("the incidents do not have the names of the last good inventory")
	}
	s.stop(0)
}

func TestADetectorSaysWhichOtherHasAnIncident(t *testing.T) {
	t.Parallel()
	f := newFleet(t, "scopes: {sites: [{name: east, networks: [0.0.0.0/0, '::/0']}]}\n")
	f.add("aggregate", "detect", "detect")
	owner, other := f.nodes["detect"][0], f.nodes["detect"][1]
	owner.produce(siegeRows())
	owner.await("the detector without the scope names the one with it", func() bool {
		owner, other = other, owner
		incidents := owner.incidents("")
		if len(incidents) == 0 {
			return false
		}
		link := strings.TrimPrefix(incidents[0].URL, owner.url)
		status, body := other.get("/api/v1" + link)
		return strings.HasSuffix(link, "?scope=east") && status == http.StatusNotFound &&
			strings.Contains(body, `"nodes":["`+owner.url+`"]`)
	})
}
