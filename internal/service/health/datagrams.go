package health

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/flowprism/flowprism/ingest"
	"github.com/flowprism/flowprism/internal/display/figure"
)

// Datagrams is what has become of those that an exporter sent straight to the process.
type Datagrams struct {
	Received uint64 `json:"received"`
	// Undecodable counts those of Received that could not be read whole. Lost counts gaps in the sequence numbers.
	Undecodable uint64 `json:"undecodable"`
	Lost        uint64 `json:"lost"`
}

// withDatagrams adds the counts to the exporters, and lists those senders too whose datagrams have given no flow.
func withDatagrams(listed []Exporter, counts map[netip.Addr]ingest.DatagramCounts) []Exporter {
	places := make(map[string]int, len(listed))
	for at, e := range listed {
		places[e.Name] = at
	}
	for _, address := range slices.SortedFunc(maps.Keys(counts), netip.Addr.Compare) {
		name := "other senders"
		if address.IsValid() {
			name = address.String()
		}
		at, known := places[name]
		if !known {
			at, listed = len(listed), append(listed, Exporter{Name: name})
		}
		listed[at].Datagrams = Datagrams(counts[address])
	}
	return listed
}

func (m *moment) lostDatagrams() *Condition {
	// The gaps include what overflowed, once the exporter has been heard again.
	lost := max(m.recent.DatagramsLost, m.recent.Overflowed)
	share := ratio(lost, lost+m.recent.Datagrams)
	if share < unreadableShare {
		return nil
	}
	c := &Condition{
		State: DatagramsLost, Level: levelOf(share), Label: "Datagrams lost", version: m.DatagramsLost + m.Overflowed,
		Explanation: fmt.Sprintf("%s of recent datagrams never arrived%s.", percent(share), losers(m.listed)),
		Remedy:      "Check the path from the exporter, and that no load balancer sends its datagrams elsewhere.",
	}
	if m.recent.Overflowed > 0 {
		c.Explanation += fmt.Sprintf(" This machine dropped %s for lack of room.", figure.Count(m.Overflowed))
		c.Remedy = "Raise net.core.rmem_max to 16777216 and restart, add cores, or put Kafka in between."
	}
	return c
}

// losers names the exporters that have lost datagrams since the start, the worst first.
func losers(exporters []Exporter) string {
	exporters = slices.DeleteFunc(slices.Clone(exporters), func(e Exporter) bool { return e.Datagrams.Lost == 0 })
	slices.SortStableFunc(exporters, func(a, b Exporter) int { return cmp.Compare(b.Datagrams.Lost, a.Datagrams.Lost) })
	var names []string
	for _, e := range exporters {
		names = append(names, fmt.Sprintf("%s from %s", figure.Count(e.Datagrams.Lost), e.Name))
	}
	if len(names) == 0 {
		return ""
	}
	return ": in all, " + listOf(names)
}
