package detector

import (
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/flowprism/flowprism/internal/linalg/spectral"
)

// unmix rotates neighbouring eigenvectors, in place, where that lowers their L1 norms by much. Two groups of like
// strength that share a host come out of the solver as their sum and their difference, and this parts them again.
func unmix(s spectral.Spectrum) {
	const (
		angles = 12
		alike  = 0.6  // least ratio of the eigenvalues
		gain   = 0.85 // a full mix of two groups gives 1/√2
	)
	for i := 1; i < len(s.Values); i++ {
		if s.Values[i] < alike*s.Values[i-1] {
			continue
		}
		u, v := s.Vectors[i-1], s.Vectors[i]
		least, best := gain*(s.L1[i-1]+s.L1[i]), 0.0
		for step := -angles / 2; step < angles/2; step++ {
			angle := float64(step) * math.Pi / 2 / angles
			if norms := rotatedNorms(u, v, angle); norms < least {
				least, best = norms, angle
			}
		}
		if best == 0 {
			continue
		}
		sin, cos := math.Sincos(best)
		blas64.Rot(blas64.Vector{N: len(u), Data: u, Inc: 1}, blas64.Vector{N: len(v), Data: v, Inc: 1}, cos, sin)
		shift := sin * sin * (s.Values[i-1] - s.Values[i]) // to the Rayleigh quotients
		s.Values[i-1], s.Values[i] = s.Values[i-1]-shift, s.Values[i]+shift
		for at := i - 1; at <= i; at++ {
			spectral.Orient(s.Vectors[at])
			s.L1[at] = floats.Norm(s.Vectors[at], 1)
		}
	}
}

func rotatedNorms(u, v []float64, angle float64) (sum float64) {
	sin, cos := math.Sincos(angle)
	for i, x := range u {
		sum += math.Abs(cos*x+sin*v[i]) + math.Abs(cos*v[i]-sin*x)
	}
	return sum
}
