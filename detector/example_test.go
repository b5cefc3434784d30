package detector_test

import (
	"context"
	"fmt"
	"log"

	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/graphstore"
)

// A graph usually comes from a graphstore.Store. Here, after 20 windows without a new pair, six hosts form a mesh.
func Example() {
	l1, err := detector.New(detector.L1History, detector.Calibration{FalseAlarm: 0.001, WarmUp: 20, Memory: 2000})
	if err != nil {
		log.Fatal(err)
	}
	graph := graphstore.Graph{Hosts: make([]graphstore.Host, 100)}
	for window := range 21 {
		for from := int32(0); window == 20 && from < 6; from++ {
			for to := range from {
				graph.Pairs = append(graph.Pairs, graphstore.Pair{From: from, To: to, Flows: 1, Novelty: 1})
			}
		}
		score, err := l1.Score(context.Background(), &graph)
		if err != nil {
			log.Fatal(err)
		}
		l1.Learn(score)
		for _, f := range score.Findings {
			fmt.Printf("window %d: %s of %d hosts and %d pairs\n", window, f.Shape, len(f.Members), len(f.Pairs))
		}
	}
	// Output: window 20: mesh of 6 hosts and 15 pairs
}
