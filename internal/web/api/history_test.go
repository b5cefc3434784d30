package api_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/engine"
	"github.com/flowprism/flowprism/internal/web/api"
	"github.com/flowprism/flowprism/window"
)

func desk(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 1 + byte(n>>16), byte(n >> 8), byte(n)})
}

// feed takes one minute's flows through a monitor.
type feed struct {
	testing.TB
	monitor *engine.Monitor
	config  engine.Config
}

func newFeed(t testing.TB, config engine.Config) *feed {
	return &feed{t, engine.New(config, engine.Options{}), config}
}

func (f *feed) take(at int, flows []ingest.Flow) {
	cutter := window.NewPartition(f.config.WindowOptions())
	complete := slices.Concat(cutter.Add(flows).Slices, cutter.End().Slices)
	if _, err := f.monitor.Advance(f.Context(), complete, minute(at+1)); err != nil {
		f.Fatal(err)
	}
}

func call(at int, client, server netip.Addr, port uint16) ingest.Flow {
	return ingest.Flow{Start: minute(at), Src: client, Dst: server, SrcPort: 50000, DstPort: port, Protocol: 6}
}

func (f *feed) handler() http.Handler {
	return api.New(api.Backend{Monitors: func() []*engine.Monitor { return []*engine.Monitor{f.monitor} }})
}

// readAlong asks for paths over and over, until the function that it returns is called.
func (f *feed) readAlong(paths ...string) (stop func()) {
	ctx, cancel := context.WithCancel(f.Context())
	var reading sync.WaitGroup
	reading.Go(func() {
		for handler := f.handler(); ctx.Err() == nil; time.Sleep(time.Millisecond) {
			for _, path := range paths {
				handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/api/v1/"+path, nil))
			}
		}
	})
	return func() { cancel(); reading.Wait() }
}

func TestLeadsComeBestFirstAndShowOnTheirHosts(t *testing.T) {
	const calm, end = 26 * 60, 27 * 60
	f, server, outside := newFeed(t, engine.DefaultConfig()), desk(200), netip.MustParseAddr("203.0.113.66")
	stop := f.readAlong("leads", "hosts", "hosts/"+desk(1).String(), "incidents") // for the race detector
	for at := 0; at < end; at += 5 {
		var flows []ingest.Flow
		for n := 1; n <= 12; n++ {
			flows = append(flows, call(at, desk(n), server, 443))
		}
		if at >= calm {
			flows = append(flows, call(at, desk(1), outside, 8443))
		}
		if at == calm {
			flows = append(flows, call(at, desk(2), desk(3), 5985))
		}
		f.take(at, flows)
	}
	stop()

	c := &client{t, []*engine.Monitor{f.monitor}}
	all := get[api.Leads](c, "leads").Leads
	if len(all) != 2 || all[0].Surprise < all[1].Surprise {
		t.Fatalf("the leads are %+v", all)
	}
	for query, want := range map[string]string{
		"kind=callback":              "10.1.0.1 called 203.0.113.66",
		"host=203.0.113.0/24":        "10.1.0.1 called 203.0.113.66",
		"port=5985":                  "10.1.0.2 reached 10.1.0.3 on tcp/5985 for the first time.",
		"since=2026-03-08T12:30:00Z": "10.1.0.1 called 203.0.113.66",
	} {
		found := get[api.Leads](c, "leads?"+query).Leads
		if len(found) != 1 || !strings.HasPrefix(found[0].Summary, want) {
			t.Errorf("%s finds %+v, want %q", query, found, want)
		}
	}
	if own := get[api.Host](c, "hosts/10.1.0.3").Leads; len(own) != 1 || own[0].Links[0].Port != 5985 {
		t.Errorf("the host's leads are %+v", own)
	}
}

func TestHostsKeepAnAttacksLinksAfterHistoryHasForgottenThem(t *testing.T) {
	const attack, end, victims = 60, 9 * 60, 300
	f, scanner := newFeed(t, engine.DefaultConfig()), desk(1)
	for at := range end {
		flows := []ingest.Flow{call(at, scanner, desk(200), 443), call(at, desk(2), desk(200), 443)}
		for n := 0; at == attack && n < victims; n++ {
			flows = append(flows, call(at, scanner, desk(1000+n), 22))
		}
		f.take(at, flows)
	}
	if left := f.monitor.Memories()[0].Links(scanner); len(left) != 1 {
		t.Fatalf("history still has %d links of the scanner", len(left))
	}

	c := &client{t, []*engine.Monitor{f.monitor}}
	victim := get[api.Page](c, "incidents").Incidents[0].Hosts[1].Address
	page := get[api.Host](c, "hosts/"+victim.String())
	if len(page.Peers) != 1 || page.Peers[0].Address != scanner || len(page.Services) != 1 || !page.FirstSeen.Equal(minute(attack)) {
		t.Errorf("a victim, first seen at %v, has the peers %+v and the services %+v", page.FirstSeen, page.Peers, page.Services)
	}
	for query, want := range map[string]int{"host=10.1.0.0/16": victims + 3, "port=22": 199, "": 202} {
		if got := get[api.Hosts](c, "hosts?"+query).Total; got != want {
			t.Errorf("%q finds %d hosts, want %d", query, got, want)
		}
	}
}

// BenchmarkAMillionHosts reads a history in which each host has one link, to the same server.
func BenchmarkAMillionHosts(b *testing.B) {
	const hosts, perMinute = 1_000_000, 20_000
	config := engine.DefaultConfig()
	config.Graphs = []engine.Graph{{Name: "links", Window: time.Minute, Step: time.Minute, Detectors: []string{"surprise/upload"}}}
	f, server := newFeed(b, config), netip.MustParseAddr("10.0.0.1")
	for at := range hosts / perMinute {
		flows := make([]ingest.Flow, perMinute)
		for n := range flows {
			flows[n] = call(at, desk(at*perMinute+n), server, 443)
		}
		f.take(at, flows)
	}
	if known := f.monitor.Status().Scopes[0].Graphs[0].KnownHosts; known < hosts*99/100 {
		b.Fatalf("the history has %d hosts", known)
	}
	for name, path := range map[string]string{
		"desk": "hosts/10.2.3.4", "server": "hosts/10.0.0.1", "subnet": "hosts?host=10.2.3.0/24", "name": "hosts?name=a", "all": "hosts",
	} {
		b.Run(name, func(b *testing.B) {
			for handler := f.handler(); b.Loop(); {
				response := httptest.NewRecorder()
				handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/api/v1/"+path, nil))
				if response.Code != http.StatusOK {
					b.Fatal(response.Body)
				}
			}
		})
	}
}
