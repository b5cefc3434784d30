// Package graphstore keeps the who-talks-to-whom graph of a sliding window, and the history of its pairs and hosts.
//
// A [Store] adds the newest slice and retires the oldest, at a cost in proportion to those two. History learns
// a slice only as it leaves the window, so that an attack cannot explain itself. Time here is counted in steps:
// a caller that skips a gap in the traffic leaves the history as it was.
package graphstore
