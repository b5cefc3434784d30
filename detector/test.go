package detector

import "strings"

// Test is a statistic and the residual that it is taken of, as "statistic/residual".
type Test string

// The residuals of the first seven are against the graph's own history. The others are the paper's exact forms.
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

	// ChiSquaredModularity finds a change in overall structure.
	ChiSquaredModularity Test = "chi2/modularity"
	// L1Modularity compares each eigenvector's L1 norm with what is usual at its index.
	L1Modularity Test = "l1/modularity"
	// NormModularity is the largest eigenvalue.
	NormModularity Test = "norm/modularity"
	// SparsePCAModularity is the largest eigenvalue that a few hosts can reach.
	SparsePCAModularity Test = "spca/modularity"
)

// Tests lists every test, those that name hosts most exactly first.
func Tests() []Test {
	return []Test{
		L1History, L1Core, L1Triangles, SparsePCAHistory, NormHistory, NormBurst, NormVolume,
		L1Modularity, SparsePCAModularity, NormModularity, ChiSquaredModularity,
	}
}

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

// tail gives a count a wider reach past its record than a density: by default about 2 to 4 times it, against 1.2 to 1.6.
func (t Test) tail() tail {
	const density, count = 0.25, 1
	switch t {
	case L1History:
		return tail{floor: 0.4, reach: density}
	case L1Core:
		return tail{floor: 0.3, reach: density}
	case L1Triangles:
		return tail{floor: 1.5, reach: density}
	case SparsePCAHistory:
		return tail{floor: 0.5}
	case NormHistory:
		return tail{floor: 20, heavy: true, reach: count}
	case NormBurst:
		return tail{floor: 300, heavy: true, reach: count}
	case NormVolume:
		return tail{floor: 1000, heavy: true, reach: count}
	case ChiSquaredModularity:
		return tail{floor: 0.5}
	default:
		return tail{}
	}
}
