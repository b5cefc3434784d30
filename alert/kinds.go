package alert

import (
	"slices"

	"github.com/flowprism/flowprism/detector"
)

// Kind describes one value of Alert.Kind.
type Kind struct {
	Name string `json:"name"`
	// Shape is the nearest of the six shapes.
	Shape string `json:"shape"`
	// Title and Meaning are for people.
	Title   string `json:"title"`
	Meaning string `json:"meaning"`
}

// Kinds lists every kind that this release can report.
func Kinds() (kinds []Kind) {
	for _, k := range kindRules() {
		kinds = append(kinds, Kind{Name: string(k.name), Shape: string(k.shape), Title: k.title, Meaning: k.meaning})
	}
	return kinds
}

// kindRule is all that sets one kind apart.
type kindRule struct {
	name           detector.Kind
	shape          detector.Shape
	title, meaning string
	// precision ranks kinds by how much they tell: a group explains its fans, and a fan its flood.
	precision int
	// isStage marks the stages of an intrusion, which join any incident whose hosts they share.
	isStage   bool
	summarise func(*report) string
	triage    func(trace) verdict
}

func kindRules() []kindRule {
	const structure, volume, star, group = 0, 1, 2, 3
	return []kindRule{
		{
			detector.Spread, detector.Mesh, "Spread", "Hosts that were reached, and soon after reached others for the first time.",
			group, true, summariseSpread, triageSpread,
		}, {
			detector.Kind(detector.Mesh), detector.Mesh, "Mesh", "Hosts that began to talk with each other.",
			group, false, summariseMesh, triageMesh,
		}, {
			detector.Kind(detector.Block), detector.Block, "Block", "One set of hosts that began to talk to another set.",
			group, false, summariseBlock, triageScan,
		}, {
			detector.Kind(detector.FanOut), detector.FanOut, "Fan-out", "One host that reached many new ones, as in a sweep.",
			star, false, summariseFanOut, triageScan,
		}, {
			detector.Kind(detector.FanIn), detector.FanIn, "Fan-in", "Many new hosts that reached one.",
			star, false, summariseFanIn, triageFanIn,
		}, {
			detector.PortScan, detector.Flood, "Port scan", "One host that tried many services on another, or on several.",
			star, false, summarisePortScan, triagePortScan,
		}, {
			detector.Callback, detector.FanIn, "Callback", "Inside hosts that keep calling an outside server which is new to the site.",
			star, true, summariseCallback, triageCallback,
		}, {
			detector.Upload, detector.Flood, "Upload", "One host that sent far more bytes than it and its peers usually do.",
			star, true, summariseUpload, triageUpload,
		}, {
			detector.Kind(detector.Flood), detector.Flood, "Flood", "Far more flows than usual, to or from one host.",
			volume, false, summariseFlood, triageFlood,
		}, {
			detector.Outage, detector.Shift, "Outage", "Hosts whose steady links stopped together.",
			structure, false, summariseOutage, triageOutage,
		}, {
			detector.Kind(detector.Shift), detector.Shift, "Shift", "Hosts that changed their peers together.",
			structure, false, summariseShift, triageShift,
		},
	}
}

// ruleOf takes a kind that the table lacks for its shape, so that a program's own findings are still described.
func ruleOf(kind detector.Kind, shape detector.Shape) kindRule {
	rules := kindRules()
	for _, name := range []detector.Kind{kind, detector.Kind(shape)} {
		if at := slices.IndexFunc(rules, func(k kindRule) bool { return k.name == name }); at >= 0 {
			return rules[at]
		}
	}
	return rules[len(rules)-1]
}
