package window

import (
	"net/netip"
	"time"
)

// DefaultMaxDelay covers the idle timeouts and delivery times of common exporters.
const DefaultMaxDelay = time.Hour

// Options must be the same for a Merger and all the Partitions that feed it.
type Options struct {
	// Step is the length of a slice, and must be positive. Slices start at multiples of it since 1970.
	Step time.Duration
	// Length is the window: how far behind or ahead of the clock a flow may be.
	Length time.Duration
	// MaxDelay is how late a flow may be reported and still count. Zero means DefaultMaxDelay.
	MaxDelay time.Duration
	// MaxLinks bounds the links of a slice. Zero means no bound but that on a single host's links.
	MaxLinks int
	// ServicePorts are known to be served, beside the common ones. They tell a reply from a request.
	ServicePorts []uint16

	// Sites divide the traffic into scopes. A flow belongs to the first site that matches it.
	Sites []Site
	// ScopeByExporter gives each exporter a scope, for the flows that match no site.
	ScopeByExporter bool

	// Now, if set, guards a live stream: the clock never leaps to more than a day past it, nor starts ten years past it.
	Now func() time.Time
}

// Site is a scope. It matches the flows that one of its exporters reported, and those with an end in its networks.
type Site struct {
	Name      string
	Exporters []netip.Prefix
	Networks  []netip.Prefix
}

// Losses counts the flows that are in no slice.
type Losses struct {
	// Late flows were more than a window behind.
	Late uint64
	// Future flows were more than a window ahead, and the flows after them were not.
	Future uint64
	// Shed flows were past a limit on links.
	Shed uint64
}

// Add counts other's flows too.
func (l *Losses) Add(other Losses) {
	l.Late += other.Late
	l.Future += other.Future
	l.Shed += other.Shed
}
