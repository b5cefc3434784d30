package detector

import (
	"context"
	"strings"

	"github.com/flowprism/flowprism/internal/linalg/null"
)

// Test is a statistic and the residual that it is taken of, as "statistic/residual".
type Test string

// The residuals of the first eight are against the graph's own history. The others are the paper's exact forms.
const (
	// L1History finds dense groups of new pairs: λ²/‖u‖₁² over the top eigenpairs.
	L1History Test = "l1/history"
	// L1Core is L1History on the hosts that have three new pairs among themselves. Its null is free of the
	// many twins that share their peers, such as two resolvers, so it finds blocks that they would hide.
	L1Core Test = "l1/core"
	// L1Triangles is L1History on the new pairs that close triangles, which finds meshes amid heavy churn.
	L1Triangles Test = "l1/triangles"
	// NormHistory finds fans: the squared norm of a host's new pairs, over its earlier peak.
	NormHistory Test = "norm/history"
	// NormBurst finds sudden floods: the norm of a host's flows over each pair's earlier peak.
	NormBurst Test = "norm/burst"
	// NormVolume finds floods that build up or last: the norm of a host's flows over each pair's long-run mean.
	NormVolume Test = "norm/volume"
	// SparsePCAHistory finds the smallest groups of new pairs.
	SparsePCAHistory Test = "spca/history"
	// ChiSquaredHistory finds hosts that together left their steady peers for new ones.
	ChiSquaredHistory Test = "chi2/history"

	// ChiSquaredModularity finds a change in overall structure.
	ChiSquaredModularity Test = "chi2/modularity"
	// L1Modularity compares each eigenvector's L1 norm with what is usual at its index.
	L1Modularity Test = "l1/modularity"
	// NormModularity is the largest eigenvalue.
	NormModularity Test = "norm/modularity"
	// SparsePCAModularity is the largest eigenvalue that a few hosts can reach.
	SparsePCAModularity Test = "spca/modularity"
)

// definition is all that sets one test apart.
type definition struct {
	test  Test
	prior null.Prior
	// search returns at least the candidates over the threshold, and the best of the others.
	search func(context.Context, *trial) ([]candidate, error)
}

// trial is one test at work on one window.
type trial struct {
	*Window
	threshold, floor float64
	// modularity is what the detector has learnt besides its null, and norms what it may learn from this window.
	modularity *modularityState
	norms      []float64
	// stars is memory that the tests of stars use from one window to the next.
	stars starScratch
}

// definitions is the table of tests, with those that name hosts most exactly first.
func definitions() []definition {
	// A count may reach further past its record than a density: by default about 2 to 4 times it, against 1.2 to 1.6.
	density := func(floor float64) null.Prior { return null.Prior{Floor: floor, Reach: 0.25} }
	count := func(floor float64) null.Prior { return null.Prior{Floor: floor, Reach: 1, Heavy: true} }
	return []definition{
		{L1History, density(0.4), groupsOfNewPairs},
		{L1Core, density(0.3), groupsInTheCore},
		{L1Triangles, density(1.5), groupsOfTriangles},
		{SparsePCAHistory, null.Prior{Floor: 0.5}, sparseNewGroups},
		{NormHistory, count(20), fans},
		{NormBurst, count(300), floodsOverPeak},
		{NormVolume, count(1000), floodsOverMean},
		{L1Modularity, null.Prior{}, smallNorm},
		{SparsePCAModularity, null.Prior{}, sparseGroup},
		{NormModularity, null.Prior{}, largestEigenvalue},
		{ChiSquaredHistory, count(20), moves},
		{ChiSquaredModularity, null.Prior{Floor: 0.5}, shift},
	}
}

// Tests lists every test, those that name hosts most exactly first.
func Tests() (tests []Test) {
	for _, d := range definitions() {
		tests = append(tests, d.test)
	}
	return tests
}

func (t Test) isOnModularity() bool { return strings.HasSuffix(string(t), "/modularity") }

// Detector is l1, norm, chi2 or spca.
func (t Test) Detector() string {
	detector, _, _ := strings.Cut(string(t), "/")
	return detector
}

// Residual is history, core, triangles, burst, volume or modularity.
func (t Test) Residual() string {
	_, residual, _ := strings.Cut(string(t), "/")
	return residual
}
