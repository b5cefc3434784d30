package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/flowprism/flowprism/internal/display/figure"
)

// Null describes the graphs without a signal.
type Null struct {
	Trials int `json:"trials"`
	// Gumbel and Normal are fitted to the L1 statistic by its mean and deviation.
	Gumbel   Fit         `json:"gumbel"`
	Normal   Fit         `json:"normal"`
	Spectrum []NullIndex `json:"spectrum"`
}

// Fit is a distribution, and its Kolmogorov–Smirnov distance from the sample.
type Fit struct {
	Location float64 `json:"location"`
	Scale    float64 `json:"scale"`
	Distance float64 `json:"distance"`
}

// NullIndex describes the eigenpair at one index.
type NullIndex struct {
	Index      int     `json:"index"`
	Eigenvalue float64 `json:"eigenvalue"`
	Least      float64 `json:"least"`
	Most       float64 `json:"most"`
	L1         float64 `json:"l1"`
}

// Null summarises the graphs without a signal.
func (s *Study) Null() Null {
	const eulerGamma = 0.5772156649015329
	statistics := column(s.nulls, func(t trial) float64 { return t.verdicts[L1].statistic })
	slices.Sort(statistics)
	centre, deviation := stat.MeanStdDev(statistics, nil)
	scale := deviation * math.Sqrt(6) / math.Pi
	gumbel, normal := distuv.GumbelRight{Mu: centre - eulerGamma*scale, Beta: scale}, distuv.Normal{Mu: centre, Sigma: deviation}
	null := Null{
		Trials: s.Trials,
		Gumbel: Fit{figure.Round(gumbel.Mu), figure.Round(gumbel.Beta), distance(statistics, gumbel.CDF)},
		Normal: Fit{figure.Round(normal.Mu), figure.Round(normal.Sigma), distance(statistics, normal.CDF)},
	}
	for i := range s.nulls[0].eigenvalues {
		values := column(s.nulls, func(t trial) float64 { return t.eigenvalues[i] })
		null.Spectrum = append(null.Spectrum, NullIndex{
			Index: i + 1, Eigenvalue: figure.Round(stat.Mean(values, nil)),
			Least: figure.Round(floats.Min(values)), Most: figure.Round(floats.Max(values)),
			L1: mean(s.nulls, func(t trial) float64 { return t.norms[i] }),
		})
	}
	return null
}

func distance(sorted []float64, cdf func(float64) float64) (largest float64) {
	n := float64(len(sorted))
	for i, x := range sorted {
		largest = max(largest, cdf(x)-float64(i)/n, float64(i+1)/n-cdf(x))
	}
	return figure.Round(largest)
}
