package window_test

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/window"
)

func Example() {
	options := window.Options{Step: time.Minute, Length: 5 * time.Minute}
	partition, merger := window.NewPartition(options), window.NewMerger(options)

	var flows []ingest.Flow
	for _, second := range []int{5, 20, 70} {
		flows = append(flows, ingest.Flow{
			Start: time.Date(2026, time.March, 2, 12, 0, second, 0, time.UTC),
			Src:   netip.MustParseAddr("10.0.0.1"), Dst: netip.MustParseAddr("10.0.0.2"), DstPort: 22,
		})
	}
	merger.Add("file", partition.Add(flows))
	merger.Add("file", partition.End())

	complete, _ := merger.Complete()
	for _, slice := range complete {
		link := slice.Links[0]
		fmt.Println(slice.Start.Format("15:04"), link.Client.Addr(), link.Server.Addr(), link.Port, link.Requests)
	}
	// Output:
	// 12:00 10.0.0.1 10.0.0.2 22 2
	// 12:01 10.0.0.1 10.0.0.2 22 1
}
