package flowprism_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism"
	"github.com/flowprism/flowprism/ingest"
)

// Eight desks use one file server for 45 minutes, and then they all connect to each other.
func Example() {
	engine, err := flowprism.New(flowprism.Options{Settings: "home_networks: [10.0.0.0/24]"})
	if err != nil {
		log.Fatal(err)
	}
	for minute := range 50 {
		report, err := engine.Add(context.Background(), flowsOf(minute))
		if err != nil {
			log.Fatal(err)
		}
		for _, a := range report.Alerts {
			fmt.Println(a.WindowEnd.Format("15:04"), a.Status, a.Kind, a.HostCount)
		}
	}
	fmt.Println("still warming up:", engine.WarmingUp())
	// Output:
	// 09:46 open mesh 8
	// still warming up: [links slow]
}

func ExampleNew_badSettings() {
	_, err := flowprism.New(flowprism.Options{Settings: "windw: 10m"})
	fmt.Println(err)
	// Output: flowprism: Settings:1: "windw": is not a setting; did you mean window?
}

func flowsOf(minute int) (flows []ingest.Flow) {
	const server, desks, tcp, smb = 100, 8, 6, 445
	at := time.Date(2026, time.March, 2, 9, minute, 0, 0, time.UTC)
	connect := func(client, server byte) {
		flows = append(flows, ingest.Flow{
			Start: at, End: at, Protocol: tcp, SrcPort: 50000, DstPort: smb, TwoWay: true,
			Src: netip.AddrFrom4([4]byte{10, 0, 0, client}), Dst: netip.AddrFrom4([4]byte{10, 0, 0, server}),
		})
	}
	for desk := byte(1); desk <= desks; desk++ {
		connect(desk, server)
		for other := byte(1); minute == 45 && other < desk; other++ {
			connect(desk, other)
		}
	}
	return flows
}
