package detector

import "github.com/flowprism/flowprism/window"

// Shape is the pattern of a finding.
type Shape string

// The shapes.
const (
	Mesh   Shape = "mesh"    // hosts that link with each other
	Block  Shape = "block"   // one set of hosts that links with another
	FanOut Shape = "fan-out" // one host that reaches many new ones
	FanIn  Shape = "fan-in"  // many new hosts that reach one
	Flood  Shape = "flood"   // far more flows than usual, to or from one host
	Shift  Shape = "shift"   // hosts that changed their peers together
)

// HasHub says whether the first member of such a finding is its centre.
func (s Shape) HasHub() bool { return s == FanOut || s == FanIn || s == Flood }

// Kind says what a finding looks like to an analyst. It is the name of its shape, or one of the narrower kinds below.
// Later releases may add kinds.
type Kind string

// These kinds each have a nearest shape, which is given beside them.
const (
	Spread   Kind = "spread"    // mesh: hosts that are reached, and then reach others
	PortScan Kind = "port-scan" // flood: many services tried on each target
	Callback Kind = "callback"  // fan-in: inside hosts that keep calling a new outside server
	Upload   Kind = "upload"    // flood: far more bytes than usual, sent by one host
	Outage   Kind = "outage"    // shift: hosts whose steady links have stopped
)

// Role is a host's part in a finding.
type Role string

// Hosts in a mesh or a shift are peers. In the other shapes, sources opened the flows.
const (
	Peer   Role = "member"
	Source Role = "source"
	Target Role = "target"
)

// Finding is a set of hosts that stood out in one window. It refers to the graph that was scored by position.
type Finding struct {
	Test                         Test
	Shape                        Shape
	Kind                         Kind
	Statistic, Threshold, PValue float64
	// Members come most central first.
	Members []Member
	// Pairs are the members' pairs with each other; in a shape with a hub, only those that stood out.
	Pairs []int32
	// Observed and Usual count flows in a flood, services in a port scan, bytes in an upload, active steps in a
	// callback, stopped pairs in an outage, and new pairs in every other kind.
	Observed, Usual float64
	// Deserted is the steady peer that the hosts of a shift have left, or zero.
	Deserted window.Address
	// Spectrum and Plane show why a group stood out. Shapes with a hub have neither.
	Spectrum []SpectrumPoint
	Plane    []PlanePoint
}

// Member is one host of a finding.
type Member struct {
	Host int32
	Role Role
	// Weight is its entry in the eigenvector, where the largest is 1.
	Weight float64
}

// SpectrumPoint is one of the window's top eigenpairs.
type SpectrumPoint struct {
	Eigenvalue, L1 float64
	// Chosen marks the eigenpair that named the members.
	Chosen bool
}

// PlanePoint is a host's place in two eigenvectors: the chosen one, and the first of the others.
type PlanePoint struct {
	Host int32
	X, Y float64
}
