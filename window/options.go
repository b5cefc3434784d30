package window

import (
	"errors"
	"fmt"
	"net/netip"
	"time"
)

// DefaultMaxDelay covers the idle timeouts and delivery times of common exporters.
const DefaultMaxDelay = time.Hour

const (
	defaultStep  = time.Minute
	defaultSteps = 5
	// longestOption keeps sums of times and options far from overflow.
	longestOption = 10 * 365 * 24 * time.Hour
)

// Options must be the same for a Merger and all the Partitions that feed it.
// A value that is zero, or that Check refuses, gives way to its default.
type Options struct {
	// Step is the length of a slice, a minute by default. Slices start at multiples of it since 1970.
	Step time.Duration
	// Length is the window, five steps by default. It is the unit in which the clock waits for evidence.
	Length time.Duration
	// MaxDelay is how late a flow may be reported and still count. It is never less than Length.
	// The default is DefaultMaxDelay.
	MaxDelay time.Duration
	// MaxLinks bounds the links of a slice. Zero means no bound but that on a single host's links.
	MaxLinks int
	// ServicePorts are known to be served, beside the common ones. They tell a reply from a request.
	ServicePorts []uint16

	// Sites divide the traffic into scopes. A flow belongs to the first site that matches it.
	Sites []Site
	// ScopeByExporter gives each exporter a scope, for the flows that match no site.
	ScopeByExporter bool

	// Now, if set, is the wall clock of a live stream. It settles at once what the flows alone would take windows to show.
	Now func() time.Time
}

// Check says what is wrong with the options. Zero values are not wrong.
func (o Options) Check() error {
	var problems []error
	check := func(name string, d time.Duration) {
		if d < 0 || d > longestOption {
			problems = append(problems, fmt.Errorf("window: %s is %v; use a positive time of at most ten years", name, d))
		}
	}
	check("Step", o.Step)
	check("Length", o.Length)
	check("MaxDelay", o.MaxDelay)
	if step := o.withDefaults().Step; o.Length > 0 && o.Length < step {
		problems = append(problems, fmt.Errorf("window: Length is %v; use at least the Step of %v", o.Length, step))
	}
	if o.MaxLinks < 0 {
		problems = append(problems, fmt.Errorf("window: MaxLinks is %d; use a positive number, or 0 for no bound", o.MaxLinks))
	}
	return errors.Join(problems...)
}

func (o Options) withDefaults() Options {
	if o.Step <= 0 || o.Step > longestOption {
		o.Step = defaultStep
	}
	if o.Length < o.Step || o.Length > longestOption {
		o.Length = defaultSteps * o.Step
	}
	if o.MaxDelay <= 0 || o.MaxDelay > longestOption {
		o.MaxDelay = DefaultMaxDelay
	}
	o.MaxLinks = max(o.MaxLinks, 0)
	return o
}

// spans are the lengths of time by which clocks are judged, in nanoseconds.
type spans struct {
	step, window, maxDelay int64
	// reach is how far one record can move a clock.
	reach int64
	// spread is how far the times of one exporter's records may lie apart, through its timeouts and batches.
	spread int64
}

func (o Options) spans() spans {
	return spans{
		step: int64(o.Step), window: int64(o.Length), maxDelay: int64(max(o.MaxDelay, o.Length)),
		reach:  int64(max(o.Step, min(o.Length, time.Minute))),
		spread: int64(max(3*o.Length, 15*time.Minute)),
	}
}

// isPresent reports whether records of time t can be what a live exporter is sending at the wall clock's time.
func (s spans) isPresent(t, wall int64) bool { return t <= wall+s.reach && t >= wall-s.window-s.reach }

// Site is a scope. It matches the flows that one of its exporters reported, and those with an end in its networks.
type Site struct {
	Name      string
	Exporters []netip.Prefix
	Networks  []netip.Prefix
}

// Losses counts the flows that are in no slice.
type Losses struct {
	// Late flows were more than MaxDelay behind, and not by a steady offset.
	Late uint64
	// Future is always zero, since a flow that is dated ahead counts at the present.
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
