// Package surprise finds intrusions that make only a few links, each of them improbable.
//
// Every test scores in one currency, surprise: −log of the number of times a day that chance would bring the like,
// going by the link history. So scores can be added up. A set of links that is too common to alert by itself is a [Lead],
// and counts when leads of another stage touch the same hosts. Thresholds come from nulls of earlier windows, as everywhere.
package surprise

import (
	"github.com/flowprism/flowprism/detector"
	"github.com/flowprism/flowprism/internal/engine/linkstore"
)

// The tests on links.
const (
	Spread   detector.Test = "surprise/spread"
	Relay    detector.Test = "surprise/relay"
	Overlay  detector.Test = "surprise/overlay"
	Sweep    detector.Test = "surprise/sweep"
	Ports    detector.Test = "surprise/ports"
	Callback detector.Test = "surprise/callback"
	Upload   detector.Test = "surprise/upload"
	Outage   detector.Test = "surprise/outage"
	Leads    detector.Test = "surprise/leads"
)

// stage is a part of an intrusion. Only leads of different stages add up, as one event often makes several of the same.
type stage uint8

const (
	noStage stage = iota
	movement
	control
	exfiltration
)

// definition is all that sets one test apart.
type definition struct {
	test  detector.Test
	kind  detector.Kind
	shape detector.Shape
	stage stage
	// floor is the least surprise that can alert.
	floor float64
	// search returns the leads that have grown in the present step.
	search func(*linkstore.Store) []Lead
}

const (
	// searchedFloor is once in a thousand days, as a search through many sets of links finds more than its model expects.
	searchedFloor = 7
	// countedFloor is once in two months. It is for a test whose rate is counted, and not modelled.
	countedFloor = 4
)

// definitions is the table of tests, with those that name hosts most exactly first. Leads has no search, as it adds up the others.
func definitions() []definition {
	return []definition{
		{Spread, detector.Spread, detector.Mesh, movement, searchedFloor, spreads},
		{Overlay, detector.Kind(detector.Mesh), detector.Mesh, movement, searchedFloor, overlays},
		{Relay, detector.Spread, detector.Mesh, movement, countedFloor, relays},
		{Sweep, detector.Kind(detector.FanOut), detector.FanOut, movement, searchedFloor, sweeps},
		{Ports, detector.PortScan, detector.Flood, movement, searchedFloor, portScans},
		{Callback, detector.Callback, detector.FanIn, control, searchedFloor, callbacks},
		{Upload, detector.Upload, detector.Flood, exfiltration, searchedFloor, uploads},
		{Outage, detector.Outage, detector.Shift, noStage, searchedFloor, outages},
		{test: Leads, floor: searchedFloor},
	}
}

// Tests lists every test on links.
func Tests() (tests []detector.Test) {
	for _, d := range definitions() {
		tests = append(tests, d.test)
	}
	return tests
}

func definitionOf(test detector.Test) (found definition, exists bool) {
	for _, d := range definitions() {
		if d.test == test {
			return d, true
		}
	}
	return definition{}, false
}
