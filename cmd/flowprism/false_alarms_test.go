package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/flowprism/flowprism/internal/checks/programtest"
)

// The traffic of these tests lasts an hour, in which 100 desks call their usual servers. Its event comes at 45 minutes.
const (
	trafficStart = 1748858400
	eventStart   = trafficStart + 45*60
)

// call is one connection from a desk to a server.
type call struct {
	at           int
	desk, server string
	port         int
}

// deskTraffic writes the ordinary calls with one function, and lets another add to each second of the event.
func deskTraffic(ordinary func(call) string, event func(at int) string) string {
	random := rand.New(rand.NewPCG(1, 2))
	var text strings.Builder
	for at := trafficStart; at < trafficStart+3600; at++ {
		for range 5 {
			desk := random.IntN(100)
			text.WriteString(ordinary(call{
				at: at, desk: fmt.Sprint("10.1.0.", 10+desk), port: 49152 + random.IntN(16000),
				server: fmt.Sprint("203.0.113.", 1+(desk+7*random.IntN(4))%200),
			}))
		}
		if event != nil && at >= eventStart && at < eventStart+120 {
			text.WriteString(event(at))
		}
	}
	return text.String()
}

// sampledTransfer is sFlow of UDP between old peers: one transfer, or else a connection for each sample.
func sampledTransfer(harmless bool) string {
	sample := func(c call) string {
		return fmt.Sprintf(`{"type":"SFLOW_5","time_received_ns":%d000000000,"src_addr":%q,"src_port":%d,`+
			`"dst_addr":%q,"dst_port":443,"proto":"UDP"}`+"\n", c.at, c.desk, c.port, c.server)
	}
	return deskTraffic(sample, func(at int) (text string) {
		for i := range 100 {
			c := call{at: at, desk: "10.1.0.10", server: "203.0.113.1", port: 50000}
			if !harmless {
				c.port += (at-eventStart)*100 + i
			}
			text += sample(c)
		}
		return text
	})
}

// fileCopy is Zeek's logs in ECS: many records of files, or else as many of connections.
func fileCopy(harmless bool) string {
	record := func(dataset string, c call) string {
		return fmt.Sprintf(`{"@timestamp":%d,"event":{"dataset":%q},"source":{"ip":%q,"port":%d},`+
			`"destination":{"ip":%q,"port":445},"network":{"transport":"tcp"}}`+"\n",
			c.at, dataset, c.desk, c.port, c.server)
	}
	dataset := "zeek.connection"
	if harmless {
		dataset = "zeek.smb_files"
	}
	return deskTraffic(func(c call) string { return record("zeek.connection", c) }, func(at int) string {
		return strings.Repeat(record(dataset, call{at: at, desk: "10.1.0.10", server: "203.0.113.1", port: 50000}), 100)
	})
}

// newRouterAddress is replies to a NAT router whose address changes: with the inside address, or else without.
func newRouterAddress(harmless bool) string {
	return deskTraffic(func(c call) string {
		router, inside := "198.51.100.1", ""
		if c.at >= eventStart {
			router = "198.51.100.77"
		}
		if harmless {
			inside = c.desk
		}
		return fmt.Sprintf(`{"@timestamp":%d,"source":{"ip":%q,"port":443},"destination":{"ip":%q,"port":%d},`+
			`"network":{"iana_number":6},"netflow":{"post_nat_destination_ipv4_address":%q}}`+"\n",
			c.at, c.server, router, c.port, inside)
	}, nil)
}

func TestAnExportersHabitsRaiseNoIncident(t *testing.T) {
	for name, traffic := range map[string]func(harmless bool) string{
		"samples of one transfer": sampledTransfer, "a log of files": fileCopy, "NAT": newRouterAddress,
	} {
		t.Run(name, func(t *testing.T) {
			alerts := func(harmless bool) []string {
				return sortedOutput(t, "replay", programtest.WriteFile(t, "flows.jsonl", traffic(harmless)))
			}
			if raised := alerts(true); len(raised) > 0 {
				t.Errorf("a false alert: %s", raised[0])
			}
			if len(alerts(false)) == 0 {
				t.Error("the control raised no alert")
			}
		})
	}
}
