// Package window keeps event time. It reduces flows to slices, each one step long, and decides when a slice is complete.
//
// Each source partition has a [Partition], with a clock of its own. Its [Update] values go to a [Merger],
// in the same process or another, which completes a slice once every partition has passed it or is idle.
// Whether a flow is late depends only on the flows before it in its own partition, so the result does not
// depend on how partitions interleave.
package window
