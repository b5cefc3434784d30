package graphstore_test

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/flowprism/flowprism/graphstore"
	"github.com/flowprism/flowprism/window"
)

// A pair grows familiar as the steps that held it leave the window.
func Example() {
	store := graphstore.New(graphstore.Options{Window: 2 * time.Minute, Step: time.Minute})
	desk, server := window.AddressOf(netip.MustParseAddr("10.0.0.1")), window.AddressOf(netip.MustParseAddr("10.0.0.2"))

	var graph graphstore.Graph
	for range 5 {
		store.Add([]window.Link{{Client: desk, Server: server, Port: 443, Requests: 3}})
		store.Window(&graph)
		fmt.Printf("%d flows, novelty %.2f\n", graph.Pairs[0].Flows, graph.Pairs[0].Novelty)
		store.Slide()
	}
	// Output:
	// 3 flows, novelty 1.00
	// 6 flows, novelty 1.00
	// 6 flows, novelty 0.37
	// 6 flows, novelty 0.14
	// 6 flows, novelty 0.00
}
