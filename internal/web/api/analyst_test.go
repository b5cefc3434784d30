package api_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/flowprism/flowprism/alert"
	"github.com/flowprism/flowprism/internal/config/assets"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/web/api"
)

// oneIncident is a node whose only incident, a mesh on SMB, has gone quiet.
func oneIncident(t *testing.T) (*client, api.Incident) {
	t.Helper()
	c := &client{t, []*engine.Monitor{watched(t, "east", map[uint16]int{445: 45})}}
	return c, get[api.Incident](c, "incidents/"+get[api.Page](c, "incidents").Incidents[0].Incident)
}

func (c *client) restart() {
	c.Helper()
	saved, err := c.monitors[0].MarshalBinary()
	if err != nil {
		c.Fatal(err)
	}
	if c.monitors[0], _, err = engine.Restore(engine.DefaultConfig(), engine.Options{}, saved); err != nil {
		c.Fatal(err)
	}
}

func TestTriageIsAuditedAndSurvivesARestart(t *testing.T) {
	c, i := oneIncident(t)
	for _, step := range []struct {
		request, body string
		reviewed      bool
	}{
		{"POST notes", `{"text": "Asked its owner."}`, false},
		{"POST acknowledge", "", true},
		{"POST acknowledge", "", true},
		{"DELETE acknowledge", "", false},
		{"POST benign", "", true},
		{"DELETE benign", "", false},
		{"POST verdict", `{"verdict": "malicious"}`, true},
	} {
		method, route, _ := strings.Cut(step.request, " ")
		c.send(method, "incidents/"+i.Incident+"/"+route, step.body, http.StatusOK)
		if queued := get[api.Page](c, "incidents?reviewed=false").Total == 1; queued == step.reviewed {
			t.Errorf("after %s, queued is %v", step.request, queued)
		}
	}
	rule := decode[engine.Suppression](c, c.send(http.MethodPost, "suppressions", `{"ports": [9]}`, http.StatusCreated))
	c.send(http.MethodDelete, "suppressions/"+rule.ID, "", http.StatusNoContent)

	c.restart()
	got := get[api.Incident](c, "incidents/"+i.Incident)
	if got.Verdict != "malicious" || len(got.Notes) != 1 || got.Benign {
		t.Errorf("the verdict is %q, the notes are %v, and benign is %v", got.Verdict, got.Notes, got.Benign)
	}
	var actions []string
	for path := "audit?limit=3"; path != "audit?limit=3&cursor="; {
		page := get[api.Audit](c, path)
		for _, e := range page.Entries {
			actions = append(actions, e.User+" "+e.Action)
		}
		path = "audit?limit=3&cursor=" + page.Next
	}
	want := "local unsuppress,local suppress,local verdict,local undo-benign,local benign,local unacknowledge,local acknowledge,local note"
	if diff := cmp.Diff(strings.Split(want, ","), actions); diff != "" {
		t.Error(diff)
	}
	removed := get[api.Audit](c, "audit?action=unsuppress").Entries
	if len(removed) != 1 || !removed[0].Suppression.Ports.Contains(9) {
		t.Errorf("the audit does not say what was removed: %+v", removed)
	}
}

func TestNamesAppearAtOnceAndStayText(t *testing.T) {
	const name = `=cmd|<b>`
	c, bare := oneIncident(t)
	host := bare.Hosts[0].Address
	config := engine.DefaultConfig()
	config.Assets = assets.New(map[netip.Prefix]assets.Asset{netip.PrefixFrom(host, 32): {Name: name, Tags: []string{"lab"}}})
	c.monitors[0].Reload(config)

	if named := get[api.Incident](c, "incidents/"+bare.Incident); named.Hosts[0].Name != name || named.ID != bare.ID {
		t.Errorf("the first host is %+v, and the alert's id %s", named.Hosts[0], named.ID)
	}
	c.expect("name=CMD", 445)
	c.expect("name=lab", 445)
	c.expect("name=printer")
	if found := get[api.Hosts](c, "hosts?name=cmd").Hosts; len(found) != 1 || found[0].Address != host {
		t.Errorf("the name finds %+v", found)
	}
	rows, err := csv.NewReader(c.send(http.MethodGet, "export?format=csv", "", http.StatusOK).Body).ReadAll()
	if err != nil || rows[1][slices.Index(rows[0], "names")] != "'"+name {
		t.Errorf("the export is %q, %v", rows, err)
	}
}

func TestAHostsPage(t *testing.T) {
	c, i := oneIncident(t)
	link := i.Links[0]
	client, server := i.Hosts[link.From].Address, i.Hosts[link.To].Address
	host := get[api.Host](c, "hosts/"+server.String())

	at := slices.IndexFunc(host.Peers, func(p api.Peer) bool { return p.Address == client })
	smb := api.Service{Protocol: "tcp", Port: 445}
	if at < 0 || !host.Peers[at].New || !slices.Contains(host.Peers[at].Uses, smb) ||
		host.Peers[at].FirstSeen.Before(minute(45)) {
		t.Fatalf("%s is not a new client on SMB among %+v", client, host.Peers)
	}
	if !slices.ContainsFunc(host.Services, func(s api.Served) bool { return s.Service == smb }) {
		t.Errorf("it serves %+v", host.Services)
	}
	if !host.Inside || !host.FirstSeen.Before(minute(30)) || len(host.Incidents) != 1 {
		t.Errorf("inside is %v, it was first seen at %v, and it is in %d incidents",
			host.Inside, host.FirstSeen, len(host.Incidents))
	}
	usual := get[api.Host](c, "hosts/"+server.String()+"?new=false&limit=2")
	if usual.Total != host.PeerCount-host.NewPeerCount || len(usual.Peers) != 2 || usual.Peers[0].New ||
		usual.Next == "" {
		t.Errorf("of %d peers %d are new, and the usual ones are %d: %+v",
			host.PeerCount, host.NewPeerCount, usual.Total, usual.Peers)
	}
	for query, want := range map[string]int{"port=445&host=" + server.String(): 1, "port=9&host=" + server.String(): 0} {
		if got := get[api.Hosts](c, "hosts?"+query).Total; got != want {
			t.Errorf("%s finds %d hosts, want %d", query, got, want)
		}
	}
}

func TestSearchLinksAreFilledInAndEscaped(t *testing.T) {
	_, i := oneIncident(t)
	link, err := url.Parse(i.Searches[0].URL)
	if err != nil || strings.ContainsAny(link.RawQuery, " :+") {
		t.Fatal(link, err)
	}
	var hosts []string
	for _, h := range i.Hosts {
		hosts = append(hosts, h.Address.String())
	}
	want := url.Values{
		"q":    {strings.Join(hosts, " OR ")},
		"from": {i.FirstSeen.Add(-5 * time.Minute).Format(time.RFC3339)},
		"to":   {fmt.Sprint(i.LastSeen.Add(5 * time.Minute).UnixMilli())},
	}
	if diff := cmp.Diff(want, link.Query()); diff != "" {
		t.Error(diff)
	}
	if i.Resolution != alert.Quiet {
		t.Errorf("it ended as %q", i.Resolution)
	}
}
