// Package detector scores the graph of each window, and names the hosts that stand out.
//
// It follows Miller, Beard, Wolfe and Bliss, "A Spectral Framework for Anomalous Subgraph Detection": take the
// residual between a graph and what was expected of it, and look at the top of that matrix's spectrum. A [Test] is a
// residual and a statistic of it. A [Detector] compares the statistic with a null that it learns from earlier windows.
//
// The package only computes. It has no clock, input, output or log, and the same windows give the same results.
package detector
