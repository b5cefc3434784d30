// Package window keeps event time. It reduces flows to slices, each one step long, and decides when a slice is complete.
//
// Each source partition has a [Partition], whose clock follows the bulk of its traffic. A flow whose time disagrees with
// the clock may be put in the wrong slice, but it still counts, and it never costs another flow. Only flows that are over
// [Options.MaxDelay] behind, and not by a steady offset, are left out.
//
// A partition's [Update] values go to a [Merger], in the same process or another, which completes a slice once every
// partition has passed it or is idle. Where a flow goes depends only on the flows of its own partition, so the result does
// not depend on how partitions interleave. docs/time.md has the rules.
package window
